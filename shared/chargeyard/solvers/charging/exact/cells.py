"""Variables and rows laid out by slot, for only those cells in which they can matter."""

import numpy as np

from chargeyard.solvers.toolkit.arrays import Bools, Floats, Ints
from chargeyard.solvers.toolkit.highs import ABSENT, Program, Term


def variables_at(
    program: Program, where: Bools, upper: Floats | float, whole: bool = False
) -> Ints:
    """A variable for each cell that is true, and `ABSENT` elsewhere."""
    numbers = np.full(where.shape, ABSENT)
    uppers = np.broadcast_to(upper, where.shape)[where]
    numbers[where] = program.variables(len(uppers), upper=uppers, integer=whole)
    return numbers


def rows_at(
    program: Program,
    where: Bools,
    *terms: Term,
    lower: Floats | float = -np.inf,
    upper: Floats | float = np.inf,
) -> Ints:
    """A row with these terms for each cell that is true, and `ABSENT` elsewhere."""
    numbers = np.full(where.shape, ABSENT)
    limits = (np.broadcast_to(limit, where.shape)[where] for limit in (lower, upper))
    numbers[where] = program.rows(int(where.sum()), *limits)
    for variables, coefficients in terms:
        program.add(numbers, variables, coefficients)
    return numbers


def earlier(numbers: Ints) -> Ints:
    """In each slot, the variable of the slot before."""
    return np.pad(numbers[:, :-1], ((0, 0), (1, 0)), constant_values=ABSENT)
