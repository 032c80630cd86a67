"""The parts of `sequential` and `global`, in which the vehicles choose their trips in turn."""
