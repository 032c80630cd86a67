"""Annealing through overloaded layouts, with a weight on each cell that learns what it is worth.

Valid layouts of a full car park are far apart, and overloads are the way between them. A cell's
weight rises while it is overloaded and sinks while it is not. As the search cools it sinks ever
more slowly, so valid layouts come by more and more often, and the best of them is kept.

Cars also pay most of each cell's Lagrangian price. That keeps them to the few blocks that a best
layout is likely to use, and makes it cheap to leave a cell a little short of full for a while.
"""

from typing import NamedTuple

import numpy as np

from chargeyard.solvers.arrays import Floats, Ints, Table
from chargeyard.solvers.booking.layout import REFUSED, SLACK, Aim, Layout, choose, cost_in, shift
from chargeyard.solvers.booking.lot import Lot
from chargeyard.solvers.cooling import Round, draw
from chargeyard.solvers.jit import lean_kernel

# Each pair is the value when hot and when cold.
_TEMPERATURE, _SINK = (0.02, 0.005), (2e-3, 2e-4)
_RISE, _LEAST_WEIGHT, _SURCHARGE, _PRICE_PAID = 0.01, 0.05, 0.15, 0.85
# Once it has cooled this far, each stage without a valid layout makes the weights stricter.
_CAUTIOUS_FROM, _CAUTION, _MOST_CAUTION = 0.3, 1.3, 100.0


class _Record(NamedTuple):
    """The best valid picks so far."""

    picks: Table
    figures: Floats  # their refusals and worth, and how many valid layouts have come by


class _Weighing(NamedTuple):
    """How the weights change."""

    least: Floats  # by cell
    rise: float
    sink: float
    moves_between: int


def anneal(
    lot: Lot, layout: Layout, aim: Aim, cars: Ints, prices: Floats, stages: Round, heat: float = 1
) -> Table | None:
    """Cool the layout by moving these cars. Returns the best valid picks that came by, if any.

    The aim is scaled so that the worths of a car's blocks differ by about 1. `heat` multiplies the
    first temperature.
    """
    least, caution = _LEAST_WEIGHT / lot.typical_use(), 1.0
    layout.price[:], layout.weight[:] = _PRICE_PAID * prices, np.maximum(prices / 2, least)
    moves = 1 + min(len(cars) // 4, max(50, len(prices) // 4))
    record, worth = _Record(layout.picks.copy(), np.array([np.inf, -np.inf, 0])), 0.0
    for cooled, work in stages:
        temperature, sink = (hot * (cold / hot) ** cooled for hot, cold in (_TEMPERATURE, _SINK))
        aim = aim._replace(temperature=temperature * heat ** (1 - cooled), surcharge=_SURCHARGE)
        weighing = _Weighing(least, _RISE * caution**0.5, sink / caution, moves)
        seen = record.figures[2]
        worth = _walk(lot, layout, aim, cars, weighing, record, worth, work)
        stuck = record.figures[2] == seen and cooled > _CAUTIOUS_FROM
        caution = min(caution * _CAUTION, _MOST_CAUTION) if stuck else max(1, caution / _CAUTION)
        if aim.served and record.figures[0] <= len(lot.cars) - len(cars):
            break
    return record.picks if record.figures[0] < np.inf else None


@lean_kernel
def _walk(
    lot: Lot,
    layout: Layout,
    aim: Aim,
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
            overloaded = _reweigh(lot, layout, weighing)
            work -= len(layout.load)
        car = cars[draw(len(cars))]
        overloaded += shift(lot, layout, car, -1.0)
        worth -= _worth(lot, layout, aim, car)
        work -= choose(lot, layout, aim, car)[1]
        worth += _worth(lot, layout, aim, car)
        overloaded += shift(lot, layout, car, 1.0)
        if overloaded == 0:
            work -= _keep_if_best(layout, record, worth)
        moves += 1
    return worth


@lean_kernel
def _worth(lot: Lot, layout: Layout, aim: Aim, car: int) -> float:
    """What the pick of a lifted car adds to the profit, or takes from the cost."""
    pick = layout.picks[car]
    if pick["shape"] == REFUSED:
        return 0.0
    shape = lot.shapes[pick["shape"]]
    worth: float = aim.profit * shape["profit"]
    if aim.cost:
        for slot in range(pick["start"], pick["start"] + shape["slots"]):
            worth -= aim.cost * cost_in(lot, layout, slot, shape["kw"])
    return worth


@lean_kernel
def _keep_if_best(layout: Layout, record: _Record, worth: float) -> int:
    refused, best = layout.load[-1], record.figures
    best[2] += 1
    if refused > best[0] or (refused == best[0] and worth <= best[1] + 1e-9):
        return 0
    best[0], best[1] = refused, worth
    for car in range(len(layout.picks)):
        record.picks[car] = layout.picks[car]
    return len(layout.picks) // 8


@lean_kernel
def _reweigh(lot: Lot, layout: Layout, weighing: _Weighing) -> int:
    """Raise the weights of the overloaded cells, whose number it returns, and lower the others."""
    overloaded = 0
    for cell in range(len(layout.load)):
        weight, least = layout.weight[cell], weighing.least[cell]
        if layout.load[cell] > lot.capacity[cell] + SLACK:
            layout.weight[cell] = min(weight * (1 + weighing.rise), least * 1e7)
            overloaded += 1
        else:
            layout.weight[cell] = max(weight * (1 - weighing.sink), least)
    return overloaded
