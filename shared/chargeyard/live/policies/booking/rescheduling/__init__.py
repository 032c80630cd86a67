"""The parts of `min-conflicts`: the promises that stand, and moving them to make room."""
