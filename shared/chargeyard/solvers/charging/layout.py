"""A schedule that kernels change stay by stay, with its loads and its chargers' holders in step."""

from typing import NamedTuple

import numpy as np

from chargeyard.solvers.arrays import Floats, Ints, Table
from chargeyard.solvers.charging.flow import bill
from chargeyard.solvers.charging.needs import Charging
from chargeyard.solvers.charging.yard import (
    NO_CHARGER,
    TINY,
    Yard,
    add_load,
    circuit_loads,
    curve_kw,
    drawn_kwh,
    plug,
)
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.jit import lean_kernel


class Layout(NamedTuple):
    """The schedule, the prices by slot, and two rows of working space."""

    kw: Floats  # by vehicle and slot
    held: Table  # by vehicle and slot: the charger, through pauses too
    holder: Table  # by charger and slot: the vehicle's number plus 1, or 0
    load: Floats  # by circuit and slot
    price: Floats
    surplus_kw: Floats
    export_price: float
    scratch: Floats  # two rows by slot
    order: Ints  # by slot


def build_layout(yard: Yard, grid: Grid, kw: Floats, held: Table) -> Layout:
    """A layout with copies of `kw` and `held`."""
    holder = np.zeros((len(yard.chargers), grid.slots), dtype=np.int16)
    vehicle, slot = np.nonzero(held >= 0)
    holder[held[vehicle, slot], slot] = vehicle + 1
    prices = grid.price, grid.surplus_kw, float(grid.export_price)
    space = np.zeros((2, grid.slots)), np.zeros(grid.slots, dtype=np.int64)
    return Layout(kw.copy(), held.copy(), holder, circuit_loads(yard, kw, held), *prices, *space)


def charging_of(yard: Yard, grid: Grid, kw: Floats, charger: Table) -> Charging:
    """A copy of a schedule with its loss and cost. Under all or nothing, part charges go."""
    kw = kw * ((lack_kwh(yard, kw) == 0) | (not yard.all_or_nothing))[:, None]
    return Charging(
        kw=kw,
        loss=float(lack_kwh(yard, kw) @ yard.vehicles["worth"]),
        cost=bill(grid, kw.sum(axis=0)),
        charger=np.where(kw > 0, charger, NO_CHARGER) if len(yard.chargers) else None,
    )


def lack_kwh(yard: Yard, kw: Floats) -> Floats:
    """By vehicle, what it lacks of its target."""
    lack = yard.vehicles["target_kwh"] - kw @ np.diff(yard.edges)
    return np.where(lack > 10 * TINY, lack, 0)


def short_kwh(yard: Yard, kw: Floats) -> Floats:
    """By vehicle, the most by which it misses a floor."""
    stays, short = yard.stays, np.zeros(len(kw))
    missed = stays["least_kwh"] - drawn_kwh(yard, kw)
    np.maximum.at(short, stays["vehicle"], np.where(missed > 10 * TINY, missed, 0))
    return short


@lean_kernel
def book(yard: Yard, layout: Layout, stay: int, sign: float) -> float:
    """Put a stay's rows on the site, or with a sign of -1 take them off. Returns the cost."""
    row, money = yard.stays[stay], 0.0
    number = row["vehicle"]
    for slot in range(row["first_slot"], row["end_slot"]):
        charger, kw = layout.held[number, slot], sign * layout.kw[number, slot]
        if charger >= 0:
            layout.holder[charger, slot] = number + 1 if sign > 0 else 0
        if kw:
            before, surplus = layout.load[0, slot], layout.surplus_kw[slot]
            solar = min(before + kw, surplus) - min(before, surplus)
            rate = solar * layout.export_price + (kw - solar) * layout.price[slot]
            money += rate * (yard.edges[slot + 1] - yard.edges[slot])
            circuit = plug(yard.chargers, yard.vehicles[number], charger)[0]
            add_load(yard.parent, layout.load, circuit, slot, kw)
    return money


@lean_kernel
def stay_kwh(yard: Yard, kw: Floats, stay: int) -> float:
    """What is drawn in one stay."""
    row, kwh = yard.stays[stay], 0.0
    for slot in range(row["first_slot"], row["end_slot"]):
        kwh += kw[row["vehicle"], slot] * (yard.edges[slot + 1] - yard.edges[slot])
    return kwh


@lean_kernel
def audit(yard: Yard, kw: Floats, number: int) -> tuple[float, float]:
    """What a vehicle misses of its floors and of its target: infinite above a ceiling or curve."""
    vehicle, drawn, short = yard.vehicles[number], 0.0, 0.0
    curved = vehicle["end_point"] > vehicle["first_point"]
    for index in range(vehicle["first_stay"], vehicle["end_stay"]):
        stay = yard.stays[index]
        for slot in range(stay["first_slot"], stay["end_slot"]):
            power, hours = kw[number, slot], yard.edges[slot + 1] - yard.edges[slot]
            if curved and power:
                level = stay["offset_kwh"] + drawn
                if curve_kw(yard.curves, vehicle, level, hours, power) < power - 10 * TINY:
                    return np.inf, np.inf
            drawn += power * hours
        if drawn > stay["most_kwh"] + TINY:
            return np.inf, np.inf
        short = max(short, stay["least_kwh"] - drawn)
    lack = vehicle["target_kwh"] - drawn
    return short if short > TINY else 0.0, lack if lack > TINY else 0.0
