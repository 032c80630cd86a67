"""The demand charges as a policy should see them: a level for each charge, and load beneath it.

A policy is never offered more than a level to make up for a quiet start of an interval. But the
other load is restated so that staying beneath the levels keeps each interval's mean there too.
"""

from typing import NamedTuple

import numpy as np

from chargeyard.live.site.demand import DemandMeter
from chargeyard.live.site.state import SiteState
from chargeyard.live.site.timeline import HOUR, MOMENT
from chargeyard.solvers.demand import Demand
from chargeyard.solvers.toolkit.arrays import Bools, Floats


class BilledLoad(NamedTuple):
    """The charges on a policy's slots, and by slot the other load as it counts for them."""

    demand: Demand
    base_kw: Floats


def billed_load(
    meter: DemandMeter, state: SiteState, edges: Floats, cuts: Floats, base_kw: Floats
) -> BilledLoad:
    """`cuts` hold the slots' `edges`, and `base_kw` is the other load from each to the next."""
    hours = np.diff(edges) / HOUR
    if not (charges := [charge for charge in meter.charges.values() if charge.per_kw]):
        highest_kw = np.maximum.reduceat(base_kw, cuts.searchsorted(edges[:-1]))
        return BilledLoad(Demand.flat(0, 0, hours), highest_kw)
    seconds = meter.minutes * 60
    bounds = np.arange(meter.start_of(edges[0]), edges[-1] - MOMENT + seconds, seconds)
    parts = np.union1d(cuts, bounds[(bounds > edges[0] + MOMENT) & (bounds < edges[-1] - MOMENT)])
    starts = parts[:-1] + MOMENT
    base_kw = base_kw[cuts.searchsorted(parts[:-1], "right") - 1]
    covers = np.zeros((len(charges), len(starts)), dtype=np.bool_)
    for row, charge in zip(covers, charges, strict=True):
        for first, end in meter.spans(charge.id, edges[0], edges[-1]):
            row |= (first <= starts) & (starts < end)
    interval = bounds.searchsorted(starts, "right") - 1
    by_interval = Demand(
        per_kw=np.array([charge.per_kw for charge in charges], dtype=np.float64),
        paid_kw=np.array([meter.paid_kw(charge.id) for charge in charges]),
        covers=covers,
        interval=interval - interval[0],
        hours=np.diff(parts) / HOUR,
    )
    running = (starts < state.bill.interval_end) & (parts[1:] > state.now + MOMENT)
    paid_kw, base_kw = _restated(by_interval, state, base_kw, running)
    firsts = parts.searchsorted(edges[:-1])
    covers = np.logical_or.reduceat(covers, firsts, axis=1)
    demand = Demand(by_interval.per_kw, paid_kw, covers, np.arange(len(hours)), hours)
    return BilledLoad(demand, np.maximum.reduceat(base_kw, firsts))


def _restated(
    demand: Demand, state: SiteState, base_kw: Floats, running: Bools
) -> tuple[Floats, Floats]:
    """The peaks that no charging can avoid any more, and the other load beneath them."""
    bill, mean_kw = state.bill, demand.means_kw(base_kw)
    gone, left = (state.now - bill.interval_start) / HOUR, (bill.interval_end - state.now) / HOUR
    least_kw, extra_kw = mean_kw.copy(), np.zeros(len(base_kw))
    least_kw[running] = (bill.interval_kwh + mean_kw[running] * left) / (gone + left)
    paid_kw = np.maximum((least_kw * demand.covers).max(axis=1), demand.paid_kw)
    caps_kw = demand.caps_kw(paid_kw)
    if running.any() and gone > 0:
        # A policy that is raising the peak on purpose has nothing to make up for.
        chosen_kw = mean_kw[running][0] + sum(
            car.kw for car in state.cars.values() if car.remaining_kwh
        )
        level_kw = max(caps_kw[running][0], chosen_kw)
        extra_kw[running] = max(bill.interval_kwh - level_kw * gone, 0.0) / left
    # A spike above the caps is not paid for, so the rest of its interval has to leave room for it.
    spiked = np.logical_or.reduceat(base_kw > caps_kw, demand.firsts)[demand.interval]
    base_kw = np.where(spiked, np.maximum(base_kw, mean_kw), base_kw)
    return paid_kw, np.minimum(base_kw + extra_kw, caps_kw)
