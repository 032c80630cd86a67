"""Among schedules of the same loss and cost, one with few starts and stops that finishes early.

Two moves are kept whenever they help. One repacks a stay among slots of equal price. The other
splits the joint power of two stays anew so that one goes first: the site's load stays as it is,
so this also works under a limit that leaves no room.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from chargeyard.model import Problem
from chargeyard.solvers.charging.flow import bill
from chargeyard.solvers.charging.needs import Charging, Needs
from chargeyard.solvers.charging.search.working import audit
from chargeyard.solvers.charging.site import (
    NO_CHARGER,
    TINY,
    ChargingSite,
    add_load,
    build_site,
    capped,
    circuit_loads,
    plug,
    room_kw,
    steady_kw,
)
from chargeyard.solvers.charging.windows import holds, stay_at
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats, Ints, Row, Table
from chargeyard.solvers.toolkit.jit import lean_kernel

_SWEEPS = 4  # over all stays, at most
_STAYS_BETWEEN_POLLS = 100
# Tried for each stay, and for each of those stops.
_STOPS = 4
_PARTNERS = 4
_EARLY, _LATE, _EVEN, _SHAPES = range(4)
# Roughness counts the last slot with power, each change of power as less, and a start as more.
_PER_START = 1e6
_PER_CHANGE = 0.01
_ALONE = -1


class _Sheet(NamedTuple):
    kw: Floats  # by vehicle and slot
    held: Table
    stay_at: Table
    load: Floats  # by circuit and slot
    band: Ints  # by slot: the same number for the same price, or _ALONE
    old_kw: Floats  # two rows by slot: the stays of a move as they were
    range_kw: Floats  # two rows by slot: the least and the most that the first may get


def tidy(
    problem: Problem, grid: Grid, needs: Needs, charging: Charging, run: Run | None = None
) -> Charging:
    """The same energy in every stay at no higher cost, as far as tidied when `run` is over."""
    if run is not None and run.over():
        return charging
    load_kw = charging.kw.sum(axis=0)
    site = capped(build_site(problem, grid, needs), grid, grid.free_draw_kw(load_kw))
    # Surplus solar has one price only while the load stays within it.
    solar = (grid.surplus_kw > 0) & (load_kw <= grid.surplus_kw + TINY)
    site.headroom_kw[0, solar] = np.minimum(site.headroom_kw[0], grid.surplus_kw)[solar]
    prices = np.where(solar, grid.export_price, grid.price)
    _, band, counts = np.unique(prices, return_inverse=True, return_counts=True)
    band[((grid.surplus_kw > 0) & ~solar) | (counts[band] == 1)] = _ALONE
    kw = np.where(charging.kw > TINY / 10, charging.kw, 0.0)
    held = holds(site, replace(charging, kw=kw), forward=0.0)
    space = np.zeros((2, grid.slots)), np.zeros((2, grid.slots))
    sheet = _Sheet(kw, held, stay_at(site), circuit_loads(site, kw, held), band, *space)
    order = np.argsort(needs.stays["end_slot"], kind="stable")
    for sweep in range(_SWEEPS):
        changes = 0
        for at in range(0, len(order), _STAYS_BETWEEN_POLLS):
            if run is None or not run.over():
                changes += _tidy_stays(site, sheet, order[at : at + _STAYS_BETWEEN_POLLS], sweep)
        if not changes:
            break
    charger = np.where(kw > 0, held, NO_CHARGER) if len(site.chargers) else None
    return replace(charging, kw=kw, charger=charger, cost=bill(grid, kw.sum(axis=0)))


@lean_kernel
def _tidy_stays(site: ChargingSite, sheet: _Sheet, stays: Ints, sweep: int) -> int:
    """Try both moves on each stay. Returns how many were kept."""
    changes = 0
    for index in stays:
        stay = site.stays[index]
        kw, first, end = sheet.kw[stay["vehicle"]], stay["first_slot"], stay["end_slot"]
        start, used, last = first, False, first
        for slot in range(first, end):  # Repack each run of slots at one price, at its end.
            used, band = used or kw[slot] > 0, sheet.band[slot]
            if slot + 1 < end and sheet.band[slot + 1] == band:
                continue
            for shape in range(_SHAPES if used and band != _ALONE else 0):
                span = (first, end) if shape == _EARLY else (start, slot + 1)
                changes += _try_move(site, sheet, index, index, span, band, shape)
            start, last, used = slot + 1, slot if used else last, False
        stops = 0
        for slot in range(first + 1, last):  # Pair up with those that charge where it stops.
            if kw[slot] > 0 or kw[slot - 1] == 0 or stops == _STOPS:
                continue
            stops, number = stops + 1, index + sweep * 7919
            for _ in range(_PARTNERS):
                number = _next_charging(sheet.kw, number, slot)
                if number < 0 or kw[slot] > 0:
                    break
                partner = sheet.stay_at[number, slot]
                row = site.stays[partner]
                span = max(first, row["first_slot"]), min(end, row["end_slot"])
                for shape in range(_EVEN):
                    changes += _try_move(site, sheet, index, partner, span, slot, shape)
    return changes


@lean_kernel
def _next_charging(kw: Floats, number: int, slot: int) -> int:
    """Going round from vehicle `number`, the next that has power in `slot`; -1 if none has."""
    for other in range(number + 1, number + 1 + len(kw)):
        if kw[other % len(kw), slot] > 0:
            return other % len(kw)
    return -1


@lean_kernel
def _try_move(
    site: ChargingSite,
    sheet: _Sheet,
    one: int,
    other: int,
    span: tuple[int, int],
    band: int,
    shape: int,
) -> bool:
    """Reshape stay `one` within `span`: against `other`, or if that is itself, within `band`."""
    ours, theirs = site.stays[one], site.stays[other]
    our_kw, their_kw = sheet.kw[ours["vehicle"]], sheet.kw[theirs["vehicle"]]
    before = _roughness(site, sheet, ours) + _roughness(site, sheet, theirs)
    for slot in range(span[0], span[1]):
        sheet.old_kw[0, slot], sheet.old_kw[1, slot] = our_kw[slot], their_kw[slot]
        circuit, most = _held_kw(site, sheet, ours["vehicle"], slot)
        if other != one:
            joint = our_kw[slot] + their_kw[slot]
            least, most = (
                joint - _held_kw(site, sheet, theirs["vehicle"], slot)[1],
                min(most, joint),
            )
        elif sheet.band[slot] == band:
            least, most = 0.0, min(most, our_kw[slot] + room_kw(site, sheet.load, circuit, slot))
        else:
            least = most = our_kw[slot]
        sheet.range_kw[0, slot], sheet.range_kw[1, slot] = max(least, 0.0), most
    fits = _pour(site, sheet, ours["vehicle"], span, shape)
    if other != one:
        for slot in range(span[0], span[1]):
            rest = sheet.old_kw[0, slot] + sheet.old_kw[1, slot] - our_kw[slot]
            their_kw[slot] = rest if rest > TINY / 10 else 0.0
    after = _roughness(site, sheet, ours) + _roughness(site, sheet, theirs)
    if fits and after < before - _PER_CHANGE / 2 and _commit(site, sheet, one, other, span):
        return True
    for slot in range(span[0], span[1]):
        our_kw[slot], their_kw[slot] = sheet.old_kw[0, slot], sheet.old_kw[1, slot]
    return False


@lean_kernel
def _held_kw(site: ChargingSite, sheet: _Sheet, number: int, slot: int) -> tuple[int, float]:
    """A vehicle's circuit in a slot and the most that it can take there: 0 without a charger."""
    charger = sheet.held[number, slot]
    circuit, _, high = plug(site.chargers, site.vehicles[number], charger)
    return circuit, 0.0 if charger < 0 < len(site.chargers) else high


@lean_kernel
def _pour(
    site: ChargingSite, sheet: _Sheet, number: int, span: tuple[int, int], shape: int
) -> bool:
    """Lay a vehicle's energy in `span` anew, within `range_kw`. Returns whether all of it fits."""
    kw, low_kw, high_kw = sheet.kw[number], sheet.range_kw[0], sheet.range_kw[1]
    kwh = 0.0
    for slot in range(span[0], span[1]):
        kwh += (kw[slot] - low_kw[slot]) * (site.edges[slot + 1] - site.edges[slot])
    for step in range(span[1] - span[0]):
        slot = span[1] - 1 - step if shape == _LATE else span[0] + step
        hours = site.edges[slot + 1] - site.edges[slot]
        least = plug(site.chargers, site.vehicles[number], sheet.held[number, slot])[1]
        within = site.edges[span[1]] - site.edges[slot] if shape == _EVEN else hours
        more = min(high_kw[slot] - low_kw[slot], kwh / within)
        if TINY < kwh - more * hours < least * hours:
            more = kwh / hours - least
        if more < TINY / 10 or low_kw[slot] + more < least - TINY:
            more = 0.0
        kw[slot] = low_kw[slot] + more if low_kw[slot] + more > TINY / 10 else 0.0
        kwh -= more * hours
    return abs(kwh) < TINY / 10


@lean_kernel
def _roughness(site: ChargingSite, sheet: _Sheet, stay: Row) -> float:
    """Less is tidier. Infinite below a minimum power, or if it may not be interrupted and is."""
    vehicle, kw = site.vehicles[stay["vehicle"]], sheet.kw[stay["vehicle"]]
    starts, changes, last, before = 0, 0, 0, 0.0
    for slot in range(stay["first_slot"], stay["end_slot"]):
        if kw[slot]:
            _, low, high = plug(site.chargers, vehicle, sheet.held[stay["vehicle"], slot])
            if kw[slot] < low - 10 * TINY:
                return np.inf
            if site.uninterrupted and starts:
                steady = steady_kw(site.curves, vehicle, high)
                if before < max(steady - 10 * TINY, TINY):
                    return np.inf
            starts += before == 0
            changes += abs(kw[slot] - before) > TINY
            last = slot
        before = kw[slot]
    return _PER_START * starts + last + _PER_CHANGE * changes


@lean_kernel
def _commit(site: ChargingSite, sheet: _Sheet, one: int, other: int, span: tuple[int, int]) -> bool:
    """Move the loads to the new power if every circuit and curve allows it."""
    fits = True
    for sign in (1.0, -1.0):  # The second pass takes the first back.
        for slot in range(span[0], span[1]):
            for side in range(1 + (other != one)):
                number = site.stays[other if side else one]["vehicle"]
                circuit = _held_kw(site, sheet, number, slot)[0]
                rise = sheet.kw[number, slot] - sheet.old_kw[side, slot]
                add_load(site.parent, sheet.load, circuit, slot, sign * rise)
            for side in range(1 + (other != one)):
                number = site.stays[other if side else one]["vehicle"]
                circuit = _held_kw(site, sheet, number, slot)[0]
                while circuit >= 0:
                    fits &= sheet.load[circuit, slot] <= site.headroom_kw[circuit, slot] + 10 * TINY
                    circuit = site.parent[circuit]
        for index in (one, other):
            fits &= audit(site, sheet.kw, site.stays[index]["vehicle"])[0] < np.inf
        if sign > 0 and fits:
            return True
    return False
