"""A parking problem as arrays."""
