"""A site and its needs as kernels take them, and the rules for one vehicle in one slot."""

from typing import NamedTuple

import numpy as np

from chargeyard.model import Problem
from chargeyard.solvers.charging.needs import Needs
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.toolkit.arrays import Floats, Ints, Row, Table
from chargeyard.solvers.toolkit.jit import lean_kernel

# In place of a charger's number: none, or the vehicle's own plug where the site lists no chargers.
NO_CHARGER = -1
# Rounding noise in kW and kWh: far below what the checker allows.
TINY = 1e-6
TINY_HOURS = 1e-9
# An uninterrupted charge may follow its curve down this far.
TRICKLE_KW = 0.01

CHARGER = np.dtype([("circuit", np.int64), ("min_kw", np.float64), ("max_kw", np.float64)])


class ChargingSite(NamedTuple):
    """`Grid`, `Needs` and the chargers, in the site's order."""

    edges: Floats
    headroom_kw: Floats
    parent: Ints
    chargers: Table
    vehicles: Table
    stays: Table
    curves: Floats
    step_hours: float
    plug_ins: int
    uninterrupted: bool
    all_or_nothing: bool
    handover_hours: float = 0.0
    # A pass may end a charge within a slot: a mean below the minimum power stands for that power in
    # part of the slot, and takes that much from the circuits.
    part_slots: bool = False


def build_site(problem: Problem, grid: Grid, needs: Needs) -> ChargingSite:
    """Gather the arrays. They are shared with `grid` and `needs`, not copied."""
    site = problem.site
    chargers = [(grid.wiring.number(c.circuit_id), c.min_kw, c.max_kw) for c in site.chargers]
    return ChargingSite(
        grid.edges,
        grid.headroom_kw,
        grid.parent,
        np.array(chargers, dtype=CHARGER),
        needs.vehicles,
        needs.stays,
        needs.curves,
        problem.horizon.step_hours,
        1 if needs.uninterrupted else site.plug_ins_per_stay,
        needs.uninterrupted,
        needs.all_or_nothing,
        site.handover_minutes / 60 if site.chargers else 0.0,
    )


def capped(site: ChargingSite, grid: Grid, draw_kw: Floats | float) -> ChargingSite:
    """The site at which charging cannot lift the site's draw above `draw_kw`, by slot."""
    headroom_kw = site.headroom_kw.copy()
    headroom_kw[0] = np.clip(draw_kw - grid.base_kw, 0, headroom_kw[0])
    return site._replace(headroom_kw=headroom_kw)


def kinds_of(site: ChargingSite) -> Ints:
    """By charger, the first that is interchangeable with it."""
    pinned, first_of = set(site.vehicles["charger"].tolist()), dict[object, int]()
    keys = (n if n in pinned else row for n, row in enumerate(site.chargers.tolist()))
    return np.array([first_of.setdefault(key, n) for n, key in enumerate(keys)], dtype=np.int64)


def handed_over(site: ChargingSite) -> Ints:
    """By edge at which one vehicle stops, the first at which another may use its charger."""
    after = site.edges.searchsorted(site.edges + site.handover_hours - TINY_HOURS)
    return np.asarray(np.maximum(after, np.arange(len(after))))


def plugs_at(site: ChargingSite, vehicle: Ints, charger: Table) -> tuple[Ints, Floats, Floats]:
    """`plug` for arrays of vehicles and chargers, which broadcast against each other."""
    own = np.array([(0, 0, np.inf)], dtype=CHARGER)
    rows = np.concatenate([site.chargers, own])
    circuit = rows["circuit"][charger]
    if not len(site.chargers):
        circuit = circuit + site.vehicles["circuit"][vehicle]
    low = np.maximum(rows["min_kw"][charger], site.vehicles["min_kw"][vehicle])
    high = np.minimum(rows["max_kw"][charger], site.vehicles["max_kw"][vehicle])
    return circuit, low, np.where(low <= high, high, 0.0)


def drawn_kwh(site: ChargingSite, kw: Floats) -> Floats:
    """By stay, what its vehicle has drawn by the end of it."""
    drawn = np.pad(np.cumsum(kw * np.diff(site.edges), axis=1), ((0, 0), (1, 0)))
    return np.asarray(drawn[site.stays["vehicle"], site.stays["end_slot"]])


def levels_kwh(site: ChargingSite, kw: Floats, number: int) -> Floats:
    """By edge, what is in a vehicle's battery. A trip takes its energy as it leaves."""
    vehicle = site.vehicles[number]
    stays = site.stays[vehicle["first_stay"] : vehicle["end_stay"]]
    stay = stays["end_slot"][:-1].searchsorted(np.arange(len(site.edges)))
    return np.asarray(stays["offset_kwh"][stay] + np.cumsum([0, *kw[number] * np.diff(site.edges)]))


def circuit_loads(site: ChargingSite, kw: Floats, charger: Table | None) -> Floats:
    """By circuit and slot, the charging on it and below it."""
    vehicle, slot = np.nonzero(kw)
    at = np.full(len(slot), NO_CHARGER) if charger is None else charger[vehicle, slot]
    load = np.zeros(site.headroom_kw.shape)
    np.add.at(load, (plugs_at(site, vehicle, at)[0], slot), kw[vehicle, slot])
    for circuit in range(len(load) - 1, 0, -1):
        load[site.parent[circuit]] += load[circuit]
    return load


@lean_kernel
def plug(chargers: Table, vehicle: Row, charger: int) -> tuple[int, float, float]:
    """The circuit, and the least and the most power, of this vehicle at this charger."""
    if charger < 0:
        return vehicle["circuit"], vehicle["min_kw"], vehicle["max_kw"]
    row = chargers[charger]
    low, high = max(row["min_kw"], vehicle["min_kw"]), min(row["max_kw"], vehicle["max_kw"])
    return row["circuit"], low, high if low <= high else 0.0


@lean_kernel
def room_kw(site: ChargingSite, load: Floats, circuit: int, slot: int) -> float:
    """The power that a circuit and all that feed it can still carry."""
    room = np.inf
    while circuit >= 0:
        room = min(room, site.headroom_kw[circuit, slot] - load[circuit, slot])
        circuit = site.parent[circuit]
    return max(room, 0.0)


@lean_kernel
def add_load(parent: Ints, load: Floats, circuit: int, slot: int, kw: float) -> None:
    """Put `kw` on a circuit and on all that feed it."""
    while circuit >= 0:
        load[circuit, slot] += kw
        circuit = parent[circuit]


@lean_kernel
def curve_kw(curves: Floats, vehicle: Row, level: float, hours: float, kw: float) -> float:
    """The highest steady power, up to `kw`, that stays under the curve for `hours` from `level`."""
    first, end = vehicle["first_point"], vehicle["end_point"]
    for point in range(first, end):
        right, right_kw = curves[point, 0], curves[point, 1]
        left, slope = -np.inf, 0.0
        if point > first:
            left = curves[point - 1, 0]
            slope = (right_kw - curves[point - 1, 1]) / (right - left)
        if right < level and point < end - 1:
            continue
        if left > level + kw * hours:
            break
        here = right_kw + slope * (level - right)  # this segment's line, at `level`
        if level >= right:
            kw = min(kw, right_kw)
        elif slope < 0:
            kw = min(kw, max(here / (1 - slope * hours), right_kw))
        elif level >= left:
            kw = min(kw, here)
    return kw


@lean_kernel
def steady_kw(curves: Floats, vehicle: Row, high_kw: float) -> float:
    """The power below which an uninterrupted charge has come to its last slot."""
    for point in range(vehicle["first_point"], vehicle["end_point"]):
        high_kw = min(high_kw, max(curves[point, 1], TRICKLE_KW))
    return high_kw


@lean_kernel
def fitting_kw(
    site: ChargingSite,
    stay: Row,
    slot: int,
    drawn: float,
    aim: float,
    low_kw: float,
    high_kw: float,
) -> float:
    """The power that takes a vehicle from `drawn` towards `aim`: 0, or in the given range."""
    hours = site.edges[slot + 1] - site.edges[slot]
    if aim - drawn < TINY:
        return 0.0
    space = stay["most_kwh"] - drawn
    rest = min(aim - drawn, space)
    if site.part_slots and rest < low_kw * hours:
        vehicle, level = site.vehicles[stay["vehicle"]], stay["offset_kwh"] + drawn
        allowed = curve_kw(site.curves, vehicle, level, rest / low_kw, min(low_kw, high_kw))
        fits = allowed >= low_kw - TINY and rest > TINY
        return float(rest / hours * fits)
    kw = min(high_kw, space / hours, max(low_kw, (aim - drawn) / hours))
    kw = curve_kw(
        site.curves, site.vehicles[stay["vehicle"]], stay["offset_kwh"] + drawn, hours, kw
    )
    if kw < max(low_kw - TINY, TINY):
        return 0.0
    if low_kw == 0 or site.uninterrupted or site.part_slots:
        return kw
    if drawn + kw * hours > aim - TINY:
        return kw
    # Hold back if the rest would be too little to draw at the minimum power.
    left = site.edges[stay["end_slot"]] - site.edges[slot + 1]
    next_hours = site.edges[min(slot + 2, stay["end_slot"])] - site.edges[slot + 1]
    for last_hours in (min(left, site.step_hours), next_hours):
        held_back = min(kw, (space - low_kw * last_hours) / hours)
        if held_back >= low_kw - TINY:
            return held_back
    return kw


@lean_kernel
def try_block(
    site: ChargingSite,
    load: Floats,
    stay: Row,
    charger: int,
    span: tuple[int, int],
    drawn: float,
    aim: float,
    trial: Floats,
) -> tuple[int, float]:
    """Write to `trial` an unbroken charge from the start of `span`. Returns its end and kWh."""
    vehicle = site.vehicles[stay["vehicle"]]
    circuit, low, high = plug(site.chargers, vehicle, charger)
    steady, kwh = steady_kw(site.curves, vehicle, high), 0.0
    for slot in range(span[0], span[1]):
        most = min(high, room_kw(site, load, circuit, slot))
        trial[slot] = fitting_kw(site, stay, slot, drawn + kwh, aim, low, most)
        kwh += trial[slot] * (site.edges[slot + 1] - site.edges[slot])
        if trial[slot] < max(steady - TINY, TINY):
            return slot + (trial[slot] > 0), kwh
    return span[1], kwh


@lean_kernel
def sort_by(rank: Floats, items: Ints, count: int) -> None:
    """Sort the first `count` items by their rank. Shell sort needs no memory and compiles fast."""
    gap = 1
    while gap < count // 9:
        gap = 3 * gap + 1
    while gap:
        for index in range(gap, count):
            item, place = items[index], index
            while place >= gap and rank[items[place - gap]] > rank[item]:
                items[place] = items[place - gap]
                place -= gap
            items[place] = item
        gap //= 3
