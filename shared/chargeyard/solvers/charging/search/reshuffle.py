"""Improve a schedule by taking a few stays off the site and placing them anew, under annealing.

It keeps every rule, so it can do what a flow cannot: change chargers and their order, move an
uninterrupted charge, and follow a curve. The peak is not priced here: the caller caps it.
"""

import math
from typing import NamedTuple

import numpy as np

from chargeyard.solvers.charging.search.placing import place
from chargeyard.solvers.charging.search.working import (
    Found,
    WorkingSchedule,
    audit,
    book,
    found_of,
    lack_kwh,
    short_kwh,
    stay_kwh,
    working_schedule,
)
from chargeyard.solvers.charging.site import ChargingSite, capped
from chargeyard.solvers.charging.windows import holds
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats, Ints, Table
from chargeyard.solvers.toolkit.cooling import draw
from chargeyard.solvers.toolkit.jit import lean_kernel

_MOST_VEHICLES = 4  # in one move
_LOOKS = 40  # at vehicles, to find one of a sort
_STAGES = 20  # of temperature, at least
_CELLS_BETWEEN_POLLS = 200_000
_COOLING = 1e-3  # the last temperature, as a share of the first
# A floor's kWh weighs this many of the worthiest target's, and the least of those this many prices.
_FLOOR_WEIGHT = 20
_TARGET_WEIGHT = 50


class _Search(NamedTuple):
    penalty: Floats  # by vehicle, in money: for what it misses
    moved: Ints  # a row for each vehicle of the move: its number, first stay and end stay
    old_kw: Floats  # and its rows before the move
    old_held: Table
    per_floor_kwh: float
    per_loss: float
    spread: float  # of the prices
    negative: bool  # some price is


def reshuffled(
    site: ChargingSite, grid: Grid, found: Found, rise: float, moves: int, heat: float, run: Run
) -> Found:
    """`reshuffle` under the schedule's own peaks, times `rise`."""
    if run.over():
        return found
    kw = found.charging.kw
    draw_kw = grid.free_draw_kw(kw.sum(axis=0))
    draw_kw = draw_kw if rise == 1 else rise * np.maximum(draw_kw, 1.0)
    working = working_schedule(site, grid, kw, holds(site, found.charging))
    reshuffle(capped(site, grid, draw_kw), working, moves, heat, run)
    return found_of(site, grid, working.kw, working.held)


def reshuffle(
    site: ChargingSite, working: WorkingSchedule, moves: int, heat: float, run: Run
) -> None:
    """Try `moves` moves on `working`. At a heat of 1, one may at first waste a slot's charge."""
    vehicles, slots = site.vehicles, len(working.price)
    prices = np.append(working.price, [working.export_price] * bool(working.surplus_kw.any()))
    worths = vehicles["worth"][vehicles["worth"] > 0] if vehicles["worth"].any() else np.ones(1)
    per_loss = _TARGET_WEIGHT * (float(np.abs(prices).max()) or 1.0) / float(worths.min())
    per_floor_kwh = _FLOOR_WEIGHT * per_loss * float(worths.max())
    penalty = per_floor_kwh * short_kwh(site, working.kw)
    penalty += per_loss * vehicles["worth"] * lack_kwh(site, working.kw)
    search = _Search(
        penalty,
        np.zeros((_MOST_VEHICLES, 3), dtype=np.int64),
        np.zeros((_MOST_VEHICLES, slots)),
        np.zeros((_MOST_VEHICLES, slots), dtype=np.int64),
        per_floor_kwh,
        per_loss,
        float(np.ptp(prices)) + 1e-6,
        bool(prices.min() < 0),
    )
    hottest = heat * float(np.median(vehicles["max_kw"])) * site.step_hours * search.spread
    batch = max(1, min(moves // _STAGES, _CELLS_BETWEEN_POLLS // slots))
    for done in range(0, moves, batch):
        if run.over():
            return
        _try_moves(site, working, search, batch, hottest * _COOLING ** (done / moves))


@lean_kernel
def _try_moves(
    site: ChargingSite, working: WorkingSchedule, search: _Search, moves: int, heat: float
) -> None:
    for _ in range(moves):
        count, near = _choose(site, working, search)
        moved, change = search.moved, 0.0
        for row in range(count):
            for stay in range(moved[row, 1], moved[row, 2]):
                change += book(site, working, stay, -1.0)
            _swap_rows(site, working, search, row, 0.0)
        turn = draw(count) * draw(2)
        for place_in_turn in range(count):
            row = (turn + place_in_turn) % count
            for stay in range(moved[row, 1], moved[row, 2]):
                drawn, aim = _aim(site, working.kw, search, stay, moved[row, 2])
                place(site, working, site.stays[stay], drawn, aim, near, search.spread)
                change += book(site, working, stay, 1.0)
            change += (
                _penalty(site, working.kw, search, moved[row, 0]) - search.penalty[moved[row, 0]]
            )
        if change > -heat * math.log(1 - np.random.random()) + 1e-12:
            for sign in (-1.0, 1.0):
                for row in range(count):
                    for stay in range(moved[row, 1], moved[row, 2]):
                        book(site, working, stay, sign)
                    if sign < 0:
                        _swap_rows(site, working, search, row, 1.0)
        else:
            for row in range(count):
                search.penalty[moved[row, 0]] = _penalty(site, working.kw, search, moved[row, 0])


@lean_kernel
def _penalty(site: ChargingSite, kw: Floats, search: _Search, number: int) -> float:
    short, lack = audit(site, kw, number)
    if short == np.inf:
        return short
    loss: float = lack * site.vehicles[number]["worth"]
    return search.per_floor_kwh * short + search.per_loss * loss


@lean_kernel
def _swap_rows(
    site: ChargingSite, working: WorkingSchedule, search: _Search, row: int, back: float
) -> None:
    """Save the moved stays of one vehicle, or put them back."""
    number, first, end = search.moved[row, 0], search.moved[row, 1], search.moved[row, 2]
    for slot in range(site.stays[first]["first_slot"], site.stays[end - 1]["end_slot"]):
        if back:
            working.kw[number, slot] = search.old_kw[row, slot]
            working.held[number, slot] = search.old_held[row, slot]
        else:
            search.old_kw[row, slot] = working.kw[number, slot]
            search.old_held[row, slot] = working.held[number, slot]


@lean_kernel
def _choose(site: ChargingSite, working: WorkingSchedule, search: _Search) -> tuple[int, int]:
    """Pick a stay, often of a vehicle that is short, and some that are in its way.

    Returns the number of vehicles, and a slot that they contend for.
    """
    vehicles, number = site.vehicles, draw(len(site.vehicles))
    for _ in range(_LOOKS * draw(2)):
        if search.penalty[number] == 0:
            number = draw(len(vehicles))
    vehicle = vehicles[number]
    index = vehicle["first_stay"] + draw(vehicle["end_stay"] - vehicle["first_stay"])
    first, end = site.stays[index]["first_slot"], site.stays[index]["end_slot"]
    count, wanted, pin = 0, 1 + draw(_MOST_VEHICLES), vehicle["charger"]
    slot = near = first + draw(end - first)
    for look in range(_LOOKS if end > first else 1):
        if look:
            slot = near if count == 1 and look < _LOOKS // 4 else first + draw(end - first)
            number = draw(len(vehicles))
            if len(site.chargers) and draw(2):
                number = working.holder[pin if pin >= 0 else draw(len(site.chargers)), slot] - 1
            elif working.kw[number, slot] == 0:
                number = -1
            for row in range(count):
                number = -1 if search.moved[row, 0] == number else number
            if number < 0:
                continue
            vehicle = vehicles[number]
            index = vehicle["first_stay"]
            while site.stays[index]["end_slot"] <= slot:
                index += 1
        # Now and then a neighbouring stay comes along, so that charge can pass between the two.
        search.moved[count, 0] = number
        search.moved[count, 1] = max(vehicle["first_stay"], index - (draw(4) == 0))
        search.moved[count, 2] = min(vehicle["end_stay"], index + 1 + (draw(4) == 0))
        count += 1
        if count == wanted:
            break
    return count, near


@lean_kernel
def _aim(
    site: ChargingSite, kw: Floats, search: _Search, index: int, end_moved: int
) -> tuple[float, float]:
    """What the vehicle has drawn before this stay, and where to stop in it."""
    stay = site.stays[index]
    vehicle, drawn, later = site.vehicles[stay["vehicle"]], 0.0, 0.0
    for earlier in range(vehicle["first_stay"], index):
        drawn += stay_kwh(site, kw, earlier)
    enough, top = stay["least_kwh"], stay["most_kwh"]
    for other in range(end_moved, vehicle["end_stay"]):
        later += stay_kwh(site, kw, other)
        enough = max(enough, site.stays[other]["least_kwh"] - later)
        top = min(top, site.stays[other]["most_kwh"] - later)
    enough = max(enough, vehicle["target_kwh"] - later, site.stays[end_moved - 1]["least_kwh"])
    before, luck = drawn + stay_kwh(site, kw, index), np.random.random()
    aim = enough
    if index < end_moved - 1:
        least = max(stay["least_kwh"], drawn)
        share = min(1.0, max(0.0, 2 * np.random.random() - 0.5))
        aim = max(least, before) if luck < 0.25 else least + share * (min(enough, top) - least)
    elif search.negative and luck < 0.6:
        aim = max(
            enough, before if luck < 0.4 else enough + 1.5 * np.random.random() * (top - enough)
        )
    elif search.penalty[stay["vehicle"]] > 0 and luck > 0.8:
        aim = max(stay["least_kwh"], before)  # It takes no more than it had, so that others can.
    return drawn, min(aim, top)
