"""What both relaxations share: trips, combustion vehicles, circuits and the bill.

They differ in how electric vehicles cover trips and draw energy. Of what makes charging discrete,
both keep the time on shared chargers. Any combustion vehicle may stand in for another.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chargeyard.solvers.charging.exact.bill_rows import add_peaks
from chargeyard.solvers.charging.loosened import loosened
from chargeyard.solvers.charging.site import build_site
from chargeyard.solvers.fleet.result.draft import could_drive
from chargeyard.solvers.fleet.result.figures import COST, LOST_KM, MISSING_KWH, UNSERVED_TRIPS
from chargeyard.solvers.fleet.tables.depot import Depot, DepotTables, may_take, trip_kwh
from chargeyard.solvers.fleet.tables.stays import needs_of
from chargeyard.solvers.grid import Grid, build_grid
from chargeyard.solvers.toolkit.arrays import Bools, Floats, Ints
from chargeyard.solvers.toolkit.highs import ABSENT, Program
from chargeyard.solvers.toolkit.jit import lean_kernel


@dataclass(frozen=True)
class Outline:
    """A depot as the relaxations see it."""

    depot: Depot
    grid: Grid  # cut at steps and at the site's changes, but not at trips
    kinds: Ints  # one vehicle of each set of identical electric ones
    counts: Ints  # and the size of that set
    kind_of: Ints  # by row of `depot.electric`
    by_combustion: Bools  # by trip: whether a combustion vehicle may take it
    least_kwh: Floats  # by trip, over the electric vehicles that could drive it; else infinite
    most_kwh: Floats
    unplug: Floats  # by trip: from then until its end, it alone keeps its vehicle from charging


def outline_of(depot: Depot) -> Outline:
    """Group identical vehicles, and find what each trip could cost a battery."""
    vehicles, trips = depot.tables.vehicles, depot.tables.trips
    numbers = np.arange(len(vehicles))
    keys = [vehicles[name] for name in vehicles.dtype.names or ()]
    keys.append(np.where(np.isin(numbers, trips["pin"]), numbers, -1))
    _, kinds, kind_of, counts = np.unique(
        np.column_stack(keys), axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    by_combustion, least, most = np.zeros(len(trips), dtype=np.bool_), *np.zeros((2, len(trips)))
    _survey(depot.tables, depot.problem.horizon.hours, kinds, by_combustion, least, most)
    electric = vehicles["electric"][kinds]
    rows = (np.cumsum(electric) - 1)[kind_of.ravel()[depot.electric]]
    grid = build_grid(depot.problem)
    unplug = trips["start"] - min(depot.fleet.ready_minutes, depot.fleet.turnaround_minutes) / 60
    kinds, counts = kinds[electric], counts[electric]
    return Outline(depot, grid, kinds, counts, rows, by_combustion, least, most, unplug)


@lean_kernel
def _survey(
    tables: DepotTables,
    hours: float,
    kinds: Ints,
    by_combustion: Bools,
    least: Floats,
    most: Floats,
) -> None:
    for trip in range(len(tables.trips)):
        least[trip] = np.inf
        for vehicle in kinds:
            if not tables.vehicles[vehicle]["electric"]:
                by_combustion[trip] |= may_take(tables, vehicle, trip)
            elif could_drive(tables, hours, vehicle, trip):
                kwh = trip_kwh(tables.vehicles[vehicle], tables.trips[trip])
                least[trip], most[trip] = min(least[trip], kwh), max(most[trip], kwh)


class Bound(NamedTuple):
    """The least value of a goal, and what a kWh by circuit and slot is worth to it."""

    least: float
    per_kwh: Floats | None


class RelaxedProgram:
    """A program whose earlier goals are held to `caps`. The relaxation fills these rows:

    `cover`, by trip: its electric share. `energy`, by circuit and slot: kWh drawn there.
    `missing`: kWh missing at the end. `plug_hours`, by slot: the time spent on shared chargers.
    """

    def __init__(self, outline: Outline, caps: Sequence[float]) -> None:
        self.program = program = Program()
        trips, vehicles = outline.depot.tables.trips, outline.depot.tables.vehicles
        limits = [*(cap + 1e-6 * (1 + cap) for cap in caps), *[np.inf] * (COST + 1 - len(caps))]
        figures = program.variables(COST + 1, lower=[0, 0, 0, -np.inf], upper=limits)
        sums = program.constrain((figures, -1), lower=0, upper=0)
        self.goal, self.missing = figures[len(caps)], sums[MISSING_KWH]

        unserved = program.variables(len(trips), upper=1 if not caps or caps[0] else 0)
        burnt = program.variables(len(trips), upper=outline.by_combustion)
        self.cover = program.constrain((unserved, 1), (burnt, 1), lower=1, upper=1)
        program.add(sums[UNSERVED_TRIPS], unserved)
        program.add(sums[LOST_KM], [unserved, burnt], trips["km"])
        at_most_at_once(
            program, trips["start"], trips["free"], burnt, (~vehicles["electric"]).sum()
        )
        self.plug_hours = np.full(outline.grid.slots, ABSENT)
        if chargers := len(outline.depot.problem.site.chargers):
            self.plug_hours = program.rows(outline.grid.slots, upper=chargers * outline.grid.hours)
        self.energy = _site(program, outline, sums[COST] if len(caps) == COST else None)


def at_most_at_once(
    program: Program, starts: Floats, ends: Floats, shares: Ints, most: int
) -> None:
    """At no moment may the shares of the intervals under way add up to more than `most`."""
    moments = np.unique(starts)
    moments = moments[np.unique(moments.searchsorted(ends) - 1)]
    under_way = program.variables(len(moments), upper=most)
    rows = np.append(program.constrain((under_way, -1), lower=0, upper=0), -1)
    program.add(rows[1:], under_way)
    program.add(rows[moments.searchsorted(starts)], shares)
    program.add(rows[moments.searchsorted(ends)], shares, -1)


def _site(program: Program, outline: Outline, cost: int | None) -> Ints:
    depot, grid = outline.depot, outline.grid
    site = build_site(depot.problem, grid, needs_of(depot, depot.nobody()))
    limit_kw = loosened(site, grid)[0].headroom_kw
    carried = program.variables(limit_kw.shape, upper=limit_kw * grid.hours)
    rows = program.constrain((carried, -1), lower=0, upper=0)
    program.add(rows[grid.parent[1:]], carried[1:])
    if cost is not None:
        solar = program.variables(grid.slots, upper=grid.surplus_kw * grid.hours)
        program.constrain((solar, 1), (carried[0], -1), upper=0)
        program.add(cost, carried[0], grid.price)
        program.add(cost, solar, grid.export_price - grid.price)
        bought_kw = (carried[0], 1 / grid.hours), (solar, -1 / grid.hours)
        rise = add_peaks(program, grid.demand, grid.base_kw, *bought_kw)
        program.add(cost, rise, grid.demand.per_kw)
    return rows
