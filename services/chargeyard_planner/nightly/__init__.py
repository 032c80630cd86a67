"""Nightly planning: schedules, the dates that fall due, and the beat that queues their jobs."""
