"""The parts of `mip`: a whole fleet problem as one mixed-integer program."""
