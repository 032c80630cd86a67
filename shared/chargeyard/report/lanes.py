"""What each vehicle does through a plan, in order of time. Times are hours since the start."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from chargeyard.model import Booking, Fleet, Parking, Plan, Problem, Routing, Vehicle, tolerance
from chargeyard.model.charge import Charge, charges_of
from chargeyard.model.problem import Kind
from chargeyard.model.roads import distances_km

_Charges = Mapping[str, Sequence[Charge]]
_SECOND = 1 / 3600


@dataclass(frozen=True)
class Activity:
    """One stretch of a vehicle's day. `kwh` is drawn from the grid, or used on the road."""

    kind: Literal["trip", "charge", "stay", "drive", "wait"]
    start: float
    end: float
    kw: float | None = None
    kwh: float | None = None
    km: float | None = None
    trip_id: str | None = None
    charger_id: str | None = None
    station_id: str | None = None
    percent_before: float | None = None
    percent_after: float | None = None


@dataclass(frozen=True)
class Lane:
    """One vehicle, session or reservation. Percentages are given where its battery is known."""

    id: str
    activities: tuple[Activity, ...]
    combustion: bool = False
    initial_percent: float | None = None
    min_percent: float = 0
    final_percent: float | None = None
    wanted_kwh: float | None = None

    def of(self, kind: str) -> list[Activity]:
        """Its activities of this kind."""
        return [activity for activity in self.activities if activity.kind == kind]

    def hours_of(self, kind: str) -> float:
        """The time that it spends on activities of this kind."""
        return sum(activity.end - activity.start for activity in self.of(kind))

    @property
    def charged_kwh(self) -> float:
        """The energy that it draws from the grid."""
        return sum(charge.kwh or 0 for charge in self.of("charge"))

    @property
    def levels(self) -> list[tuple[float, float]]:
        """The corners of its battery level, as hours and percent; none without a battery."""
        if self.initial_percent is None:
            return []
        corners = [(min([0.0, *(a.start for a in self.activities[:1])]), self.initial_percent)]
        for step in self.activities:
            if step.percent_before is not None and step.percent_after is not None:
                corners += [(step.start, step.percent_before), (step.end, step.percent_after)]
        return list(dict.fromkeys(corners))

    @property
    def ends_low(self) -> bool:
        """Whether its battery ends visibly below its target."""
        return self.final_percent is not None and self.levels[-1][1] < self.final_percent - 0.05


def lanes_of(problem: Problem, plan: Plan) -> list[Lane]:
    """A lane for every vehicle, session or reservation of a valid plan, served or not."""
    charges = charges_of(problem.horizon, plan.schedules)
    if problem.routing is None:
        charges = {name: [c for c in row if c.kw > 0] for name, row in charges.items()}
    return list(_BY_KIND[problem.kind](problem, getattr(problem, problem.kind), plan, charges))


def _fleet(problem: Problem, fleet: Fleet, plan: Plan, charges: _Charges) -> Iterator[Lane]:
    at, trips = problem.horizon.hours_at, {trip.id: trip for trip in fleet.trips}
    driven: dict[str, list[str]] = {}
    for row in plan.assignments:
        driven.setdefault(row.vehicle_id, []).append(row.trip_id)
    for vehicle in fleet.vehicles:
        day = _charging(charges.get(vehicle.id, ()))
        for trip in (trips[name] for name in driven.get(vehicle.id, ())):
            kwh = None if vehicle.combustion else vehicle.kwh_for(trip)
            span = at(trip.start), at(trip.end)
            day.append(Activity("trip", *span, kwh=kwh, km=trip.distance_km, trip_id=trip.id))
        day.sort(key=lambda activity: activity.start)
        if vehicle.combustion:
            yield Lane(vehicle.id, tuple(day), combustion=True)
        else:
            lane = _electric(fleet, vehicle, day)
            away = day and day[-1].end > problem.horizon.hours + tolerance.HOURS
            yield replace(lane, final_percent=None) if away else lane


def _electric(fleet: Fleet, vehicle: Vehicle, day: list[Activity]) -> Lane:
    initial, battery_kwh = vehicle.initial_percent or 0, vehicle.battery_kwh or 1
    final = 100 * vehicle.final_kwh / battery_kwh
    return Lane(
        vehicle.id,
        tuple(_with_levels(day, initial, battery_kwh, vehicle.efficiency)),
        initial_percent=initial,
        min_percent=vehicle.min_percent,
        final_percent=max(final, vehicle.max_percent) if fleet.full_recharge else final,
    )


def _stays(problem: Problem, part: Parking | Booking, _: Plan, charges: _Charges) -> Iterator[Lane]:
    at = problem.horizon.hours_at
    cars = part.sessions if isinstance(part, Parking) else part.reservations
    for index in sorted(range(len(cars)), key=lambda index: cars[index].arrival):
        car = cars[index]
        stay = Activity("stay", at(car.arrival), at(car.departure))
        yield Lane(car.id, (stay, *_charging(charges.get(car.id, ()))), wanted_kwh=car.energy_kwh)


def _routing(_: Problem, routing: Routing, __: Plan, charges: _Charges) -> Iterator[Lane]:
    stations = {outlet.id: station.id for station in routing.stations for outlet in station.outlets}
    for vehicle, distances in zip(routing.vehicles, distances_km(routing), strict=True):
        day = []
        for stop in _charging(charges.get(vehicle.id, ())):
            station = stations[stop.charger_id or ""]
            km = distances[station]
            arrival = min(km / vehicle.speed_kmh, stop.start)
            kwh = km * vehicle.kwh_per_km
            day.append(Activity("drive", 0, arrival, kwh=kwh, km=km, station_id=station))
            if stop.start > arrival + 2 * _SECOND:
                day.append(Activity("wait", arrival, stop.start, station_id=station))
            day.append(replace(stop, station_id=station))
        yield Lane(
            vehicle.id,
            tuple(_with_levels(day, vehicle.initial_percent, vehicle.battery_kwh, 1)),
            initial_percent=vehicle.initial_percent,
            min_percent=vehicle.min_percent,
        )


def _charging(charges: Sequence[Charge]) -> list[Activity]:
    return [
        Activity("charge", c.start, c.end, kw=c.kw, kwh=c.kwh, charger_id=c.charger_id)
        for c in charges
    ]


def _with_levels(
    day: Sequence[Activity], percent: float, battery_kwh: float, efficiency: float
) -> Iterator[Activity]:
    for activity in day:
        kwh = (activity.kwh or 0) * (efficiency if activity.kind == "charge" else -1)
        before, percent = percent, percent + 100 * kwh / battery_kwh
        yield replace(activity, percent_before=before, percent_after=percent)


_BY_KIND: dict[Kind, Callable[[Problem, Any, Plan, _Charges], Iterator[Lane]]] = {
    "fleet": _fleet,
    "parking": _stays,
    "booking": _stays,
    "routing": _routing,
}
