"""The parts of the policies that have no day-ahead plan."""
