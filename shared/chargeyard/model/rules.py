"""The rules of a problem that span several fields.

They also run on salvaged data, so each is written as "fault if a > b" or "fault if the value is
set and ...": neither holds for an unreadable value, whose own fault is already listed.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

from chargeyard.model.booking import Booking
from chargeyard.model.errors import Fault
from chargeyard.model.fleet import Fleet, Vehicle
from chargeyard.model.limits import (
    MAX_CIRCUIT_DEPTH,
    MAX_HORIZON_DAYS,
    MAX_VEHICLE_STEPS,
    MAX_VEHICLES,
)
from chargeyard.model.parking import Parking
from chargeyard.model.phases import PHASES
from chargeyard.model.problem import KINDS, Problem
from chargeyard.model.routing import Routing
from chargeyard.model.site import Circuit, Horizon, PowerInterval, Price, Site, Tariff

Faults = Iterator[Fault]
Rows = Sequence[tuple[str, Any]]

_NEEDED_IF_ELECTRIC = ("battery_kwh", "initial_percent", "max_charge_kw")


def problem_faults(problem: Problem) -> Faults:
    """Every broken rule of a problem."""
    horizon, site = problem.horizon, problem.site
    yield from _horizon(problem)
    yield from site_faults(site)
    if problem.tariff is not None:
        yield from tariff_faults(problem.tariff, horizon)
    kinds = [kind for kind in KINDS if getattr(problem, kind) is not None]
    if len(kinds) != 1:
        found = " and ".join(kinds) or "none"
        yield Fault("", f"a problem has exactly one of {', '.join(KINDS)}; this has {found}")
    if problem.fleet is not None:
        yield from _fleet(problem.fleet, site, horizon)
    if problem.parking is not None:
        yield from _parking(problem.parking, site, horizon)
    if problem.booking is not None:
        yield from _booking(problem.booking, horizon)
    if problem.routing is not None:
        yield from _routing(problem.routing)


def site_faults(site: Site) -> Faults:
    """Every broken rule of a site."""
    circuits, chargers = (
        _rows("site.circuits", site.circuits),
        _rows("site.chargers", site.chargers),
    )
    yield from _unique(circuits)
    yield from _unique(chargers)
    yield from _known(circuits, "parent_id", _ids(site.circuits), "circuit")
    yield from _known(chargers, "circuit_id", _ids(site.circuits), "circuit")
    yield from _at_most(chargers, "min_kw", "max_kw")
    yield from _currents(site, chargers)
    yield from _tree(site.circuits)
    for path, circuit in circuits:
        limits = _rows(f"{path}.limits", circuit.limits)
        yield from _forward([*limits, *_rows(f"{path}.base_load", circuit.base_load)])
        yield from _disjoint(f"{path}.base_load", circuit.base_load)
        yield from (Fault(f"{at}.kw", "must be 0 or more") for at, row in limits if row.kw < 0)


def tariff_faults(tariff: Tariff, horizon: Horizon) -> Faults:
    """Every broken rule of a tariff, which must price the whole horizon exactly once."""
    yield from _forward(_rows("tariff.prices", tariff.prices))
    yield from _disjoint("tariff.prices", tariff.prices)
    charges = _rows("tariff.demand_charges", tariff.demand_charges)
    yield from _unique(charges)
    for path, charge in charges:
        yield from _forward(_rows(f"{path}.windows", charge.windows))
    if not (horizon.start < horizon.end and all(p.start and p.end for p in tariff.prices)):
        return
    covered = horizon.start
    for start, end in [*sorted((p.start, p.end) for p in tariff.prices), (horizon.end,) * 2]:
        if covered < (until := min(start, horizon.end)):
            gap = f"gap: no price from {stamp(covered)} to {stamp(until)}"
            yield Fault("tariff.prices", gap)
        covered = max(covered, start, end)


def stamp(moment: datetime) -> str:
    """An instant as the files write it."""
    return moment.isoformat().replace("+00:00", "Z")


def _horizon(problem: Problem) -> Faults:
    horizon = problem.horizon
    yield from _forward([("horizon", horizon)])
    if not (horizon.start < horizon.end and horizon.step_minutes):
        return
    if horizon.end - horizon.start > timedelta(days=MAX_HORIZON_DAYS):
        yield Fault("horizon.end", f"the horizon is longer than {MAX_HORIZON_DAYS} days")
        return
    counts = {
        "circuits": len(problem.site.circuits),
        "vehicles": len(problem.fleet.vehicles) if problem.fleet else 0,
        "sessions": len(problem.parking.sessions) if problem.parking else 0,
        "reservations": len(problem.booking.reservations) if problem.booking else 0,
    }
    for name, count in counts.items():
        if count * horizon.steps > MAX_VEHICLE_STEPS:
            yield Fault(
                "horizon.step_minutes",
                f"{count:,} {name} x {horizon.steps:,} steps is above the limit of "
                f"{MAX_VEHICLE_STEPS:,}: use longer steps or a shorter horizon",
            )


def _currents(site: Site, chargers: Rows) -> Faults:
    for path, charger in chargers:
        if not (site.volts and charger.max_kw):
            continue
        most_amps = 1000 * charger.max_kw / site.volts / (len(charger.phases) or len(PHASES))
        for name in ("min_amps", "step_amps"):
            if (amps := getattr(charger, name)) > most_amps + 1e-9:
                message = f"{amps:g} is above the {most_amps:.1f} A that max_kw gives on each wire"
                yield Fault(f"{path}.{name}", message)


def _tree(circuits: Sequence[Circuit]) -> Faults:
    parents = {circuit.id: circuit.parent_id for circuit in circuits if circuit.id}
    roots = [i for i, circuit in enumerate(circuits) if circuit.parent_id in (None, "")]
    for index in roots[1:]:
        message = f"is required: site.circuits[{roots[0]}] is already the root of the one tree"
        yield Fault(f"site.circuits[{index}].parent_id", message)
    for path, circuit in _rows("site.circuits", circuits):
        line = [circuit.id]
        while (above := parents.get(line[-1])) and above not in line:
            if len(line) == MAX_CIRCUIT_DEPTH:
                message = f"lies in a cycle or more than {MAX_CIRCUIT_DEPTH} circuits deep"
                yield Fault(f"{path}.parent_id", message)
                break
            line.append(above)
        if above and above == circuit.id:
            yield Fault(f"{path}.parent_id", f"cycle: {' -> '.join([*line, above])}")


def _fleet(fleet: Fleet, site: Site, horizon: Horizon) -> Faults:
    vehicles, trips = _rows("fleet.vehicles", fleet.vehicles), _rows("fleet.trips", fleet.trips)
    yield from _unique(vehicles)
    yield from _known(vehicles, "circuit_id", _ids(site.circuits), "circuit")
    yield from _at_most(vehicles, "min_percent", "max_percent")
    yield from _at_most(vehicles, "min_charge_kw", "max_charge_kw")
    yield from _forward(vehicles, "available_from", "available_until")
    for path, vehicle in vehicles:
        yield from _vehicle(path, vehicle)
    yield from _unique(trips)
    yield from _known(trips, "vehicle_id", _ids(fleet.vehicles), "vehicle")
    yield from _forward(trips)
    yield from _touching(trips, horizon, "start", "end")
    yield from _consumption(vehicles, trips)


def _vehicle(path: str, vehicle: Vehicle) -> Faults:
    for name in _NEEDED_IF_ELECTRIC:
        given = getattr(vehicle, name) is not None
        if vehicle.combustion is False and not given:
            yield Fault(f"{path}.{name}", "is required for an electric vehicle")
        elif vehicle.combustion and given:
            yield Fault(f"{path}.{name}", "does not apply to a combustion vehicle")
    for index, (before, point) in enumerate(pairwise(vehicle.charge_curve), start=1):
        if point.percent <= before.percent:
            yield Fault(f"{path}.charge_curve[{index}].percent", "must be above the point before")


def _consumption(vehicles: Rows, trips: Rows) -> Faults:
    """An electric vehicle needs `kwh_per_km` if it may take a trip that states no energy."""
    bare = {
        (trip.vehicle_id or None, frozenset(trip.requires)): path
        for path, trip in reversed(trips)
        if trip.energy_kwh is None and trip.distance_km >= 0
    }
    by_pin: dict[str | None, list[tuple[frozenset[str], str]]] = {}
    for (pin, requires), path in bare.items():
        by_pin.setdefault(pin, []).append((requires, path))
    for path, vehicle in vehicles:
        if vehicle.combustion is False and vehicle.kwh_per_km is None:
            open_to = (*by_pin.get(None, ()), *by_pin.get(vehicle.id, ()))
            if trip := next((at for tags, at in open_to if tags.issubset(vehicle.tags)), None):
                yield Fault(f"{path}.kwh_per_km", f"is required, as {trip} has no energy_kwh")


def _parking(parking: Parking, site: Site, horizon: Horizon) -> Faults:
    sessions = _rows("parking.sessions", parking.sessions)
    yield from _stays(sessions, horizon)
    yield from _forward(sessions, "arrival", "expected_departure")
    yield from _known(sessions, "circuit_id", _ids(site.circuits), "circuit")
    yield from _known(sessions, "charger_id", _ids(site.chargers), "charger")
    yield from _at_most(sessions, "min_charge_kw", "max_charge_kw")


def _booking(booking: Booking, horizon: Horizon) -> Faults:
    reservations = _rows("booking.reservations", booking.reservations)
    yield from _stays(reservations, horizon)
    yield from _at_most(reservations, "min_energy_kwh", "energy_kwh")


def _routing(routing: Routing) -> Faults:
    stations = _rows("routing.stations", routing.stations)
    vehicles = _rows("routing.vehicles", routing.vehicles)
    outlets = [row for at, station in stations for row in _rows(f"{at}.outlets", station.outlets)]
    if len(outlets) > MAX_VEHICLES:
        message = f"has {len(outlets):,} outlets; the limit is {MAX_VEHICLES:,}"
        yield Fault("routing.stations", message)
    for rows in (stations, outlets, vehicles):
        yield from _unique(rows)
    yield from _at_most(vehicles, "min_percent", "max_percent")
    nodes = {node for road in routing.roads for node in (road.from_node, road.to_node)}
    yield from _known([*stations, *vehicles], "node", nodes, "node of routing.roads")
    station_ids = _ids(routing.stations)
    for path, vehicle in vehicles:
        if vehicle.node and vehicle.distances_km:
            yield Fault(f"{path}.node", "give either node or distances_km, not both")
        for name in vehicle.distances_km:
            if name not in station_ids:
                yield Fault(f"{path}.distances_km.{name}", f"unknown station {name!r}")
    if any(vehicle.node for vehicle in routing.vehicles):
        for path, station in stations:
            if station.node is None and station.id and station.id not in nodes:
                yield Fault(f"{path}.node", f"is required: no road has a node {station.id!r}")


def _stays(rows: Rows, horizon: Horizon) -> Faults:
    yield from _unique(rows)
    yield from _forward(rows, "arrival", "departure")
    yield from _touching(rows, horizon, "arrival", "departure")


def _touching(rows: Rows, horizon: Horizon, first: str, last: str) -> Faults:
    """Some part of each item must lie in the horizon."""
    for path, item in rows:
        if getattr(item, first) >= horizon.end:
            yield Fault(f"{path}.{first}", f"is not before the horizon ends, {stamp(horizon.end)}")
        if getattr(item, last) <= horizon.start:
            message = f"is not after the horizon starts, {stamp(horizon.start)}"
            yield Fault(f"{path}.{last}", message)


def _rows(path: str, items: Iterable[Any]) -> Rows:
    return [(f"{path}[{index}]", item) for index, item in enumerate(items)]


def _ids(items: Iterable[Any]) -> set[str]:
    return {item.id for item in items}


def _unique(rows: Rows) -> Faults:
    first: dict[str, str] = {}
    for path, item in rows:
        if item.id and first.setdefault(item.id, path) != path:
            yield Fault(f"{path}.id", f"duplicate id {item.id!r}, first used by {first[item.id]}")


def _known(rows: Rows, field: str, known: Collection[str], noun: str) -> Faults:
    for path, item in rows:
        if (name := getattr(item, field)) and name not in known:
            yield Fault(f"{path}.{field}", f"unknown {noun} {name!r}")


def _forward(rows: Rows, first: str = "start", last: str = "end") -> Faults:
    for path, item in rows:
        start, end = getattr(item, first), getattr(item, last)
        if start and end and end <= start:
            yield Fault(f"{path}.{last}", f"{stamp(end)} is not after {first}, {stamp(start)}")


def _at_most(rows: Rows, low: str, high: str) -> Faults:
    for path, item in rows:
        least, most = getattr(item, low), getattr(item, high)
        if least is not None and most is not None and least > most:
            yield Fault(f"{path}.{low}", f"{least:g} is above {high}, {most:g}")


def _disjoint(path: str, items: Sequence[Price | PowerInterval]) -> Faults:
    sound = [(item.start, item.end, i) for i, item in enumerate(items) if item.start < item.end]
    for (_, end, before), (start, _, index) in pairwise(sorted(sound)):
        if start < end:
            yield Fault(f"{path}[{index}].start", f"overlaps {path}[{before}]")
