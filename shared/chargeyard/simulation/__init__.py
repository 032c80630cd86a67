"""Replays a problem as events, and turns what was delivered into a plan."""
