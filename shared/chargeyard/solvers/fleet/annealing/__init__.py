"""The parts of `chains`: simulated annealing over the assignment, under cuts from charging."""
