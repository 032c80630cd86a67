"""Linear and mixed-integer programs, built from arrays and solved by HiGHS on one thread.

    program = Program()
    kw = program.variables(3, upper=11)
    on = program.binaries(3)
    program.constrain((kw, 1), (on, -11), upper=0)  # a row for each element
    program.add(program.rows(1, lower=15), kw)  # one row for their sum
    solution = program.solve(run, Goal((on, 1)), Goal((kw, prices)))

Variables and rows are arrays of numbers, and arguments broadcast against each other. The number
`ABSENT` stands for no variable or no row: entries that name it are left out.
"""

import math
import threading
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike

from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats, Ints

ABSENT = -1
Shape = int | tuple[int, ...]
Term = tuple[ArrayLike, ArrayLike]  # variables and their coefficients
Options = Mapping[str, str | float | bool]

_OPTIONS: Options = {"output_flag": False, "threads": 1, "mip_rel_gap": 1e-7, "mip_abs_gap": 1e-6}
_POLL_SECONDS = 0.02
_GRACE_SECONDS = 0.4  # how long HiGHS may overrun before it is abandoned
# A linear program with fewer entries is over too soon to be worth watching.
_WATCHED_ENTRIES = 20_000


class Goal:
    """A sum of terms and a constant, to be minimised unless `maximise`.

    `share` is the part of the remaining time that it may take if other goals follow.
    """

    def __init__(
        self, *terms: Term, constant: float = 0, maximise: bool = False, share: float = 0.6
    ) -> None:
        self.terms, self.constant, self.share = terms, constant, share
        self.sign = -1 if maximise else 1

    def costs(self, count: int) -> Floats:
        """The coefficient of each of `count` variables, signed so that less is better."""
        costs = np.zeros(count + 1)  # the last is that of ABSENT
        for variables, coefficients in self.terms:
            # `add.at` reads past the end of coefficients that it has to broadcast itself.
            numbers, values = map(np.ravel, np.broadcast_arrays(variables, coefficients))
            np.add.at(costs, numbers.astype(np.int64), values)
        return self.sign * costs[:-1]

    def value(self, values: Floats) -> float:
        """What it comes to at these values of the variables."""
        return float(self.sign * self.costs(len(values)) @ values + self.constant)


@dataclass
class Solution:
    """The best values found. It is false if there are none; `infeasible` then says why."""

    values: Floats | None = None
    # By goal: no solution that is as good on every earlier goal does better. None if unknown.
    bounds: list[float | None] = field(default_factory=list)
    proven: bool = False  # every goal is at its optimum
    infeasible: bool = False
    # By goal of a linear program, as far as solved, and by row: the goal's change per unit by
    # which the row's limit rises.
    duals: list[Floats] = field(default_factory=list)

    def __bool__(self) -> bool:
        return self.values is not None

    def __getitem__(self, variables: ArrayLike) -> Floats:
        """The values of these variables; 0 for `ABSENT`."""
        assert self.values is not None
        return np.asarray(np.append(self.values, 0.0)[np.asarray(variables, dtype=np.int64)])


class Program:
    """A program that is built up in blocks. It may be solved, extended and solved again."""

    def __init__(self) -> None:
        self.variable_count = self.row_count = 0
        self._variables: list[list[Any]] = [_flat(0, 0.0, 0.0, False)]
        self._rows: list[list[Any]] = [_flat(0, 0.0, 0.0)]
        self._entries: list[list[Any]] = [_flat(0, 0, 0, 0.0)]

    @property
    def is_linear(self) -> bool:
        """Whether no variable is an integer."""
        return not any(integer.any() for *_, integer in self._variables)

    def variables(
        self, shape: Shape, lower: ArrayLike = 0, upper: ArrayLike = math.inf, integer: bool = False
    ) -> Ints:
        """Add variables and return their numbers."""
        self._variables.append(_flat(shape, lower, upper, integer))
        first = self.variable_count
        self.variable_count += len(self._variables[-1][0])
        return np.arange(first, self.variable_count).reshape(shape)

    def binaries(self, shape: Shape) -> Ints:
        """Add variables that are 0 or 1."""
        return self.variables(shape, upper=1, integer=True)

    def rows(self, shape: Shape, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf) -> Ints:
        """Add empty rows, for `add` to fill, and return their numbers."""
        self._rows.append(_flat(shape, lower, upper))
        first = self.row_count
        self.row_count += len(self._rows[-1][0])
        return np.arange(first, self.row_count).reshape(shape)

    def add(self, rows: ArrayLike, variables: ArrayLike, coefficients: ArrayLike = 1.0) -> None:
        """Add each variable, times its coefficient, to its row. Repeated entries add up."""
        row, column, value = map(np.ravel, np.broadcast_arrays(rows, variables, coefficients))
        kept = (row != ABSENT) & (column != ABSENT) & (value != 0)
        self._entries.append([row[kept].astype(int), column[kept].astype(int), value[kept]])

    def constrain(
        self, *terms: Term, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf
    ) -> Ints:
        """Add a row for each element of the terms, which holds their sum. Returns the rows."""
        shape = np.broadcast_shapes(*(np.shape(part) for term in terms for part in term))
        rows = self.rows(shape, lower, upper)
        for variables, coefficients in terms:
            self.add(rows, variables, coefficients)
        return rows

    def hold(self, goal: Goal, reached: float) -> None:
        """Add the row that keeps `goal` at `reached` or better, but for rounding."""
        row = self.rows(1, upper=_loosened(goal.sign * (reached - goal.constant)))
        self.add(row, np.arange(self.variable_count), goal.costs(self.variable_count))

    def start(self, *given: Term) -> Floats:
        """A warm start from pairs of variables and values. The solver completes the rest."""
        values = np.full(self.variable_count + 1, np.nan)
        for variables, value in given:
            values[np.asarray(variables, dtype=np.int64)] = value
        return values[:-1]

    def loaded(self, goal: Goal, options: Options) -> Any:
        """The linear program in a `highspy.Highs` of its own, for a caller that will change it."""
        model = _Model(self._variables, self._rows, self._entries, relax=True)
        return _Attempt(model, goal.costs(self.variable_count), {**_OPTIONS, **options}).load()

    def solve(
        self,
        run: Run,
        *goals: Goal,
        start: Floats | None = None,
        relax: bool = False,
        options: Options | None = None,
        on_goal: Callable[[int, Solution], None] = lambda *_: None,
    ) -> Solution:
        """Optimise the goals in order of priority, each without giving up any of those before.

        `relax` treats integers as continuous. `options` are those of HiGHS. `on_goal` is called
        with a goal's index once that goal has had its turn.
        """
        model = _Model(self._variables, self._rows, self._entries, relax)
        settings = {**_OPTIONS, "random_seed": run.seed, **(options or {})}
        best = Solution(bounds=[None] * len(goals), proven=True)
        for index, goal in enumerate(goals):
            costs = goal.costs(self.variable_count)
            turn = run if index == len(goals) - 1 else run.share(goal.share)
            found = _Attempt(model, costs, settings).solve(turn, start)
            best.proven &= found.proven
            if (bound := found.bounds[0]) is not None:
                best.bounds[index] = goal.sign * bound + goal.constant
            if found.duals and len(best.duals) == index:
                best.duals.append(goal.sign * found.duals[0][: self.row_count])
            both = (values for values in (found.values, best.values) if values is not None)
            best.values = min(both, key=costs.dot, default=None)
            if best.values is None:
                return Solution(bounds=best.bounds, infeasible=found.infeasible)
            model.hold(costs, float(costs @ best.values))
            # From the integers alone, HiGHS first fits the rest to the next goal.
            start = np.where(model.integer, best.values, np.nan)
            on_goal(index, best)
        return best


class SolverWarning(RuntimeWarning):
    """HiGHS has failed at something. The plan is still valid, but may lack a gain or a bound."""


def checked(status: Any, action: str) -> bool:
    """Whether a call of HiGHS has worked. If it has not, warn."""
    if failed := status == highspy.HighsStatus.kError:
        warnings.warn(f"HiGHS could not {action}", SolverWarning, stacklevel=2)
    return not failed


def started(highs: Any) -> threading.Thread:
    """Run HiGHS in a new thread.

    It keeps its pool of workers by thread, and refuses to run in one that has used another size.
    In a thread of its own, neither our caller's use of it nor ours is in the other's way.
    """
    worker = threading.Thread(target=lambda: checked(highs.run(), "solve a program"), name="highs")
    worker.start()
    return worker


def _loosened(limit: float) -> float:
    return limit + 1e-7 + 1e-9 * abs(limit)


def _flat(shape: Shape, *arrays: ArrayLike) -> list[Any]:
    return [np.broadcast_to(array, shape).ravel() for array in arrays]


class _Model:
    """A program's arrays, with the matrix stored row by row."""

    def __init__(
        self, variables: list[list[Any]], rows: list[list[Any]], entries: list[Any], relax: bool
    ) -> None:
        self.lower, self.upper, integer = map(np.concatenate, zip(*variables, strict=True))
        self.row_lower, self.row_upper = map(np.concatenate, zip(*rows, strict=True))
        self.integer = integer & (not relax)
        row, column, value = map(np.concatenate, zip(*entries, strict=True))
        width = max(1, len(self.lower))
        cells, cell = np.unique(row * width + column, return_inverse=True)
        self.values, self.columns = np.bincount(cell, value, len(cells)), cells % width
        self.starts = cells.searchsorted(np.arange(len(self.row_lower) + 1) * width)

    def hold(self, costs: Floats, reached: float) -> None:
        """Add the row that keeps a goal at what it has reached, but for rounding."""
        used = np.flatnonzero(costs)
        self.columns = np.append(self.columns, used)
        self.values = np.append(self.values, costs[used])
        self.starts = np.append(self.starts, len(self.values))
        self.row_lower = np.append(self.row_lower, -np.inf)
        self.row_upper = np.append(self.row_upper, _loosened(reached))


class _Attempt:
    """One run of HiGHS.

    HiGHS looks at the clock and at interrupts only between its steps, which can be long. So it
    works in a thread, and if it is late the caller goes on with what it has reported so far.
    """

    def __init__(self, model: _Model, costs: Floats, settings: Options) -> None:
        self._model, self._costs, self._settings = model, costs, settings
        self._highs, self._stop = highspy.Highs(), False
        self._so_far = Solution(bounds=[None])

    def solve(self, run: Run, start: Floats | None) -> Solution:
        model, highs = self._model, self._highs
        if not len(self._costs):
            holds = bool((model.row_lower <= 1e-7).all() and (model.row_upper >= -1e-7).all())
            duals = [np.zeros(len(model.row_lower))]
            return Solution(np.empty(0) if holds else None, [0.0], holds, not holds, duals)
        if run.over():
            return self._so_far
        self.load(run.remaining(), start)
        if model.integer.any():
            highs.cbMipInterrupt.subscribe(self._on_search)
            highs.cbMipImprovingSolution.subscribe(self._on_solution)
        elif len(model.values) > _WATCHED_ENTRIES:
            for callback in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
                callback.subscribe(lambda event: event.interrupt(self._stop))
        else:
            started(highs).join()
            return self._result()
        worker = started(highs)
        try:
            while worker.is_alive() and not run.over():
                worker.join(_POLL_SECONDS)
        finally:
            self._stop = True
        worker.join(_GRACE_SECONDS)
        return Solution(**vars(self._so_far)) if worker.is_alive() else self._result()

    def load(self, seconds: float = math.inf, start: Floats | None = None) -> Any:
        model, highs = self._model, self._highs
        for name, value in {**self._settings, "time_limit": max(seconds, 1e-3)}.items():
            if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise ValueError(f"HiGHS does not take the option {name} = {value!r}")
        sizes = len(model.lower), len(model.row_lower), len(model.values)
        form = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0
        limits = model.lower, model.upper, model.row_lower, model.row_upper
        matrix = model.starts, model.columns, model.values
        status = highs.passModel(*sizes, *form, self._costs, *limits, *matrix, model.integer)
        checked(status, "load a program")
        if start is not None and model.integer.any():
            known = np.flatnonzero(~np.isnan(start))
            values = start.clip(model.lower, model.upper)[known]
            checked(highs.setSolution(len(known), known, values), "take a warm start")
        return highs

    def _on_search(self, event: Any) -> None:
        event.interrupt(self._stop)

    def _on_solution(self, event: Any) -> None:
        values = np.array(event.data_out.mip_solution)
        if len(values) == len(self._costs):
            self._so_far = Solution(self._rounded(values), [None])

    def _rounded(self, values: Floats) -> Floats:
        model = self._model
        return np.where(model.integer, values.round(), values.clip(model.lower, model.upper))

    def _result(self) -> Solution:
        highs, statuses = self._highs, highspy.HighsModelStatus
        status, info, found = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
        result = Solution(bounds=[None], proven=status == statuses.kOptimal)
        result.infeasible = status in (statuses.kInfeasible, statuses.kUnboundedOrInfeasible)
        if result.proven or info.primal_solution_status == highspy.kSolutionStatusFeasible:
            result.values = self._rounded(np.array(found.col_value))
        if self._model.integer.any():
            if info.mip_node_count >= 0 and math.isfinite(info.mip_dual_bound):
                result.bounds = [None if result.infeasible else info.mip_dual_bound]
        elif result.proven:
            result.bounds, result.duals = (
                [info.objective_function_value],
                [np.array(found.row_dual)],
            )
        return result
