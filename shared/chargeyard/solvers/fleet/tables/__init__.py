"""A fleet problem, and what an assignment asks of the chargers, as arrays."""
