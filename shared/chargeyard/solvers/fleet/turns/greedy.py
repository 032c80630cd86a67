"""One vehicle's charging, slot by slot in a given order of preference."""

import numpy as np

from chargeyard.solvers.charging.needs import STAY
from chargeyard.solvers.fleet.tables.depot import Depot
from chargeyard.solvers.fleet.tables.stays import write_stays
from chargeyard.solvers.toolkit.arrays import Floats, Ints, Table
from chargeyard.solvers.toolkit.jit import lean_kernel


def greedy_kw(depot: Depot, vehicle: int, chain: Ints, most_kw: Floats, price: Floats) -> Floats:
    """The vehicle's power by slot for these trips: the cheapest there is at `price`."""
    stays, hours = np.zeros(len(chain) + 1, dtype=STAY), depot.grid.hours
    target_kwh = write_stays(depot.tables, vehicle, chain, stays)
    return cheapest_kwh(stays, target_kwh, most_kw * hours, price) / hours


def cheapest_kwh(stays: Table, target_kwh: float, offered_kwh: Floats, price: Floats) -> Floats:
    """What one vehicle draws in each slot. Where its floors are out of reach, all that helps.

    Trips are supplied in the order in which they leave, then the target, and last whatever fits
    at a negative price. Each step is a shortest path of the minimum-cost flow.
    """
    stay_of, last = np.full(len(price), len(stays)), len(stays) - 1
    for index, (first, end) in enumerate(stays[["first_slot", "end_slot"]].tolist()):
        stay_of[first:end] = index
    order = np.argsort(price, kind="stable")
    order = order[stay_of[order] <= last]
    left_kwh, drawn_kwh = offered_kwh.copy(), np.zeros(len(stays))
    for stay, goal_kwh in [*enumerate(stays["least_kwh"].tolist()), (last, target_kwh)]:
        _top_up(stays, stay_of, order, left_kwh, drawn_kwh, stay, goal_kwh)
    _top_up(stays, stay_of, order[price[order] < 0], left_kwh, drawn_kwh, last, np.inf)
    return offered_kwh - left_kwh


@lean_kernel
def _top_up(
    stays: Table,
    stay_of: Ints,
    order: Ints,
    left_kwh: Floats,
    drawn_kwh: Floats,
    stay: int,
    goal_kwh: float,
) -> None:
    """Raise what is drawn by the end of `stay` to the goal, never overfilling the battery."""
    for slot in order:
        kwh = min(left_kwh[slot], goal_kwh - drawn_kwh[stay])
        if stay_of[slot] > stay or kwh <= 0:
            continue
        for later in range(stay_of[slot], len(stays)):
            kwh = min(kwh, stays[later]["most_kwh"] - drawn_kwh[later])
        left_kwh[slot] -= kwh
        for later in range(stay_of[slot], len(stays)):
            drawn_kwh[later] += kwh
