"""A booking problem as arrays.

Everything scarce is a cell with a capacity: each circuit in each slot, then each pool at each
crowded moment, and last the number of cars that may be refused.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from chargeyard.model import Booking, Problem
from chargeyard.solvers.booking.tables.handover import spaced
from chargeyard.solvers.booking.tables.pools import (
    ChargerPools,
    CrowdedMoments,
    find_crowded_moments,
    find_pools,
)
from chargeyard.solvers.booking.tables.shapes import allowed_shapes, with_starts
from chargeyard.solvers.booking.tables.slots import BookingSlots, build_timeline
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Bools, Floats, Ints, Table

_CAR = np.dtype(
    [
        ("shapes_from", "i4"),
        ("shapes_to", "i4"),
        ("slots_from", "i4"),
        ("slots_to", "i4"),
        ("moments_from", "i4"),
        ("moments_to", "i4"),
        ("rates", "i8"),  # a bit for each rate at which it has a shape
    ]
)
# `cell` is that of its first crowded moment, or -1 if it has a space for every car.
_POOL = np.dtype([("circuit", "i8"), ("rates", "i8"), ("cell", "i8")])
_SLOT = np.dtype([("cost", "f8"), ("solar", "f8"), ("base_kw", "f8")])
_FINISH_SECONDS_PER_CAR = 6e-5


class BookingTables(NamedTuple):
    """What kernels read."""

    cars: Table
    shapes: Table
    pools: Table
    slots: Table
    parent: Ints
    capacity: Floats  # by cell

    @property
    def power_cells(self) -> int:
        """How many of the cells are in kW."""
        return len(self.parent) * len(self.slots)

    @property
    def blocks(self) -> int:
        """How many pairs of a shape and a start there are."""
        return int((self.shapes["last"] - self.shapes["first"] + 1).sum())

    def typical_use(self) -> Floats:
        """By cell, how much a typical car takes of all cells of that kind together."""
        use = np.ones(len(self.capacity))
        use[:-1] = max(1, np.mean(self.cars["moments_to"] - self.cars["moments_from"]))
        use[: self.power_cells] = np.mean(self.shapes["kw"] * self.shapes["slots"])
        return use

    def with_capacity(self, cells: int | slice, capacity: ArrayLike) -> "BookingTables":
        """A copy in which these cells have another capacity."""
        changed = self.capacity.copy()
        changed[cells] = capacity
        return self._replace(capacity=changed)


@dataclass(frozen=True)
class BookingDay:
    """A problem's tables, and what maps them back to times, chargers and reservations."""

    problem: Problem
    booking: Booking
    timeline: BookingSlots
    pools: ChargerPools
    stays: Floats  # by car, from when until when it may charge, in hours within the horizon
    parked: Floats  # and when it holds its charger
    rates_kw: Floats
    usable: Bools  # by car and rate: it takes the rate and some charger gives it
    tables: BookingTables
    complete: bool  # no shape was left out, and no stay lengthened
    spacing_exact: bool = True  # and no plan was ruled out to leave time for a handover

    @property
    def exact(self) -> bool:
        """Whether the best choice in the tables is the best plan."""
        return self.complete and self.spacing_exact and self.timeline.exact

    @property
    def hopeful(self) -> Ints:
        """The cars that have a shape which some pool can give."""
        return np.flatnonzero(
            self.tables.cars["rates"] & np.bitwise_or.reduce(self.tables.pools["rates"])
        )

    def relaxed(self) -> BookingTables | None:
        """Tables whose best choice no plan can beat on refusals or profit, if there are any."""
        if self.exact:
            return self.tables
        if not (self.complete and self.spacing_exact and self.timeline.site.exact):
            return None
        power = _power(self.timeline.highest_kw, self.pools, self.rates_kw, len(self.stays))
        shapes = with_starts(self.tables.shapes, self.stays, self.timeline, relaxed=True)
        return self.tables._replace(shapes=shapes).with_capacity(slice(len(power)), power)

    def before_finish(self, run: Run) -> Run:
        """The run, less the time that it takes to write and check the plan."""
        spare = run.remaining() - _FINISH_SECONDS_PER_CAR * len(self.stays)
        return run.share(1, max(spare, run.remaining() / 4))


def build_day(problem: Problem) -> BookingDay:
    """The problem as arrays."""
    booking, horizon = problem.booking, problem.horizon
    assert booking is not None
    rows, at = booking.reservations, horizon.hours_at
    stays = np.array([(at(row.arrival), at(row.departure)) for row in rows], dtype=np.float64)
    stays = stays.reshape(-1, 2).clip(0, horizon.hours)
    stays, parked, exact = spaced(problem, stays)
    timeline = build_timeline(problem, stays)
    pools = find_pools(problem.site, timeline, np.unique(booking.rates_kw))
    return replace(day_on(problem, booking, timeline, pools, stays, parked), spacing_exact=exact)


def day_on(
    problem: Problem,
    booking: Booking,
    timeline: BookingSlots,
    pools: ChargerPools,
    stays: Floats,
    parked: Floats | None = None,
) -> BookingDay:
    """The day in which the reservations of `booking` have these stays on this timeline."""
    rows, rates_kw = booking.reservations, np.unique(booking.rates_kw)
    most_kw = np.array([np.inf if row.max_charge_kw is None else row.max_charge_kw for row in rows])
    usable = (rates_kw <= most_kw[:, None] + 1e-9) & pools.offered
    stay_steps = ((stays[:, 1] - stays[:, 0] + 1e-10) / timeline.step_hours).astype(np.int64)
    shapes, complete = allowed_shapes(booking, rates_kw, usable, stay_steps, timeline)
    parked = stays if parked is None else parked
    parking = find_crowded_moments(pools, parked, timeline.step_hours)
    tables = _lot(timeline, pools, parking, stays, rates_kw, with_starts(shapes, stays, timeline))
    complete &= parking.exact
    return BookingDay(
        problem, booking, timeline, pools, stays, parked, rates_kw, usable, tables, complete
    )


def _lot(
    timeline: BookingSlots,
    pools: ChargerPools,
    parking: CrowdedMoments,
    stays: Floats,
    rates_kw: Floats,
    shapes: Table,
) -> BookingTables:
    spaces, scarce, moments = parking.spaces, parking.scarce, parking.moments
    power = _power(timeline.lowest_kw, pools, rates_kw, len(stays))
    capacity = np.concatenate([power, spaces[scarce].repeat(moments), [len(stays)]])

    table = np.empty(len(spaces), dtype=_POOL)
    table["circuit"], table["rates"] = pools.circuit, pools.rates
    table["cell"] = np.where(scarce, len(power) + (scarce.cumsum() - 1) * moments, -1)
    slots = np.empty(len(timeline.base_kw), dtype=_SLOT)
    slots["cost"], slots["solar"] = timeline.cost_per_kw, timeline.solar_per_kw
    slots["base_kw"] = timeline.base_kw
    return BookingTables(
        _cars(timeline, stays, parking, shapes), shapes, table, slots, pools.parent, capacity
    )


def _cars(timeline: BookingSlots, stays: Floats, parking: CrowdedMoments, shapes: Table) -> Table:
    cars = np.zeros(len(stays), dtype=_CAR)
    bounds = shapes["car"].searchsorted(np.arange(len(cars) + 1))
    cars["shapes_from"], cars["shapes_to"] = bounds[:-1], bounds[1:]
    cars["slots_from"] = timeline.edge_before(stays[:, 0])
    cars["slots_to"] = timeline.edge_after(stays[:, 1])
    cars["moments_from"], cars["moments_to"] = parking.held.T
    once = shapes["shortest"]
    cars["rates"] = np.bincount(shapes["car"][once], 2.0 ** shapes["rate"][once], len(cars))
    return cars


def _power(headroom_kw: Floats, pools: ChargerPools, rates_kw: Floats, cars: int) -> Floats:
    """The capacity of the cells in kW. No limit is the same as one that all cars cannot reach."""
    return np.asarray(np.minimum(headroom_kw[pools.circuits], cars * rates_kw[-1]).ravel())
