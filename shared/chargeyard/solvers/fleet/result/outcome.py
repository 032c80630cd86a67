"""What an assignment and its charging come to, as figures and as a draft."""

import math
from collections.abc import Sequence

import numpy as np

from chargeyard.model.goals import goals, same
from chargeyard.solvers.charging.bottlenecks import bottlenecks
from chargeyard.solvers.charging.continuous.retime import Retimed, retimed
from chargeyard.solvers.charging.needs import Charging
from chargeyard.solvers.charging.schedule import schedule
from chargeyard.solvers.fleet.result.draft import fleet_draft
from chargeyard.solvers.fleet.result.figures import LOST_KM
from chargeyard.solvers.fleet.tables.depot import UNSERVED, Depot
from chargeyard.solvers.fleet.tables.stays import needs_of, with_margins
from chargeyard.solvers.method import Draft
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Ints


def figures_of(depot: Depot, assignment: Ints, charging: Charging) -> tuple[float, ...]:
    """The four goals as `figures.py` has them."""
    lost_km = depot.tables.trips["km"][~np.isin(assignment, depot.electric)].sum()
    return float((assignment == UNSERVED).sum()), charging.loss, float(lost_km), charging.cost


def beats(ours: Sequence[float], theirs: Sequence[float]) -> bool:
    """Whether `ours` is better on the first figure on which the two differ."""
    return next((a < b for a, b in zip(ours, theirs, strict=True) if not same(a, b)), False)


def by_name(depot: Depot, figures: Sequence[float]) -> dict[str, float]:
    """The goals among these figures, or the finite bounds on them, as a plan reports them."""
    values = list(figures)
    values[LOST_KM] = float(depot.tables.trips["km"].sum()) - values[LOST_KM]
    named = zip(goals(depot.problem), values, strict=False)
    return {name: value for name, value in named if math.isfinite(value)}


def charged(
    depot: Depot, assignment: Ints, start: Charging | None, run: Run, share: float
) -> Retimed | None:
    """The best charging found, if any. Slots as they are get this `share` of the time."""
    problem, grid = depot.problem, depot.grid
    needs = with_margins(depot, needs_of(depot, assignment))
    on_slots = schedule(problem, grid, needs, run.share(share), start)
    found = retimed(problem, grid, needs, on_slots, run)
    return found or (Retimed(grid, on_slots) if on_slots else None)


def charged_draft(depot: Depot, assignment: Ints, charging: Charging, run: Run) -> Draft:
    """The draft with its bottlenecks. The method adds its bounds and status."""
    problem, grid = depot.problem, depot.grid
    ids = [depot.fleet.vehicles[number].id for number in depot.electric]
    chargers = [charger.id for charger in problem.site.chargers]
    draft = fleet_draft(
        depot, assignment, grid.charges(ids, charging.kw, charging.charger, chargers)
    )
    draft.bottlenecks = bottlenecks(problem, grid, needs_of(depot, assignment), charging, run)
    return draft
