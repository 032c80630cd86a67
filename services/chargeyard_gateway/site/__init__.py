"""One site: its setpoints, the order of cuts and raises, and what dispatch is told."""
