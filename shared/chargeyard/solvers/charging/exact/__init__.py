"""Charging as a linear or mixed-integer program."""
