"""The rolling-horizon schedule that the optimising policies solve at each turn."""
