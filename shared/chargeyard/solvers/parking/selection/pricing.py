"""Prices on the circuits' power at which all-or-nothing sessions would about share it out.

At any such prices, each session would buy its energy in its cheapest slots or stay away. What the
sessions gain plus what the power sells for bounds the revenue (Lagrangian relaxation), and
subgradient steps lower that bound. It is tighter than the pro rata optimum, in which a session may
take its cheap slots alone.
"""

from typing import NamedTuple

import numpy as np

from chargeyard.solvers.parking.tables.lot import ParkingLot
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats, Ints
from chargeyard.solvers.toolkit.jit import kernel

_ROUNDS = 250
# As shares of the mean worth.
_FIRST_STEP = 0.2
_LAST_STEP = 0.0005
_MEMORY = 0.5  # of the last direction in the next, which damps zigzags
_MOST_EXCESS = 10


class Pricing(NamedTuple):
    """The best bound found, and by session what its energy costs at those prices."""

    bound: float
    cost: Floats


def price_power(lot: ParkingLot, order: Ints, run: Run) -> Pricing:
    """Search for the prices that give the lowest bound for the sessions of `order`."""
    best = Pricing(float(lot.value[order].sum()), np.zeros(len(lot.circuit)))
    limited = np.isfinite(lot.headroom_kw)
    room_kwh = np.where(limited, lot.headroom_kw, 0) * lot.hours
    price, direction = np.zeros((2, *room_kwh.shape))
    steps = np.geomspace(_FIRST_STEP, _LAST_STEP, _ROUNDS) * lot.worth[order].mean()
    for step in steps:
        if run.over():
            break
        cost, load_kwh = _shop(lot, order, price)
        bound = np.maximum(lot.value - cost, 0)[order].sum() + (price * room_kwh).sum()
        if bound < best.bound:
            best = Pricing(float(bound), cost)
        excess = np.minimum((load_kwh - room_kwh) / np.maximum(room_kwh, 1e-9), _MOST_EXCESS)
        direction = _MEMORY * direction + (1 - _MEMORY) * excess * limited
        price = np.maximum(price + step * direction, 0)
    return best


@kernel
def _shop(lot: ParkingLot, order: Ints, price: Floats) -> tuple[Floats, Floats]:
    """What each session's energy costs, and by circuit and slot what those that gain would buy."""
    total, load_kwh, cost = price.copy(), np.zeros_like(price), np.zeros(len(lot.circuit))
    reach_kw = lot.headroom_kw.copy()
    for circuit in range(1, len(price)):
        for slot in range(len(lot.hours)):
            above = lot.parent[circuit]
            total[circuit, slot] += total[above, slot]
            reach_kw[circuit, slot] = min(reach_kw[circuit, slot], reach_kw[above, slot])
    bought = np.zeros(len(lot.hours))
    for session in order:
        circuit, first, end = lot.circuit[session], lot.first_slot[session], lot.end_slot[session]
        left = lot.energy_kwh[session]
        for index in np.argsort(total[circuit, first:end], kind="mergesort"):
            slot = first + index
            kw = min(lot.max_kw[session], reach_kw[circuit, slot])
            bought[slot] = min(left, kw * lot.hours[slot])
            left -= bought[slot]
            cost[session] += bought[slot] * total[circuit, slot]
        if cost[session] < lot.worth[session] * lot.energy_kwh[session]:
            for slot in range(first, end):
                load_kwh[circuit, slot] += bought[slot]
    for circuit in range(len(price) - 1, 0, -1):
        for slot in range(len(lot.hours)):
            load_kwh[lot.parent[circuit], slot] += load_kwh[circuit, slot]
    return cost, load_kwh
