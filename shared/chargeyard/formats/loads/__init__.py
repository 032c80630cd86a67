"""Meter exports and solar forecasts, read into the load of other consumers."""
