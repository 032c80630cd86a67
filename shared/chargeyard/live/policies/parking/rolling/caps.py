"""How high the site's draw should go in each slot, under several demand charges with windows."""

from typing import NamedTuple

import numpy as np

from chargeyard.solvers.charging.peaks import best_peaks
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.parking.max_flow.network import Offers, PowerNetwork
from chargeyard.solvers.parking.max_flow.residual import Stop
from chargeyard.solvers.toolkit.arrays import Floats

# A kWh above the caps is priced as if it raised every peak within this long. So each trial has a
# schedule, and none that breaks its caps is the best.
_BREACH_HOURS = 1 / 60


class _Trial(NamedTuple):
    peaks_kw: Floats
    total: float
    slopes: Floats


def cheapest_caps_kw(network: PowerNetwork, grid: Grid, kwh: Floats, stop: Stop) -> Floats:
    """By slot, the cap under which `kwh` cost least. It is infinite outside all windows."""
    demand, hours, spare = grid.demand, grid.hours, np.zeros_like(kwh)
    base_kw, export = np.maximum(grid.base_kw, 0), np.full(grid.slots, grid.export_price)
    prices = np.concatenate([export, grid.price, grid.price + grid.demand_price / _BREACH_HOURS])

    def trial(peaks_kw: Floats) -> _Trial | None:
        free_kw = np.maximum(demand.caps_kw(peaks_kw) - base_kw, 0)
        kw = np.concatenate([grid.surplus_kw, free_kw, np.full(grid.slots, np.inf)])
        offers = Offers(np.tile(np.arange(grid.slots), 3), kw * np.tile(hours, 3), prices)
        taken = network.cheapest(kwh, spare, offers, stop)
        if stop():
            return None
        if np.isinf(peaks_kw).all():
            peaks_kw = demand.peaks_kw(network.kw().sum(0) + grid.base_kw)
            return _Trial(peaks_kw, taken @ prices + demand.cost_at(peaks_kw), demand.per_kw)
        saved = np.maximum(network.savings(spare, offers, taken)[1] - grid.price, 0) * hours
        capped = np.isfinite(free_kw)
        saving = np.bincount(demand.binding(peaks_kw)[capped], saved[capped], len(peaks_kw))
        return _Trial(peaks_kw, taken @ prices + demand.cost_at(peaks_kw), demand.per_kw - saving)

    lowest_kw = demand.peaks_kw(base_kw)
    if (free := trial(np.full(len(lowest_kw), np.inf))) is None:
        return demand.caps_kw(lowest_kw)
    return demand.caps_kw(best_peaks([free], lowest_kw, trial, near=False)[0].peaks_kw)
