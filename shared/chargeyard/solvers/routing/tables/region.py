"""A routing problem as arrays: who can drive where, and what it needs on arrival."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chargeyard.model import Problem, Routing
from chargeyard.solvers.routing.tables.distances import Distances, find_distances
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats, Ints, Table

# A vehicle that arrives full still makes its stop, and a stop must have a length.
SHORTEST_STOP_HOURS = 1 / 3600

_MOST_ROUTES = 600_000
_FINISH_SECONDS_PER_VEHICLE = 6e-5
_ROUTE = np.dtype(
    [("vehicle", "i8"), ("station", "i8"), ("arrival", "f8"), ("kwh", "f8"), ("max_kw", "f8")]
)
_OUTLET = np.dtype([("station", "i8"), ("free", "f8"), ("max_kw", "f8")])


class Routes(NamedTuple):
    """What kernels read. Only vehicles that can reach a station are numbered. Times are hours."""

    routes: Table  # by vehicle, and for each the nearest station first
    first_route: Ints  # by vehicle, with one more for the end
    outlets: Table  # by station
    first_outlet: Ints  # by station, with one more for the end


class OutletChoice(NamedTuple):
    """By vehicle, the route that it takes and the outlet at which it queues."""

    route: Ints
    outlet: Ints


@dataclass(frozen=True)
class Region:
    """The arrays, and how they map back to the problem."""

    problem: Problem
    routing: Routing
    net: Routes
    served: Ints  # each numbered vehicle's place in the problem
    nearest_km: Floats  # by vehicle of the problem; infinite if no road leads to an outlet
    range_km: Floats  # likewise
    complete: bool  # every route is listed, so a bound over them holds for the problem

    def charge_hours(self, route: Ints, outlet: Ints) -> Floats:
        """How long the vehicles that take these routes stand at these outlets."""
        hours: Floats = self.net.routes["kwh"][route] / self.charge_kw(route, outlet)
        return np.maximum(hours, SHORTEST_STOP_HOURS)

    def charge_kw(self, route: Ints, outlet: Ints) -> Floats:
        """The power that they get there."""
        most = self.net.routes["max_kw"][route], self.net.outlets["max_kw"][outlet]
        return np.asarray(np.minimum(*most))

    def queue_order(self, choice: OutletChoice) -> Ints:
        """The choices by outlet and arrival. Of two that arrive together, the quicker is first."""
        arrival = self.net.routes["arrival"][choice.route]
        return np.lexsort((self.charge_hours(*choice), arrival, choice.outlet))

    def finishes(self, choice: OutletChoice) -> Floats:
        """When each vehicle is full."""
        free, finish = self.net.outlets["free"].tolist(), np.empty(len(choice.route))
        order = self.queue_order(choice)
        columns = (
            choice.outlet,
            self.net.routes["arrival"][choice.route],
            self.charge_hours(*choice),
        )
        for vehicle, outlet, arrival, hours in zip(
            order.tolist(), *(column[order].tolist() for column in columns), strict=True
        ):
            finish[vehicle] = free[outlet] = max(free[outlet], arrival) + hours
        return finish

    def before_finish(self, run: Run) -> Run:
        """The run, less the time that it takes to write and check the plan."""
        spare = run.remaining() - _FINISH_SECONDS_PER_VEHICLE * len(self.served)
        return run.share(1, max(spare, run.remaining() / 4))


def build_region(problem: Problem, run: Run) -> Region:
    """The problem as arrays. Searching a road graph may take up to a third of the run."""
    routing = problem.routing
    assert routing is not None
    found = find_distances(routing, run.share(0.3))
    fields = ("battery_kwh", "initial_percent", "min_percent", "max_percent", "kwh_per_km")
    battery, initial, least, full, per_km, speed, max_kw = (
        np.array([getattr(vehicle, name) for vehicle in routing.vehicles], dtype=np.float64)
        for name in (*fields, "speed_kmh", "max_charge_kw")
    )
    spare_kwh = (initial - least) / 100 * battery + 1e-9
    range_km = np.divide(spare_kwh, per_km, out=spare_kwh * np.inf, where=per_km > 0)
    nearest_km = np.full(len(battery), np.inf)
    np.minimum.at(nearest_km, found.vehicle, found.km)

    vehicle, station, km, complete = _nearest_first(found, range_km)
    served, numbers, counts = np.unique(vehicle, return_inverse=True, return_counts=True)
    routes = np.empty(len(km), dtype=_ROUTE)
    routes["vehicle"], routes["station"], routes["max_kw"] = numbers, station, max_kw[vehicle]
    routes["arrival"] = km / speed[vehicle]
    routes["kwh"] = ((full - initial) / 100 * battery)[vehicle] + km * per_km[vehicle]
    net = Routes(routes, np.append(0, counts.cumsum()), *_outlets(problem, routing))
    return Region(problem, routing, net, served, nearest_km, range_km, complete)


def _nearest_first(found: Distances, range_km: Floats) -> Distances:
    """The pairs within range, in order. If there are too many, each vehicle keeps its nearest."""
    kept = np.flatnonzero(found.km <= range_km[found.vehicle])
    kept = kept[found.vehicle[kept].argsort(kind="stable")]
    most = _MOST_ROUTES // max(1, len(range_km)) if len(kept) > _MOST_ROUTES else len(kept)
    each = np.split(kept, np.flatnonzero(np.diff(found.vehicle[kept])) + 1)
    order = np.concatenate([own[found.km[own].argsort()[:most]] for own in each])
    complete = found.complete and len(order) == len(kept)
    return Distances(found.vehicle[order], found.station[order], found.km[order], complete)


def _outlets(problem: Problem, routing: Routing) -> tuple[Table, Ints]:
    at = problem.horizon.hours_at
    rows = [
        (number, max(0, at(outlet.free_at)) if outlet.free_at else 0, outlet.max_kw or np.inf)
        for number, station in enumerate(routing.stations)
        for outlet in station.outlets
    ]
    counts = [len(station.outlets) for station in routing.stations]
    return np.array(rows, dtype=_OUTLET), np.cumsum([0, *counts])
