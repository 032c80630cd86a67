"""Time to hand a charger over, between reservations that follow each other closely."""

from typing import NamedTuple

import numpy as np

from chargeyard.model import Problem
from chargeyard.solvers.booking.tables.shapes import least_kwh
from chargeyard.solvers.demand import SAME_TIME
from chargeyard.solvers.toolkit.arrays import Floats


class Spacing(NamedTuple):
    """By car, two pairs of times. Cars whose spaces do not overlap may share a charger."""

    charging: Floats
    parked: Floats
    exact: bool  # no plan is ruled out


def spaced(problem: Problem, stays: Floats) -> Spacing:
    """Where another car arrives too soon after one leaves, the first ends its charge earlier.

    If it has no time to spare, the others begin later; failing that, it keeps its space for longer.
    """
    hours = problem.site.handover_minutes / 60 if problem.site.chargers else 0
    if not hours:
        return Spacing(stays, stays, True)
    charging, parked, shortest = stays.copy(), stays.copy(), _shortest_hours(problem)
    order = np.argsort(stays[:, 0])
    firsts, ends = (stays[order, 0].searchsorted(stays[:, 1] + h - SAME_TIME) for h in (0, hours))
    parked[:, 1] += hours
    arrivals, departures = np.sort(parked, axis=0).T
    crowd = np.arange(1, len(stays) + 1) - departures.searchsorted(arrivals + SAME_TIME)
    # With like chargers to spare, a longer hold on one costs nothing.
    kinds = [(row.circuit_id, row.min_kw, row.max_kw) for row in problem.site.chargers]
    spaces = min(map(kinds.count, set(kinds)))
    exact = True
    for car in np.flatnonzero(ends > firsts).tolist():
        if crowd[firsts[car] : ends[car]].max() <= spaces:
            continue
        exact, followers = False, order[firsts[car] : ends[car]]
        until = max(stays[followers[0], 0] - hours, charging[car, 0] + shortest[car])
        starts = np.maximum(charging[followers, 0], until + hours)
        in_time = (starts == charging[followers, 0]) | (
            starts + shortest[followers] <= charging[followers, 1] + SAME_TIME
        )
        if until <= stays[car, 1] + SAME_TIME and in_time.all():
            charging[car, 1], charging[followers, 0] = until, starts
            parked[car, 1] = stays[car, 1]
    parked[:, 1] -= SAME_TIME
    return Spacing(charging, parked, exact)


def _shortest_hours(problem: Problem) -> Floats:
    """By car, the length of its shortest block."""
    booking, step = problem.booking, problem.horizon.step_hours
    assert booking is not None
    ranges = {(charger.min_kw, charger.max_kw) for charger in problem.site.chargers}
    rates = [kw for kw in booking.rates_kw if any(low <= kw <= high for low, high in ranges)]
    hours = np.zeros(len(booking.reservations))
    for car, row in enumerate(booking.reservations):
        if own := [kw for kw in rates if row.max_charge_kw is None or kw <= row.max_charge_kw]:
            hours[car] = np.ceil(least_kwh(booking, row) / (max(own) * step) - 1e-9) * step
    return hours
