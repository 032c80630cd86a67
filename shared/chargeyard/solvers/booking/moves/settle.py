"""From any picks to valid ones, and how good valid picks are."""

import dataclasses
from typing import NamedTuple

import numpy as np

from chargeyard.solvers.booking.moves.placement import (
    REFUSED,
    BlockAim,
    Placement,
    choose,
    lay_out,
    overloads,
    shift,
)
from chargeyard.solvers.booking.tables.day import BookingDay, BookingTables
from chargeyard.solvers.toolkit.arrays import Floats, Ints, Table
from chargeyard.solvers.toolkit.jit import lean_kernel

# Worths are scaled to at most 2, so that any overload outweighs them.
_FORBIDDEN = 10.0
_POOLS_TO_TRY = 200_000


class Score(NamedTuple):
    """The goals of valid picks, in order."""

    refused: int
    profit: float
    cost: float

    def beats(self, other: "Score") -> bool:
        """Whether it wins on the first goal on which the two differ."""
        if self.refused != other.refused:
            return self.refused < other.refused
        if abs(self.profit - other.profit) > 1e-7:
            return self.profit > other.profit
        return self.cost < other.cost - 1e-7


def score(day: BookingDay, picks: Table) -> Score:
    """Measure valid picks."""
    tables, shapes = day.tables, picks["shape"]
    kw = site_kw(tables, picks)
    solar_kw = np.minimum(kw, np.maximum(-tables.slots["base_kw"], 0))
    cost = kw @ tables.slots["cost"] + solar_kw @ tables.slots["solar"]
    cost += day.timeline.demand.cost(kw + tables.slots["base_kw"])
    profit = tables.shapes["profit"][shapes[shapes != REFUSED]].sum()
    return Score(int((shapes == REFUSED).sum()), float(profit), float(cost))


def site_kw(tables: BookingTables, picks: Table) -> Floats:
    """The power of all blocks by slot."""
    served = picks[picks["shape"] != REFUSED]
    shapes, edges = tables.shapes[served["shape"]], len(tables.slots) + 1
    rise = np.bincount(served["start"], shapes["kw"], edges)
    fall = np.bincount(served["start"] + shapes["slots"], shapes["kw"], edges)
    return np.cumsum(rise - fall, dtype=np.float64)[:-1]


def strict(tables: BookingTables, picks: Table | None = None) -> Placement:
    """A placement in which `choose`, with `fitting`, takes a block only if it fits."""
    placement = lay_out(tables, picks)
    placement.weight[: tables.power_cells] = _FORBIDDEN / tables.shapes["kw"].min(initial=np.inf)
    placement.weight[tables.power_cells :] = _FORBIDDEN
    return placement


def fitting(tables: BookingTables, shortest_only: bool = False) -> BlockAim:
    """The aim of the most profitable block that fits."""
    pools = max(4, _POOLS_TO_TRY // max(1, len(tables.cars)))
    profit = 1 / tables.shapes["profit"].max(initial=1e-9)
    return BlockAim(1.0, profit, surcharge=1.0, shortest_only=shortest_only, pools=pools)


def settle(day: BookingDay, picks: Table | None = None, enlarge: bool = False) -> Table:
    """Valid picks near these: refuse cars until nothing is overloaded, then seat all that fit.

    With `enlarge`, each car then moves to the most profitable block that fits.
    """
    tables, placement = day.tables, strict(day.tables, picks)
    # Earliest departure first, the order that seats the most cars where only spaces are scarce.
    cars = day.hopeful[day.stays[day.hopeful, 1].argsort(kind="stable")]
    _clear(tables, placement, cars[::-1].copy())
    refused = cars[placement.picks["shape"][cars] == REFUSED]
    move_each(tables, placement, fitting(tables, shortest_only=True), refused)
    if enlarge:
        move_each(tables, placement, fitting(tables), cars)
    return placement.picks


def allocate_spaces(day: BookingDay) -> Table:
    """Picks that give as many cars as can be a space, whether or not there is power for them."""
    unlimited = day.tables.with_capacity(slice(day.tables.power_cells), np.inf)
    # Where there is a choice of pools, power decides it for as long as there is any.
    powered = settle(day) if len(day.tables.pools) > 1 else None
    return settle(dataclasses.replace(day, tables=unlimited), powered)


@lean_kernel
def move_each(tables: BookingTables, placement: Placement, aim: BlockAim, cars: Ints) -> float:
    """Give each of the cars in turn its best pick. Returns the sum of their worths."""
    total = 0.0
    for car in cars:
        shift(tables, placement, car, -1.0)
        total += choose(tables, placement, aim, car)[0]
        shift(tables, placement, car, 1.0)
    return total


@lean_kernel
def _clear(tables: BookingTables, placement: Placement, cars: Ints) -> None:
    for car in cars:
        if overloads(tables, placement, car):
            shift(tables, placement, car, -1.0)
            placement.picks[car]["shape"] = REFUSED
            shift(tables, placement, car, 1.0)
