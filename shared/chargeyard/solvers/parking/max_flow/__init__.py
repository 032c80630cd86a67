"""The parts of `flow`: a car park's power as a maximum flow."""
