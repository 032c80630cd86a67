"""A booking problem as arrays."""
