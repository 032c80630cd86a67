"""A linear program that gains and loses columns, and is solved again from its last basis."""

import highspy
import numpy as np

from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats, Ints
from chargeyard.solvers.toolkit.highs import Goal, Program, checked, started

_PRIMAL_SIMPLEX = 4
# Once there are this many added columns to a row, the dearest share of them goes.
_COLUMNS_PER_ROW = 3
_KEPT_SHARE = 0.6


class Master:
    """`program` with `goal` to minimise. Added columns cost nothing and have no upper limit."""

    def __init__(self, program: Program, goal: Goal) -> None:
        self._highs = program.loaded(goal, {"simplex_strategy": _PRIMAL_SIMPLEX, "presolve": "off"})
        self._own_columns = program.variable_count

    def add(self, count: int, column: Ints, row: Ints, value: Floats) -> None:
        """Add `count` columns, numbered from 0 in `column`, with these entries."""
        order = np.argsort(column, kind="stable")
        order = order[value[order] != 0]
        starts = column[order].searchsorted(np.arange(count))
        limits = np.zeros(count), np.zeros(count), np.full(count, np.inf)
        entries = len(order), starts, row[order], value[order]
        checked(self._highs.addCols(count, *limits, *entries), "add columns")

    def solve(self, run: Run) -> tuple[float, Floats] | None:
        """The optimum and the rows' duals, or None if the time ran out."""
        highs = self._highs
        while not run.over():
            # HiGHS counts its time over all runs. Short turns let a cancellation through.
            until = highs.getRunTime() + min(run.remaining(), 0.5)
            checked(highs.setOptionValue("time_limit", until), "take a time limit")
            started(highs).join()
            if highs.getModelStatus() != highspy.HighsModelStatus.kTimeLimit:
                break
        else:
            return None
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        value, solution = highs.getInfo().objective_function_value, highs.getSolution()
        self._purge(np.array(solution.col_dual)[self._own_columns :])
        return value, np.array(solution.row_dual)

    def _purge(self, reduced_costs: Floats) -> None:
        if len(reduced_costs) > _COLUMNS_PER_ROW * self._highs.getNumRow():
            dear = np.flatnonzero(
                reduced_costs > max(1e-6, np.quantile(reduced_costs, _KEPT_SHARE))
            )
            checked(self._highs.deleteCols(len(dear), dear + self._own_columns), "drop columns")
