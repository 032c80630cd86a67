"""General tools for optimisation. They know nothing of charging."""
