"""Solve `FleetProgram` goal by goal from a valid plan, and bound each goal in continuous time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from chargeyard.model import Fault, Objective
from chargeyard.model.goals import MAXIMISED, same
from chargeyard.solvers.arrays import Ints
from chargeyard.solvers.charging.exact import STRICT
from chargeyard.solvers.charging.needs import Charging
from chargeyard.solvers.charging.rows import kinds_of
from chargeyard.solvers.charging.yard import build_yard
from chargeyard.solvers.fleet.depot import Depot
from chargeyard.solvers.fleet.outcome import figures_of
from chargeyard.solvers.fleet.program import FleetProgram
from chargeyard.solvers.fleet.stays import needs_of
from chargeyard.solvers.highs import Options
from chargeyard.solvers.run import Run

# Beyond this, HiGHS would not even load and presolve the program in a usual time limit.
_MOST_VARIABLES = 400_000
_GOALS = ("unserved", "missing_kwh", "electric_km", "cost")
# The share of the remaining time that a goal may take.
_SHARES = {"unserved": 0.5, "missing_kwh": 0.5, "electric_km": 0.8}
_INTERIOR_POINT_VARIABLES = 5_000
_ROUNDING = 2e-6
_SEARCH_SHARE = 0.8  # where the bounds need a program of their own


class Exact(NamedTuple):
    """A plan and the bounds on its goals. `proven`: no plan on the grid's slots is better."""

    assignment: Ints
    charging: Charging
    bounds: dict[str, float]
    proven: bool


def too_large(depot: Depot) -> Iterator[Fault]:
    """Why the program cannot be built, if it cannot."""
    advice = "is too large for the method 'mip': use 'auto'"
    yard = build_yard(depot.problem, depot.grid, needs_of(depot, depot.nobody()))
    kinds = max(1, len(np.unique(kinds_of(yard))))
    per_slot = len(depot.electric) * (3 + kinds) + len(yard.curves) + len(yard.parent)
    count = len(depot.fleet.vehicles) * len(depot.fleet.trips) + per_slot * depot.grid.slots
    if count > _MOST_VARIABLES:
        yield Fault(
            "fleet", f"needs some {count:,} variables, and above {_MOST_VARIABLES:,} {advice}"
        )
    elif not depot.grid.exact:
        yield Fault("horizon", f"has so many times of trips, prices and limits that it {advice}")


def solve_exactly(depot: Depot, assignment: Ints, charging: Charging, run: Run) -> Exact:
    """The best plan found from this one, which is kept unless another is strictly better.

    With `run.previous`, the fewest trips change vehicle among equally good plans. A problem that
    is `too_large` comes back as it is.
    """
    if run.over() or any(too_large(depot)):
        return Exact(assignment, charging, {}, False)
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


def _figures(
    depot: Depot, assignment: Ints, charging: Charging, kept: Ints | None = None
) -> dict[str, float]:
    figures = dict(zip(_GOALS, figures_of(depot, assignment, charging), strict=True))
    figures["electric_km"] = float(depot.tables.trips["km"].sum()) - figures["electric_km"]
    if kept is not None:
        figures["changes"] = float(((kept >= 0) & (kept != assignment)).sum())
    return figures


def _beats(ours: dict[str, float], theirs: dict[str, float]) -> bool:
    name = next((name for name in ours if not same(ours[name], theirs[name])), None)
    return name is not None and (ours[name] > theirs[name]) == (name in MAXIMISED)


def _evident_bounds(depot: Depot) -> dict[str, float]:
    all_km = float(depot.tables.trips["km"].sum()) * bool(len(depot.electric))
    return {"unserved": 0.0, "missing_kwh": 0.0, "electric_km": all_km, "changes": 0.0}


def _optimise(
    depot: Depot,
    model: FleetProgram,
    assignment: Ints,
    charging: Charging,
    kept: Ints | None,
    run: Run,
) -> Exact:
    figures = _figures(depot, assignment, charging, kept)
    bounds, proven = _evident_bounds(depot), True
    for name, goal in model.goals.items():
        so_far = (Objective(name=n, value=figures[n]) for n in _GOALS)
        run.report(f"solving for {name}", *so_far)
        reached = figures[name]
        if abs(reached - bounds.get(name, np.inf)) > 1e-9:
            if run.over():
                proven = False
                break
            turn = run.share(_SHARES.get(name, 0.8 if name == "cost" and kept is not None else 1))
            start = model.start(assignment, charging)
            solution = model.program.solve(turn, goal, start=start, options=_options(model))
            proven &= solution.proven
            _tighten(bounds, name, solution.bounds[0])
            if solution.values is not None:
                plan = model.plan(solution)
                found = _figures(depot, *plan, kept)
                if _beats(found, figures):
                    (assignment, charging), figures = plan, found
        # The next goal starts from the best plan, so this one is held at that plan's value.
        model.program.hold(goal, figures[name] + goal.sign * _ROUNDING)
    return Exact(assignment, charging, {n: bounds[n] for n in _GOALS if n in bounds}, proven)


def _relaxed_bounds(depot: Depot, best: Exact, run: Run) -> dict[str, float]:
    """Slots restrict plans with discrete charging, so bound them without its rules."""
    model, bounds = FleetProgram(depot, relaxed=True), _evident_bounds(depot)
    start = model.start(best.assignment, best.charging)
    for name, value in _figures(depot, best.assignment, best.charging).items():
        goal = model.goals[name]
        if abs(value - bounds.get(name, np.inf)) > 1e-9 and not run.over():
            turn = run.share(_SHARES.get(name, 1))
            _tighten(
                bounds,
                name,
                model.program.solve(turn, goal, start=start, options=_options(model)).bounds[0],
            )
        model.program.hold(goal, value + goal.sign * _ROUNDING)
    return {name: bounds[name] for name in _GOALS if name in bounds}


def _options(model: FleetProgram) -> Options:
    """The first relaxation of a large program is several times faster by interior point."""
    large = model.program.variable_count > _INTERIOR_POINT_VARIABLES
    return {**STRICT, "mip_lp_solver": "ipm"} if large else STRICT


def _tighten(bounds: dict[str, float], name: str, bound: float | None) -> None:
    if bound is not None:
        bound = float(np.ceil(bound - 1e-4)) if name == "unserved" else bound
        bounds[name] = (min if name in MAXIMISED else max)(bound, bounds.get(name, bound))
