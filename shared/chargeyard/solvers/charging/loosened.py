"""A site without its discrete rules, for the flow: no real schedule loses or pays less."""

from dataclasses import replace

import numpy as np

from chargeyard.solvers.charging.laxity.sweep import least_laxity
from chargeyard.solvers.charging.laxity.workspace import new_workspace
from chargeyard.solvers.charging.needs import Needs
from chargeyard.solvers.charging.site import NO_CHARGER, TINY, ChargingSite, drawn_kwh, plugs_at
from chargeyard.solvers.grid import Grid


def loosened(site: ChargingSite, grid: Grid) -> tuple[Grid, Needs]:
    """Every vehicle gets a plug as good as its best charger, and takes any power at any time.

    What remains of the chargers is that no circuit carries more than those on it can give.
    """
    vehicles, chargers = site.vehicles.copy(), site.chargers
    for number in np.flatnonzero(vehicles["end_point"] > vehicles["first_point"]).tolist():
        vehicle = vehicles[number]
        curve = site.curves[vehicle["first_point"] : vehicle["end_point"]]
        vehicle["max_kw"] = min(vehicle["max_kw"], curve[:, 1].max())
    if len(chargers):
        pinned = vehicles["charger"] >= 0
        circuit, _, high_kw = plugs_at(site, np.arange(len(vehicles)), vehicles["charger"])
        vehicles["circuit"] = np.where(pinned, circuit, _feeder(site, grid))
        vehicles["max_kw"] = np.minimum(vehicles["max_kw"], high_kw).clip(
            0, chargers["max_kw"].max()
        )
        useful_kw = np.minimum(chargers["max_kw"], vehicles["max_kw"].max(initial=0))
        own_kw = np.bincount(chargers["circuit"], useful_kw, len(grid.parent))
        headroom_kw = np.outer(own_kw, np.ones(grid.slots))
        for number in range(len(grid.parent) - 1, -1, -1):
            headroom_kw[number] = np.minimum(headroom_kw[number], grid.headroom_kw[number])
            if number:
                headroom_kw[grid.parent[number]] += headroom_kw[number]
        grid = replace(grid, headroom_kw=headroom_kw)
    return grid, Needs(vehicles, site.stays, site.curves)


def within_reach(site: ChargingSite) -> ChargingSite:
    """The site with each ceiling lowered to what the curve lets in, were the vehicle alone.

    That holds for power that is steady within a slot, so the result bounds only such schedules.
    """
    if not len(site.curves):
        return site
    vehicles, stays = site.vehicles.copy(), site.stays.copy()
    vehicles["charger"], vehicles["min_kw"], vehicles["target_kwh"] = NO_CHARGER, 0, np.inf
    alone = site._replace(
        vehicles=vehicles,
        chargers=site.chargers[:0].copy(),
        headroom_kw=np.full_like(site.headroom_kw, np.inf),
        uninterrupted=False,
    )
    least_laxity(alone, workspace := new_workspace(alone))
    stays["most_kwh"] = np.minimum(stays["most_kwh"], drawn_kwh(site, workspace.kw) + TINY)
    return site._replace(stays=stays)


def _feeder(site: ChargingSite, grid: Grid) -> int:
    """The lowest circuit that feeds every charger."""
    paths = (set(grid.wiring.path(c)) for c in np.unique(site.chargers["circuit"]).tolist())
    return max(set.intersection(*paths))
