"""Improving a valid schedule on each goal in turn, and bounding it."""
