"""Improve a schedule by taking a few stays off the site and placing them anew, under annealing.

It keeps every rule, so it can do what a flow cannot: change chargers and their order, move an
uninterrupted charge, and follow a curve. The peak is not priced here: the caller caps it.
"""

import math
from typing import NamedTuple

import numpy as np

from chargeyard.solvers.arrays import Floats, Ints, Table
from chargeyard.solvers.charging.layout import Layout, audit, book, lack_kwh, short_kwh, stay_kwh
from chargeyard.solvers.charging.placing import place
from chargeyard.solvers.charging.yard import Yard
from chargeyard.solvers.cooling import draw
from chargeyard.solvers.jit import lean_kernel
from chargeyard.solvers.run import Run

_MOST_VEHICLES = 4  # in one move
_LOOKS = 40  # at vehicles, to find one of a sort
_STAGES, _CELLS_BETWEEN_POLLS, _COOLING = 20, 200_000, 1e-3
# A floor's kWh weighs this many of the worthiest target's, and the least of those this many prices.
_FLOOR_WEIGHT, _TARGET_WEIGHT = 20, 50


class _Search(NamedTuple):
    penalty: Floats  # by vehicle, in money: for what it misses
    moved: Ints  # a row for each vehicle of the move: its number, first stay and end stay
    old_kw: Floats  # and its rows before the move
    old_held: Table
    per_floor_kwh: float
    per_loss: float
    spread: float  # of the prices
    negative: bool  # some price is


def reshuffle(yard: Yard, layout: Layout, moves: int, heat: float, run: Run) -> None:
    """Try `moves` moves on `layout`. At a heat of 1, one may at first waste a slot's charge."""
    vehicles, slots = yard.vehicles, len(layout.price)
    prices = np.append(layout.price, [layout.export_price] * bool(layout.surplus_kw.any()))
    worths = vehicles["worth"][vehicles["worth"] > 0] if vehicles["worth"].any() else np.ones(1)
    per_loss = _TARGET_WEIGHT * (float(np.abs(prices).max()) or 1.0) / float(worths.min())
    per_floor_kwh = _FLOOR_WEIGHT * per_loss * float(worths.max())
    penalty = per_floor_kwh * short_kwh(yard, layout.kw)
    penalty += per_loss * vehicles["worth"] * lack_kwh(yard, layout.kw)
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
    hottest = heat * float(np.median(vehicles["max_kw"])) * yard.step_hours * search.spread
    batch = max(1, min(moves // _STAGES, _CELLS_BETWEEN_POLLS // slots))
    for done in range(0, moves, batch):
        if run.over():
            return
        _try_moves(yard, layout, search, batch, hottest * _COOLING ** (done / moves))


@lean_kernel
def _try_moves(yard: Yard, layout: Layout, search: _Search, moves: int, heat: float) -> None:
    for _ in range(moves):
        count, near = _choose(yard, layout, search)
        moved, change = search.moved, 0.0
        for row in range(count):
            for stay in range(moved[row, 1], moved[row, 2]):
                change += book(yard, layout, stay, -1.0)
            _swap_rows(yard, layout, search, row, 0.0)
        turn = draw(count) * draw(2)
        for place_in_turn in range(count):
            row = (turn + place_in_turn) % count
            for stay in range(moved[row, 1], moved[row, 2]):
                drawn, aim = _aim(yard, layout.kw, search, stay, moved[row, 2])
                place(yard, layout, yard.stays[stay], drawn, aim, near, search.spread)
                change += book(yard, layout, stay, 1.0)
            change += (
                _penalty(yard, layout.kw, search, moved[row, 0]) - search.penalty[moved[row, 0]]
            )
        if change > -heat * math.log(1 - np.random.random()) + 1e-12:
            for sign in (-1.0, 1.0):
                for row in range(count):
                    for stay in range(moved[row, 1], moved[row, 2]):
                        book(yard, layout, stay, sign)
                    if sign < 0:
                        _swap_rows(yard, layout, search, row, 1.0)
        else:
            for row in range(count):
                search.penalty[moved[row, 0]] = _penalty(yard, layout.kw, search, moved[row, 0])


@lean_kernel
def _penalty(yard: Yard, kw: Floats, search: _Search, number: int) -> float:
    short, lack = audit(yard, kw, number)
    if short == np.inf:
        return short
    loss: float = lack * yard.vehicles[number]["worth"]
    return search.per_floor_kwh * short + search.per_loss * loss


@lean_kernel
def _swap_rows(yard: Yard, layout: Layout, search: _Search, row: int, back: float) -> None:
    """Save the moved stays of one vehicle, or put them back."""
    number, first, end = search.moved[row, 0], search.moved[row, 1], search.moved[row, 2]
    for slot in range(yard.stays[first]["first_slot"], yard.stays[end - 1]["end_slot"]):
        if back:
            layout.kw[number, slot] = search.old_kw[row, slot]
            layout.held[number, slot] = search.old_held[row, slot]
        else:
            search.old_kw[row, slot] = layout.kw[number, slot]
            search.old_held[row, slot] = layout.held[number, slot]


@lean_kernel
def _choose(yard: Yard, layout: Layout, search: _Search) -> tuple[int, int]:
    """Pick a stay, often of a vehicle that is short, and some that are in its way.

    Returns the number of vehicles, and a slot that they contend for.
    """
    vehicles, number = yard.vehicles, draw(len(yard.vehicles))
    for _ in range(_LOOKS * draw(2)):
        if search.penalty[number] == 0:
            number = draw(len(vehicles))
    vehicle = vehicles[number]
    index = vehicle["first_stay"] + draw(vehicle["end_stay"] - vehicle["first_stay"])
    first, end = yard.stays[index]["first_slot"], yard.stays[index]["end_slot"]
    count, wanted, pin = 0, 1 + draw(_MOST_VEHICLES), vehicle["charger"]
    slot = near = first + draw(end - first)
    for look in range(_LOOKS if end > first else 1):
        if look:
            slot = near if count == 1 and look < _LOOKS // 4 else first + draw(end - first)
            number = draw(len(vehicles))
            if len(yard.chargers) and draw(2):
                number = layout.holder[pin if pin >= 0 else draw(len(yard.chargers)), slot] - 1
            elif layout.kw[number, slot] == 0:
                number = -1
            for row in range(count):
                number = -1 if search.moved[row, 0] == number else number
            if number < 0:
                continue
            vehicle = vehicles[number]
            index = vehicle["first_stay"]
            while yard.stays[index]["end_slot"] <= slot:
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
    yard: Yard, kw: Floats, search: _Search, index: int, end_moved: int
) -> tuple[float, float]:
    """What the vehicle has drawn before this stay, and where to stop in it."""
    stay = yard.stays[index]
    vehicle, drawn, later = yard.vehicles[stay["vehicle"]], 0.0, 0.0
    for earlier in range(vehicle["first_stay"], index):
        drawn += stay_kwh(yard, kw, earlier)
    enough, top = stay["least_kwh"], stay["most_kwh"]
    for other in range(end_moved, vehicle["end_stay"]):
        later += stay_kwh(yard, kw, other)
        enough = max(enough, yard.stays[other]["least_kwh"] - later)
        top = min(top, yard.stays[other]["most_kwh"] - later)
    enough = max(enough, vehicle["target_kwh"] - later, yard.stays[end_moved - 1]["least_kwh"])
    before, luck = drawn + stay_kwh(yard, kw, index), np.random.random()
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
