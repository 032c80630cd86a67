"""Building the outlets' queues, and improving them."""
