"""A schedule that kernels change stay by stay, with its loads and its chargers' holders in step."""

from typing import NamedTuple

import numpy as np

from chargeyard.solvers.charging.flow import Relaxed, bill
from chargeyard.solvers.charging.needs import Charging
from chargeyard.solvers.charging.site import (
    NO_CHARGER,
    TINY,
    ChargingSite,
    add_load,
    circuit_loads,
    curve_kw,
    drawn_kwh,
    fitting_kw,
    plug,
    room_kw,
    steady_kw,
)
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.toolkit.arrays import Floats, Ints, Table
from chargeyard.solvers.toolkit.jit import lean_kernel


class Found(NamedTuple):
    """A schedule that keeps every rule but may miss floors."""

    short_kwh: float
    charging: Charging

    def beats(self, other: "Found", margin: float = 0.0) -> bool:
        """Whether it wins, by more than this share, on the first goal on which the two differ."""
        for ours, theirs in zip(self.goals(), other.goals(), strict=True):
            if abs(ours - theirs) > 1e-6 + margin * abs(theirs):
                return ours < theirs
        return False

    def goals(self) -> tuple[float, float, float]:
        """In order of priority."""
        return self.short_kwh, self.charging.loss, self.charging.cost

    def lacks(self, guide: Relaxed | None) -> bool:
        """Whether it misses a floor, or more of the targets than the flow does."""
        least_loss = guide.charging.loss if guide else 0.0
        return self.short_kwh > 0 or self.charging.loss > least_loss + 1e-5


class WorkingSchedule(NamedTuple):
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


def working_schedule(site: ChargingSite, grid: Grid, kw: Floats, held: Table) -> WorkingSchedule:
    """A schedule with copies of `kw` and `held`."""
    holder = np.zeros((len(site.chargers), grid.slots), dtype=np.int16)
    vehicle, slot = np.nonzero(held >= 0)
    holder[held[vehicle, slot], slot] = vehicle + 1
    prices = grid.price, grid.surplus_kw, float(grid.export_price)
    space = np.zeros((2, grid.slots)), np.zeros(grid.slots, dtype=np.int64)
    return WorkingSchedule(
        kw.copy(), held.copy(), holder, circuit_loads(site, kw, held), *prices, *space
    )


def found_of(site: ChargingSite, grid: Grid, kw: Floats, charger: Table) -> Found:
    """A copy of a schedule, measured."""
    return Found(float(short_kwh(site, kw).sum()), charging_of(site, grid, kw, charger))


def trimmed(site: ChargingSite, grid: Grid, kw: Floats, charger: Table) -> Found:
    """What is left of a schedule within the batteries, curves, minimum powers and circuits."""
    kw, charger = np.array(kw, order="C"), np.array(charger, dtype=np.int64, order="C")
    _trim(site, kw, charger, np.zeros(site.headroom_kw.shape))
    return found_of(site, grid, kw, charger)


@lean_kernel
def _trim(site: ChargingSite, kw: Floats, charger: Ints, load: Floats) -> None:
    drawn = 0.0
    for index, stay in enumerate(site.stays):
        number, over = stay["vehicle"], False
        vehicle, begun = site.vehicles[number], False
        drawn = 0.0 if index == vehicle["first_stay"] else drawn
        for slot in range(stay["first_slot"], stay["end_slot"]):
            if kw[number, slot] == 0 or over:
                kw[number, slot], over = 0.0, site.uninterrupted and begun
                continue
            hours = site.edges[slot + 1] - site.edges[slot]
            circuit, low, high = plug(site.chargers, vehicle, charger[number, slot])
            most = min(high, max(low, kw[number, slot]), room_kw(site, load, circuit, slot))
            aim = drawn + kw[number, slot] * hours
            kw[number, slot] = power = fitting_kw(site, stay, slot, drawn, aim, low, most)
            if power:
                add_load(site.parent, load, circuit, slot, max(power, low))
                drawn, begun = drawn + power * hours, True
            steady = steady_kw(site.curves, vehicle, high)
            over = site.uninterrupted and begun and power < steady - TINY


def charging_of(site: ChargingSite, grid: Grid, kw: Floats, charger: Table) -> Charging:
    """A copy of a schedule with its loss and cost. Under all or nothing, part charges go."""
    kw = kw * ((lack_kwh(site, kw) == 0) | (not site.all_or_nothing))[:, None]
    return Charging(
        kw=kw,
        loss=float(lack_kwh(site, kw) @ site.vehicles["worth"]),
        cost=bill(grid, kw.sum(axis=0)),
        charger=np.where(kw > 0, charger, NO_CHARGER) if len(site.chargers) else None,
    )


def lack_kwh(site: ChargingSite, kw: Floats) -> Floats:
    """By vehicle, what it lacks of its target."""
    lack = site.vehicles["target_kwh"] - kw @ np.diff(site.edges)
    return np.where(lack > 10 * TINY, lack, 0)


def short_kwh(site: ChargingSite, kw: Floats) -> Floats:
    """By vehicle, the most by which it misses a floor."""
    stays, short = site.stays, np.zeros(len(kw))
    missed = stays["least_kwh"] - drawn_kwh(site, kw)
    np.maximum.at(short, stays["vehicle"], np.where(missed > 10 * TINY, missed, 0))
    return short


@lean_kernel
def book(site: ChargingSite, working: WorkingSchedule, stay: int, sign: float) -> float:
    """Put a stay's rows on the site, or with a sign of -1 take them off. Returns the cost."""
    row, money = site.stays[stay], 0.0
    number = row["vehicle"]
    for slot in range(row["first_slot"], row["end_slot"]):
        charger, kw = working.held[number, slot], sign * working.kw[number, slot]
        if charger >= 0:
            working.holder[charger, slot] = number + 1 if sign > 0 else 0
        if kw:
            before, surplus = working.load[0, slot], working.surplus_kw[slot]
            solar = min(before + kw, surplus) - min(before, surplus)
            rate = solar * working.export_price + (kw - solar) * working.price[slot]
            money += rate * (site.edges[slot + 1] - site.edges[slot])
            circuit = plug(site.chargers, site.vehicles[number], charger)[0]
            add_load(site.parent, working.load, circuit, slot, kw)
    return money


@lean_kernel
def stay_kwh(site: ChargingSite, kw: Floats, stay: int) -> float:
    """What is drawn in one stay."""
    row, kwh = site.stays[stay], 0.0
    for slot in range(row["first_slot"], row["end_slot"]):
        kwh += kw[row["vehicle"], slot] * (site.edges[slot + 1] - site.edges[slot])
    return kwh


@lean_kernel
def audit(site: ChargingSite, kw: Floats, number: int) -> tuple[float, float]:
    """What a vehicle misses of its floors and of its target: infinite above a ceiling or curve."""
    vehicle, drawn, short = site.vehicles[number], 0.0, 0.0
    curved = vehicle["end_point"] > vehicle["first_point"]
    for index in range(vehicle["first_stay"], vehicle["end_stay"]):
        stay = site.stays[index]
        for slot in range(stay["first_slot"], stay["end_slot"]):
            power, hours = kw[number, slot], site.edges[slot + 1] - site.edges[slot]
            if curved and power:
                level = stay["offset_kwh"] + drawn
                if curve_kw(site.curves, vehicle, level, hours, power) < power - 10 * TINY:
                    return np.inf, np.inf
            drawn += power * hours
        if drawn > stay["most_kwh"] + TINY:
            return np.inf, np.inf
        short = max(short, stay["least_kwh"] - drawn)
    lack = vehicle["target_kwh"] - drawn
    return short if short > TINY else 0.0, lack if lack > TINY else 0.0
