"""Annealing through overloaded placements, with a weight on each cell that learns what it is worth.

Valid placements of a full car park are far apart, and overloads are the way between them. A cell's
weight rises while it is overloaded and sinks while it is not. As the search cools it sinks ever
more slowly, so valid placements come by more and more often, and the best of them is kept.

Cars also pay most of each cell's Lagrangian price. That keeps them to the few blocks that a best
placement is likely to use, and makes it cheap to leave a cell a little short of full for a while.
"""

from typing import NamedTuple

import numpy as np

from chargeyard.solvers.booking.moves.placement import (
    REFUSED,
    SLACK,
    BlockAim,
    Placement,
    choose,
    cost_in,
    shift,
)
from chargeyard.solvers.booking.tables.day import BookingTables
from chargeyard.solvers.toolkit.arrays import Floats, Ints, Table
from chargeyard.solvers.toolkit.cooling import Round, draw
from chargeyard.solvers.toolkit.jit import lean_kernel

# Each pair is the value when hot and when cold.
_TEMPERATURE = (0.02, 0.005)
_SINK = (2e-3, 2e-4)  # how fast the weight of a cell with room falls
_RISE = 0.01  # how fast the weight of an overloaded cell rises
_LEAST_WEIGHT = 0.05  # for a block's typical use of a cell
_SURCHARGE = 0.15  # for overloading a cell at all
_PRICE_PAID = 0.85  # the share of a cell's Lagrangian price that a block pays
# Once it has cooled this far, each stage without a valid placement makes the weights stricter.
_CAUTIOUS_FROM = 0.3
_CAUTION = 1.3
_MOST_CAUTION = 100.0


class _Record(NamedTuple):
    """The best valid picks so far."""

    picks: Table
    figures: Floats  # their refusals and worth, and how many valid placements have come by


class _Weighing(NamedTuple):
    """How the weights change."""

    least: Floats  # by cell
    rise: float
    sink: float
    moves_between: int


def anneal(
    tables: BookingTables,
    placement: Placement,
    aim: BlockAim,
    cars: Ints,
    prices: Floats,
    stages: Round,
    heat: float = 1,
) -> Table | None:
    """Cool the placement by moving these cars. Returns the best valid picks that came by, if any.

    The aim is scaled so that the worths of a car's blocks differ by about 1. `heat` multiplies the
    first temperature.
    """
    least, caution = _LEAST_WEIGHT / tables.typical_use(), 1.0
    placement.price[:], placement.weight[:] = _PRICE_PAID * prices, np.maximum(prices / 2, least)
    moves = 1 + min(len(cars) // 4, max(50, len(prices) // 4))
    record, worth = _Record(placement.picks.copy(), np.array([np.inf, -np.inf, 0])), 0.0
    for cooled, work in stages:
        temperature, sink = (hot * (cold / hot) ** cooled for hot, cold in (_TEMPERATURE, _SINK))
        aim = aim._replace(temperature=temperature * heat ** (1 - cooled), surcharge=_SURCHARGE)
        weighing = _Weighing(least, _RISE * caution**0.5, sink / caution, moves)
        seen = record.figures[2]
        worth = _walk(tables, placement, aim, cars, weighing, record, worth, work)
        stuck = record.figures[2] == seen and cooled > _CAUTIOUS_FROM
        caution = min(caution * _CAUTION, _MOST_CAUTION) if stuck else max(1, caution / _CAUTION)
        if aim.served and record.figures[0] <= len(tables.cars) - len(cars):
            break
    return record.picks if record.figures[0] < np.inf else None


@lean_kernel
def _walk(
    tables: BookingTables,
    placement: Placement,
    aim: BlockAim,
    cars: Ints,
    weighing: _Weighing,
    record: _Record,
    worth: float,
    work: int,
) -> float:
    """Move random cars, and now and then adjust the weights. Keeps count of the worth gained."""
    moves = overloaded = 0
    while work > 0 or moves == 0:
        if moves % weighing.moves_between == 0:
            overloaded = _reweigh(tables, placement, weighing)
            work -= len(placement.load)
        car = cars[draw(len(cars))]
        overloaded += shift(tables, placement, car, -1.0)
        worth -= _worth(tables, placement, aim, car)
        work -= choose(tables, placement, aim, car)[1]
        worth += _worth(tables, placement, aim, car)
        overloaded += shift(tables, placement, car, 1.0)
        if overloaded == 0:
            work -= _keep_if_best(placement, record, worth)
        moves += 1
    return worth


@lean_kernel
def _worth(tables: BookingTables, placement: Placement, aim: BlockAim, car: int) -> float:
    """What the pick of a lifted car adds to the profit, or takes from the cost."""
    pick = placement.picks[car]
    if pick["shape"] == REFUSED:
        return 0.0
    shape = tables.shapes[pick["shape"]]
    worth: float = aim.profit * shape["profit"]
    if aim.cost:
        for slot in range(pick["start"], pick["start"] + shape["slots"]):
            worth -= aim.cost * cost_in(tables, placement, slot, shape["kw"])
    return worth


@lean_kernel
def _keep_if_best(placement: Placement, record: _Record, worth: float) -> int:
    refused, best = placement.load[-1], record.figures
    best[2] += 1
    if refused > best[0] or (refused == best[0] and worth <= best[1] + 1e-9):
        return 0
    best[0], best[1] = refused, worth
    for car in range(len(placement.picks)):
        record.picks[car] = placement.picks[car]
    return len(placement.picks) // 8


@lean_kernel
def _reweigh(tables: BookingTables, placement: Placement, weighing: _Weighing) -> int:
    """Raise the weights of the overloaded cells, whose number it returns, and lower the others."""
    overloaded = 0
    for cell in range(len(placement.load)):
        weight, least = placement.weight[cell], weighing.least[cell]
        if placement.load[cell] > tables.capacity[cell] + SLACK:
            placement.weight[cell] = min(weight * (1 + weighing.rise), least * 1e7)
            overloaded += 1
        else:
            placement.weight[cell] = max(weight * (1 - weighing.sink), least)
    return overloaded
