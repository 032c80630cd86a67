"""The parts of `matching`: a pool of like vehicles that leave only when full."""
