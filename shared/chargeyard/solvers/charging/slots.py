"""The same site on longer slots, for a quick estimate, or on shorter ones, for a better fit."""

from dataclasses import replace

import numpy as np

from chargeyard.solvers.charging.needs import Charging, Needs
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.toolkit.arrays import Floats, Ints

# No slot is cut closer than this to an edge: 18 ms, which a checker can still tell from none.
_SHORTEST_HOURS = 5e-6


def coarser(grid: Grid, hours: float) -> tuple[Grid, Ints]:
    """Slots that are alike, joined within each span of `hours`, and by old slot the new one."""
    demand = grid.demand
    span = demand.interval if demand.averaged else (grid.edges[:-1] / hours + 1e-9).astype(np.int64)
    table = np.vstack([grid.headroom_kw, grid.base_kw, grid.price, demand.covers, span])
    begins = np.append(True, (table[:, 1:] != table[:, :-1]).any(axis=0))
    first = np.flatnonzero(begins)
    edges = np.append(grid.edges[first], grid.edges[-1])
    return _on(grid, edges, first, np.append(first[1:], grid.slots) - 1), begins.cumsum() - 1


def finer(grid: Grid, moments: Floats) -> Grid:
    """The slots, cut again at these hours."""
    moments = np.unique(np.round(moments.clip(0, grid.edges[-1]) * 3.6e9) / 3.6e9)
    after = grid.edges.searchsorted(moments).clip(1, grid.slots)
    apart = np.minimum(moments - grid.edges[after - 1], grid.edges[after] - moments)
    moments = moments[(apart > _SHORTEST_HOURS) & (np.diff(moments, prepend=-1) > _SHORTEST_HOURS)]
    edges = np.union1d(grid.edges, moments)
    old = grid.edges.searchsorted(edges[:-1], "right") - 1
    return _on(grid, edges, old, old)


def needs_on(fine: Grid, grid: Grid, needs: Needs) -> Needs:
    """Needs that were laid on `grid`, on a finer one."""
    stays, edge = needs.stays.copy(), fine.edges.searchsorted(grid.edges)
    stays["first_slot"], stays["end_slot"] = edge[stays["first_slot"]], edge[stays["end_slot"]]
    return replace(needs, stays=stays)


def charging_on(fine: Grid, grid: Grid, charging: Charging) -> Charging:
    """A schedule that was laid on `grid`, on a finer one."""
    old = grid.edges.searchsorted(fine.edges[:-1], "right") - 1
    charger = None if charging.charger is None else charging.charger.take(old, axis=1)
    return Charging(charging.kw.take(old, axis=1), charging.loss, charging.cost, charger)


def _on(grid: Grid, edges: Floats, first: Ints, last: Ints) -> Grid:
    return replace(
        grid,
        edges=edges,
        headroom_kw=grid.headroom_kw.take(first, axis=1),
        base_kw=grid.base_kw[first],
        price=grid.price[first],
        demand=grid.demand.regrouped(first, last, np.diff(edges)),
    )
