"""A routing problem as arrays."""
