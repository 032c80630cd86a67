"""When to deliver settled amounts: at the least cost of energy, solar and peak together."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from chargeyard.solvers.grid import Grid
from chargeyard.solvers.parking.max_flow.network import Offers, PowerNetwork
from chargeyard.solvers.parking.max_flow.residual import Stop
from chargeyard.solvers.toolkit.arrays import Floats

_MOST_PEAK_ROUNDS = 60


class Timing(NamedTuple):
    """A schedule by session and slot, and a bound on its cost over the grid's slots."""

    kw: Floats
    bound: float | None
    saving_per_kwh: Floats  # by circuit and slot, of one more kWh of headroom


class _Trial(NamedTuple):
    """The cheapest schedule under one cap on the site's draw."""

    peak_kw: float
    cost: float
    slope: float  # of the cost, per kW by which the cap rises
    timing: Timing


def cheapest(
    network: PowerNetwork, grid: Grid, kwh: Floats, spare: Floats, stop: Stop
) -> Timing | None:
    """The least cost for `kwh`, and what is free of `spare`. If stopped, the best so far, or None.

    Where surplus solar is dearer than the grid, the flow buys first and a real site cannot. The
    schedule is still valid, but it may cost more than the bound. The demand charge must be flat.
    """

    def trial(peak_kw: float) -> _Trial | None:
        return _trial(network, grid, kwh, spare, peak_kw, stop)

    if (best := trial(np.inf)) is None:
        return None
    if grid.demand_price:
        lowest_kw = max(network.lowest_peak(kwh, grid.base_kw, stop), grid.demand.paid_kw[0])
        if lowest_kw < best.peak_kw and (low := trial(lowest_kw)):
            best = _between(low, best, trial)
    return best.timing._replace(bound=None) if stop() else best.timing


def _trial(
    network: PowerNetwork, grid: Grid, kwh: Floats, spare: Floats, cap_kw: float, stop: Stop
) -> _Trial | None:
    slots, hours = np.arange(grid.slots), grid.hours
    bought_kw = np.maximum(cap_kw - np.maximum(grid.base_kw, 0), 0)
    offers = Offers(
        np.append(slots, slots),
        np.append(grid.surplus_kw * hours, bought_kw * hours),
        np.append(np.full(grid.slots, grid.export_price), grid.price),
    )
    taken = network.cheapest(kwh, spare, offers, stop)
    if stop():
        return None
    kw, (saving, at_meter) = network.kw(), network.savings(spare, offers, taken)
    peak_kw = cap_kw
    if cap_kw == np.inf:
        peak_kw = float((taken[grid.slots :] / hours + np.maximum(grid.base_kw, 0)).max())
    cost = float(taken @ offers.price) + grid.demand.cost_at(np.array([peak_kw]))
    slope = grid.demand_price - float(np.maximum(at_meter - grid.price, 0) @ hours)
    return _Trial(peak_kw, cost, slope, Timing(kw, cost, saving))


def _between(low: _Trial, high: _Trial, trial: Callable[[float], _Trial | None]) -> _Trial:
    """The cost is convex in the cap: try where the tangents at the ends of the bracket cross."""
    for _ in range(_MOST_PEAK_ROUNDS):
        if low.slope >= 0:
            break
        width = high.peak_kw - low.peak_kw
        step = (low.cost - high.cost + high.slope * width) / (high.slope - low.slope)
        if not 1e-9 < step < width - 1e-9 or (tried := trial(low.peak_kw + step)) is None:
            break
        low, high = (tried, high) if tried.slope < 0 else (low, tried)
    return low if low.cost <= high.cost else high
