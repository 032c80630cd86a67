"""A valid schedule in one pass through time, least laxity first."""
