"""What is known of a live site, and what the passing of time does to it."""
