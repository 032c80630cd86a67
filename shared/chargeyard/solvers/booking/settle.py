"""From any picks to valid ones, and how good valid picks are."""

import dataclasses
from typing import NamedTuple

import numpy as np

from chargeyard.solvers.arrays import Floats, Ints, Table
from chargeyard.solvers.booking.layout import (
    REFUSED,
    Aim,
    Layout,
    choose,
    lay_out,
    overloads,
    shift,
)
from chargeyard.solvers.booking.lot import Day, Lot
from chargeyard.solvers.jit import lean_kernel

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


def score(day: Day, picks: Table) -> Score:
    """Measure valid picks."""
    lot, site, shapes = day.lot, day.timeline.site, picks["shape"]
    kw = site_kw(lot, picks)
    solar_kw = np.minimum(kw, np.maximum(-lot.slots["base_kw"], 0))
    rise_kw = max(0.0, (kw + lot.slots["base_kw"]).max() - site.peak_so_far_kw)
    cost = kw @ lot.slots["cost"] + solar_kw @ lot.slots["solar"] + rise_kw * site.demand_price
    profit = lot.shapes["profit"][shapes[shapes != REFUSED]].sum()
    return Score(int((shapes == REFUSED).sum()), float(profit), float(cost))


def site_kw(lot: Lot, picks: Table) -> Floats:
    """The power of all blocks by slot."""
    served = picks[picks["shape"] != REFUSED]
    shapes, edges = lot.shapes[served["shape"]], len(lot.slots) + 1
    rise = np.bincount(served["start"], shapes["kw"], edges)
    fall = np.bincount(served["start"] + shapes["slots"], shapes["kw"], edges)
    return np.cumsum(rise - fall, dtype=np.float64)[:-1]


def strict(lot: Lot, picks: Table | None = None) -> Layout:
    """A layout in which `choose`, with `fitting`, takes a block only if it fits."""
    layout = lay_out(lot, picks)
    layout.weight[: lot.power_cells] = _FORBIDDEN / lot.shapes["kw"].min(initial=np.inf)
    layout.weight[lot.power_cells :] = _FORBIDDEN
    return layout


def fitting(lot: Lot, shortest_only: bool = False) -> Aim:
    """The aim of the most profitable block that fits."""
    pools = max(4, _POOLS_TO_TRY // max(1, len(lot.cars)))
    profit = 1 / lot.shapes["profit"].max(initial=1e-9)
    return Aim(1.0, profit, surcharge=1.0, shortest_only=shortest_only, pools=pools)


def settle(day: Day, picks: Table | None = None, enlarge: bool = False) -> Table:
    """Valid picks near these: refuse cars until nothing is overloaded, then seat all that fit.

    With `enlarge`, each car then moves to the most profitable block that fits.
    """
    lot, layout = day.lot, strict(day.lot, picks)
    # Earliest departure first, the order that seats the most cars where only spaces are scarce.
    cars = day.hopeful[day.stays[day.hopeful, 1].argsort(kind="stable")]
    _clear(lot, layout, cars[::-1].copy())
    refused = cars[layout.picks["shape"][cars] == REFUSED]
    move_each(lot, layout, fitting(lot, shortest_only=True), refused)
    if enlarge:
        move_each(lot, layout, fitting(lot), cars)
    return layout.picks


def allocate_spaces(day: Day) -> Table:
    """Picks that give as many cars as can be a space, whether or not there is power for them."""
    unlimited = day.lot.with_capacity(slice(day.lot.power_cells), np.inf)
    # Where there is a choice of pools, power decides it for as long as there is any.
    powered = settle(day) if len(day.lot.pools) > 1 else None
    return settle(dataclasses.replace(day, lot=unlimited), powered)


@lean_kernel
def move_each(lot: Lot, layout: Layout, aim: Aim, cars: Ints) -> float:
    """Give each of the cars in turn its best pick. Returns the sum of their worths."""
    total = 0.0
    for car in cars:
        shift(lot, layout, car, -1.0)
        total += choose(lot, layout, aim, car)[0]
        shift(lot, layout, car, 1.0)
    return total


@lean_kernel
def _clear(lot: Lot, layout: Layout, cars: Ints) -> None:
    for car in cars:
        if overloads(lot, layout, car):
            shift(lot, layout, car, -1.0)
            layout.picks[car]["shape"] = REFUSED
            shift(lot, layout, car, 1.0)
