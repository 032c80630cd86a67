"""Schedules that switch between the edges of slots, which are then cut to fit them."""
