"""The test of an assignment at a site where charging is discrete.

Cuts know nothing of shared chargers, minimum power, charge curves or uninterrupted charging. There
a least-laxity pass shows that an assignment can really be charged.
"""

from typing import NamedTuple

import numpy as np

from chargeyard.solvers.charging.laxity.sweep import least_laxity
from chargeyard.solvers.charging.laxity.workspace import Workspace, new_workspace
from chargeyard.solvers.charging.needs import STAY
from chargeyard.solvers.charging.site import ChargingSite, build_site
from chargeyard.solvers.fleet.annealing.moves import Move
from chargeyard.solvers.fleet.annealing.state import State, read_chain
from chargeyard.solvers.fleet.tables.depot import Depot, DepotTables
from chargeyard.solvers.fleet.tables.stays import needs_of, write_stays
from chargeyard.solvers.toolkit.arrays import Ints
from chargeyard.solvers.toolkit.jit import lean_kernel


class FeasibilityTest(NamedTuple):
    """A site with room for the stays of any assignment, and a workspace for `least_laxity`."""

    site: ChargingSite
    workspace: Workspace
    chain: Ints


def new_feasibility_test(depot: Depot) -> FeasibilityTest:
    """A test for this depot."""
    site = build_site(depot.problem, depot.grid, needs_of(depot, depot.nobody()))
    site = site._replace(stays=np.zeros(len(depot.electric) + len(depot.by_start), dtype=STAY))
    return FeasibilityTest(site, new_workspace(site), np.zeros(len(depot.by_start), dtype=np.int64))


@lean_kernel
def shortfall_after(
    tables: DepotTables, state: State, lists: Ints, move: Move, feasibility: FeasibilityTest
) -> tuple[float, float]:
    """The kWh that trips and final levels would lack after the move."""
    site, first = feasibility.site, 0
    for row, vehicle in enumerate(state.electric):
        if vehicle == move[0]:
            chain = lists[0][: move[2]]
        elif vehicle == move[1]:
            chain = lists[1][: move[3]]
        else:
            chain = feasibility.chain[: read_chain(state, vehicle, feasibility.chain)]
        entry, end = site.vehicles[row], first + len(chain) + 1
        entry["target_kwh"] = write_stays(tables, vehicle, chain, site.stays[first:end])
        entry["first_stay"], entry["end_stay"] = first, end
        for stay in range(first, end):
            site.stays[stay]["vehicle"] = row
        first = end
    return least_laxity(site, feasibility.workspace)
