"""What the client and the services share: addresses, statuses, and models as messages."""
