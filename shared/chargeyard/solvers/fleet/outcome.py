"""What an assignment and its charging come to, as figures and as a draft."""

import numpy as np

from chargeyard.solvers.arrays import Ints
from chargeyard.solvers.charging.bottlenecks import bottlenecks
from chargeyard.solvers.charging.needs import Charging
from chargeyard.solvers.fleet.depot import UNSERVED, Depot
from chargeyard.solvers.fleet.draft import fleet_draft
from chargeyard.solvers.fleet.stays import needs_of
from chargeyard.solvers.method import Draft
from chargeyard.solvers.run import Run


def figures_of(depot: Depot, assignment: Ints, charging: Charging) -> tuple[float, ...]:
    """The four goals as `figures.py` has them."""
    lost_km = depot.tables.trips["km"][~np.isin(assignment, depot.electric)].sum()
    return float((assignment == UNSERVED).sum()), charging.loss, float(lost_km), charging.cost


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
