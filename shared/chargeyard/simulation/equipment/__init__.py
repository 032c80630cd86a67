"""Chargers, cars and meters that lag, disobey and lie, with the currents that truly flow."""
