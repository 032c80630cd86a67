"""A fleet problem as tables for kernels. An assignment is an array: the vehicle of each trip."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from chargeyard.model import Fleet, Plan, Problem, Vehicle, tolerance
from chargeyard.solvers.grid import Grid, build_grid
from chargeyard.solvers.toolkit.arrays import Floats, Ints, Row, Table
from chargeyard.solvers.toolkit.jit import lean_kernel

UNSERVED = -1
# Rounding noise in kWh and in hours: far below what the checker allows.
TINY = 1e-7
# Slots follow the trips' own times as long as there are no more vehicle-slots than this.
_MOST_EXACT_CELLS = 300_000

# Energy is on the grid side: the battery's kWh over the vehicle's efficiency.
VEHICLE = np.dtype(
    [
        ("initial_kwh", np.float64),
        ("low_kwh", np.float64),
        ("high_kwh", np.float64),
        ("final_kwh", np.float64),
        ("efficiency", np.float64),
        ("kwh_per_km", np.float64),
        ("max_kw", np.float64),  # within its curve and the strongest charger's power
        ("min_kw", np.float64),
        ("since", np.float64),  # available, in hours; may be infinite
        ("until", np.float64),
        ("first_slot", np.int64),  # available, in slots
        ("end_slot", np.int64),
        ("circuit", np.int64),  # of its own plug; the root where chargers are listed
        ("tags", np.int64),  # its row of `DepotTables.suits`
        ("first_point", np.int64),  # its rows of `DepotTables.curves`, which like vehicles share
        ("end_point", np.int64),
        ("electric", np.bool_),
    ],
    align=True,
)
TRIP = np.dtype(
    [
        ("start", np.float64),
        ("end", np.float64),
        ("free", np.float64),  # when its vehicle may start another trip
        ("unplug", np.float64),  # when its vehicle must stop charging for it
        ("overruns", np.bool_),  # it ends after the horizon
        ("km", np.float64),
        ("battery_kwh", np.float64),  # negative if it depends on the vehicle
        ("leave_slot", np.int64),  # the stay before it ends here
        ("back_slot", np.int64),  # and the stay after it begins here
        ("pin", np.int64),  # the only vehicle allowed, or -1
        ("requires", np.int64),  # its column of `DepotTables.suits`
    ],
    align=True,
)


class DepotTables(NamedTuple):
    """The part of a depot that kernels take. Rows are in the problem's order."""

    vehicles: Table
    trips: Table
    suits: Table  # by set of tags and set of requirements
    reserve: float  # as a share of a trip's energy
    full_recharge: bool
    curves: Floats  # rows of level and kW


@dataclass(frozen=True)
class Depot:
    """A fleet problem, ready for a method."""

    problem: Problem
    fleet: Fleet
    grid: Grid
    tables: DepotTables
    electric: Ints  # the numbers of the electric vehicles
    by_start: Ints  # the numbers of the trips, earliest first

    def nobody(self) -> Ints:
        """The assignment that serves no trip."""
        return np.full(len(self.fleet.trips), UNSERVED, dtype=np.int64)

    def on(self, grid: Grid) -> "Depot":
        """The same depot on a finer grid."""
        vehicles, trips = self.tables.vehicles.copy(), self.tables.trips.copy()
        _lay_on(grid, vehicles, trips)
        return replace(self, grid=grid, tables=self.tables._replace(vehicles=vehicles, trips=trips))

    def assignment_of(self, plan: Plan) -> Ints:
        """An earlier plan's assignment, as far as its trips and vehicles still exist."""
        return self.assignment_by_id({row.trip_id: row.vehicle_id for row in plan.assignments})

    def assignment_by_id(self, drivers: Mapping[str, str]) -> Ints:
        """The assignment with these vehicle ids by trip id. Unknown ids are left out."""
        numbers = {vehicle.id: number for number, vehicle in enumerate(self.fleet.vehicles)}
        found = [numbers.get(drivers.get(trip.id, ""), UNSERVED) for trip in self.fleet.trips]
        return np.array(found, dtype=np.int64)


def build_depot(problem: Problem) -> Depot:
    """Lay a fleet problem on its grid."""
    fleet, horizon = problem.fleet, problem.horizon
    assert fleet is not None
    at, rest = horizon.hours_at, fleet.turnaround_minutes / 60
    numbers = {vehicle.id: number for number, vehicle in enumerate(fleet.vehicles)}
    wants: dict[frozenset[str], int] = {}
    trips = np.zeros(len(fleet.trips), dtype=TRIP)
    trips["start"] = [at(trip.start) for trip in fleet.trips]
    trips["end"] = [at(trip.end) for trip in fleet.trips]
    trips["free"] = trips["end"] + max(0, rest - TINY)
    trips["unplug"] = trips["start"] - fleet.ready_minutes / 60
    trips["overruns"] = trips["end"] > horizon.hours + tolerance.HOURS
    trips["km"] = [trip.distance_km for trip in fleet.trips]
    trips["battery_kwh"] = [-1 if t.energy_kwh is None else t.energy_kwh for t in fleet.trips]
    trips["pin"] = [numbers.get(trip.vehicle_id or "", -1) for trip in fleet.trips]
    trips["requires"] = [wants.setdefault(frozenset(t.requires), len(wants)) for t in fleet.trips]

    offers: dict[frozenset[str], int] = {}
    required = frozenset().union(*wants)
    vehicles = _vehicles(problem, fleet)
    vehicles["tags"] = [
        offers.setdefault(required.intersection(v.tags), len(offers)) for v in fleet.vehicles
    ]
    suits = np.array([[want <= offer for want in wants] for offer in offers], dtype=np.bool_)

    electric = np.flatnonzero(vehicles["electric"])
    moments = [trips["unplug"], trips["start"], trips["end"], vehicles["since"], vehicles["until"]]
    most_slots = min(5_000, _MOST_EXACT_CELLS // max(1, len(electric)))
    grid = build_grid(problem, np.concatenate(moments), most_slots)
    _lay_on(grid, vehicles, trips)
    if not problem.site.chargers:
        vehicles["circuit"] = [grid.wiring.number(v.circuit_id) for v in fleet.vehicles]
    suits = suits.reshape(len(offers), len(wants))
    rules = fleet.reserve_percent / 100, fleet.full_recharge
    tables = DepotTables(vehicles, trips, suits, *rules, _shared_curves(fleet, vehicles))
    return Depot(problem, fleet, grid, tables, electric, np.argsort(trips["start"], kind="stable"))


def _lay_on(grid: Grid, vehicles: Table, trips: Table) -> None:
    trips["leave_slot"] = grid.edge_before(trips["unplug"])
    trips["back_slot"] = grid.edge_after(trips["end"])
    vehicles["first_slot"] = grid.edge_after(vehicles["since"])
    vehicles["end_slot"] = grid.edge_before(vehicles["until"])


def _shared_curves(fleet: Fleet, vehicles: Table) -> Floats:
    """The distinct curves in a row. Writes each vehicle's place among them."""
    curves, places, count = [np.empty((0, 2))], dict[bytes, tuple[int, int]](), 0
    for number, vehicle in enumerate(fleet.vehicles):
        if vehicle.charge_curve and not vehicle.combustion:
            if (key := (curve := curve_of(vehicle)).tobytes()) not in places:
                curves.append(curve)
                places[key], count = (count, count + len(curve)), count + len(curve)
            vehicles["first_point"][number], vehicles["end_point"][number] = places[key]
    return np.concatenate(curves)


def _vehicles(problem: Problem, fleet: Fleet) -> Table:
    horizon = problem.horizon
    strongest = max((charger.max_kw for charger in problem.site.chargers), default=np.inf)

    def row(v: Vehicle) -> tuple[float, ...]:
        levels = (v.initial_kwh, v.kwh_at(v.min_percent), v.kwh_at(v.max_percent), v.final_kwh)
        peak_kw = max((point.kw for point in v.charge_curve), default=np.inf)
        max_kw = min(v.max_charge_kw or 0, strongest, peak_kw)
        return (
            *(level / v.efficiency for level in levels),
            v.efficiency,
            v.kwh_per_km or 0,
            max_kw if max_kw >= v.min_charge_kw else 0,
            v.min_charge_kw,
            horizon.hours_at(v.available_from) if v.available_from else -np.inf,
            horizon.hours_at(v.available_until) if v.available_until else np.inf,
            *(0, 0, 0, 0, 0, 0),
            not v.combustion,
        )

    return np.array([row(vehicle) for vehicle in fleet.vehicles], dtype=VEHICLE)


def curve_of(vehicle: Vehicle) -> Floats:
    """A vehicle's charge curve as rows of grid-side level and kW."""
    rows = [(vehicle.kwh_at(p.percent) / vehicle.efficiency, p.kw) for p in vehicle.charge_curve]
    return np.array(rows, dtype=np.float64).reshape(-1, 2)


@lean_kernel
def may_take(tables: DepotTables, vehicle: int, trip: int) -> bool:
    """Whether pin, tags and availability allow the trip. Says nothing of charge."""
    v, t = tables.vehicles[vehicle], tables.trips[trip]
    return bool(
        (t["pin"] < 0 or t["pin"] == vehicle)
        and v["since"] <= t["start"]
        and t["end"] <= v["until"]
        and tables.suits[v["tags"], t["requires"]]
    )


@lean_kernel
def trip_kwh(vehicle: Row, trip: Row) -> float:
    """The grid-side energy that the trip takes from the vehicle."""
    kwh: float = trip["battery_kwh"]
    if kwh < 0:
        kwh = trip["km"] * vehicle["kwh_per_km"]
    return float(kwh / vehicle["efficiency"])


@lean_kernel
def leaving_kwh(tables: DepotTables, vehicle: Row, kwh: float) -> float:
    """The least level at which the vehicle may leave on a trip that takes `kwh`."""
    level: float = vehicle["low_kwh"] + kwh * (1 + tables.reserve)
    return float(max(level, vehicle["high_kwh"])) if tables.full_recharge else level
