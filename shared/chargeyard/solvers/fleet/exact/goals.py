"""Solve `FleetProgram` goal by goal from a valid plan, and bound each goal in continuous time."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from chargeyard.model import Fault, Objective
from chargeyard.solvers.charging.exact.model import STRICT
from chargeyard.solvers.charging.needs import Charging
from chargeyard.solvers.charging.site import build_site, kinds_of
from chargeyard.solvers.fleet.exact.program import FleetProgram
from chargeyard.solvers.fleet.result.figures import LOST_KM, UNSERVED_TRIPS
from chargeyard.solvers.fleet.result.outcome import beats, by_name, figures_of
from chargeyard.solvers.fleet.tables.depot import Depot
from chargeyard.solvers.fleet.tables.stays import needs_of
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats, Ints
from chargeyard.solvers.toolkit.highs import Solution

# Beyond this, HiGHS would not even load and presolve the program in a usual time limit.
_MOST_VARIABLES = 400_000
# By figure: its name, its share of the time left if others follow, and its evident bound.
_NAMES = ("unserved", "missing_kwh", "electric_km", "cost", "changes")
_SHARES = (0.5, 0.5, 0.8, 0.8)
_FLOORS = (0.0, 0.0, 0.0, -math.inf, 0.0)
_INTERIOR_POINT_VARIABLES = 5_000
_ROUNDING = 2e-6
_SEARCH_SHARE = 0.8  # where the bounds need a program of their own


class ExactResult(NamedTuple):
    """A plan and the bounds on its goals. `proven`: no plan on the grid's slots is better."""

    assignment: Ints
    charging: Charging
    bounds: dict[str, float]
    proven: bool


def too_large(depot: Depot) -> Iterator[Fault]:
    """Why the program cannot be built, if it cannot."""
    advice = "is too large for the method 'mip': use 'auto'"
    site = build_site(depot.problem, depot.grid, needs_of(depot, depot.nobody()))
    kinds = max(1, len(np.unique(kinds_of(site))))
    per_slot = len(depot.electric) * (3 + kinds) + len(site.curves) + len(site.parent)
    count = len(depot.fleet.vehicles) * len(depot.fleet.trips) + per_slot * depot.grid.slots
    if count > _MOST_VARIABLES:
        yield Fault(
            "fleet", f"needs some {count:,} variables, and above {_MOST_VARIABLES:,} {advice}"
        )
    elif not depot.grid.exact:
        yield Fault("horizon", f"has so many times of trips, prices and limits that it {advice}")


def solve_exactly(depot: Depot, assignment: Ints, charging: Charging, run: Run) -> ExactResult:
    """The best plan found from this one, which is kept unless another is strictly better.

    With `run.previous`, the fewest trips change vehicle among equally good plans. A problem that
    is `too_large` comes back as it is.
    """
    if run.over() or any(too_large(depot)):
        return ExactResult(assignment, charging, {}, False)
    kept = depot.assignment_of(run.previous) if run.previous else None
    model = FleetProgram(depot, kept=kept)
    best = _optimise(
        depot, model, assignment, charging, kept, run.share(1 if model.exact else _SEARCH_SHARE)
    )
    if model.exact:
        return best
    if run.over():
        return best._replace(bounds={})
    run.report("proving bounds")
    return best._replace(bounds=_relaxed_bounds(depot, best, run))


def _optimise(
    depot: Depot,
    model: FleetProgram,
    assignment: Ints,
    charging: Charging,
    kept: Ints | None,
    run: Run,
) -> ExactResult:
    def measured(assignment: Ints, charging: Charging) -> tuple[float, ...]:
        changes = () if kept is None else (float(((kept >= 0) & (kept != assignment)).sum()),)
        return *figures_of(depot, assignment, charging), *changes

    figures, bounds, proven = measured(assignment, charging), _floors(depot), True
    for goal in range(len(figures)):
        so_far = (Objective(name=n, value=v) for n, v in by_name(depot, figures).items())
        run.report(f"solving for {_NAMES[goal]}", *so_far)
        if figures[goal] > bounds[goal] + 1e-9:
            if run.over():
                proven = False
                break
            solution = _solve_for(model, goal, model.start(assignment, charging), bounds, run)
            proven &= solution.proven
            if solution and beats(found := measured(*(plan := model.plan(solution))), figures):
                (assignment, charging), figures = plan, found
        # The next goal starts from the best plan, so this one is held at that plan's value.
        model.program.hold(model.goals[goal], figures[goal] + _ROUNDING)
    return ExactResult(assignment, charging, by_name(depot, bounds), proven)


def _relaxed_bounds(depot: Depot, best: ExactResult, run: Run) -> dict[str, float]:
    """Slots restrict plans with discrete charging, so bound them without its rules."""
    model, bounds = FleetProgram(depot, relaxed=True), _floors(depot)
    start = model.start(best.assignment, best.charging)
    for goal, value in enumerate(figures_of(depot, best.assignment, best.charging)):
        if value > bounds[goal] + 1e-9 and not run.over():
            _solve_for(model, goal, start, bounds, run)
        model.program.hold(model.goals[goal], value + _ROUNDING)
    return by_name(depot, bounds)


def _floors(depot: Depot) -> list[float]:
    floors = list(_FLOORS)
    if not len(depot.electric):
        floors[LOST_KM] = float(depot.tables.trips["km"].sum())
    return floors


def _solve_for(
    model: FleetProgram, goal: int, start: Floats, bounds: list[float], run: Run
) -> Solution:
    """Give one goal its turn, and raise its entry in `bounds`."""
    # The first relaxation of a large program is several times faster by interior point.
    large = model.program.variable_count > _INTERIOR_POINT_VARIABLES
    options = {**STRICT, "mip_lp_solver": "ipm"} if large else STRICT
    turn = run if goal == len(model.goals) - 1 else run.share(_SHARES[goal])
    solution = model.program.solve(turn, model.goals[goal], start=start, options=options)
    if (bound := solution.bounds[0]) is not None:
        whole = goal == UNSERVED_TRIPS
        bounds[goal] = max(bounds[goal], float(np.ceil(bound - 1e-4)) if whole else bound)
    return solution
