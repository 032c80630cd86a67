"""A date's problem, made to begin where the running plan leads and to end ready for the next."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta

from chargeyard.model import Horizon, Plan, Problem, Tariff, Trip, Vehicle, billing
from chargeyard.nightly.forecast import VehicleForecast, peaks_at, vehicles_at
from chargeyard.nightly.lookahead import final_percents

# A live site's rest of the day or, without one, the previous date's problem and plan.
Running = tuple[Problem, Plan]

_MOST_ID_CHARACTERS = 200


def joined(
    day: Problem, running: Running | None, next_trips: Iterable[Trip] = (), *, monthly: bool = True
) -> Problem:
    """The fleet problem `day`, with its starting levels, paid peaks and final levels filled in.

    A vehicle that `running` does not know starts as `day` says. Unless `monthly`, all time is one
    billing period, as in a replay.
    """
    assert day.fleet is not None
    horizon, tariff, trips = day.horizon, day.tariff, day.fleet.trips
    known: dict[str, VehicleForecast] = {}
    if running is not None:
        known = vehicles_at(*running, horizon.start)
        trips = _not_yet_driven(trips, running[0], horizon.start)
        if tariff is not None:
            month = billing.month_start(horizon.start, day.site.time_zone)
            since = month if monthly else running[0].horizon.start
            tariff = _paid_for(tariff, peaks_at(*running, horizon.start, since))
    vehicles = tuple(_started(each, known.get(each.id), horizon) for each in day.fleet.vehicles)
    fleet = day.fleet.model_copy(update={"vehicles": vehicles, "trips": trips})
    raised = final_percents(day.model_copy(update={"fleet": fleet}), next_trips)
    vehicles = tuple(
        each.model_copy(update={"final_percent": raised[each.id]}) if each.id in raised else each
        for each in vehicles
    )
    fleet = fleet.model_copy(update={"vehicles": vehicles})
    return day.model_copy(update={"fleet": fleet, "tariff": tariff})


def with_overlap(own: Sequence[Trip], others: Iterable[Trip], horizon: Horizon) -> tuple[Trip, ...]:
    """A date's trips, and those of other dates that start in its horizon and that it lacks.

    A plan replaces all earlier ones within its horizon, so it has to hold their trips too. Of two
    runs with one id, the later gets its date added.
    """
    runs = {trip.id: [trip] for trip in own}
    for trip in others:
        if horizon.start <= trip.start < horizon.end:
            known = runs.setdefault(trip.id, [])
            if not any(_same_run(trip, each) for each in known):
                known.append(trip)
    return tuple(
        _dated(trip) if index else trip
        for row in runs.values()
        for index, trip in enumerate(sorted(row, key=lambda trip: trip.start))
    )


def _dated(trip: Trip) -> Trip:
    suffix = f"@{trip.start:%Y-%m-%dT%H:%M}"
    return trip.model_copy(update={"id": trip.id[: _MOST_ID_CHARACTERS - len(suffix)] + suffix})


def _same_run(one: Trip, other: Trip) -> bool:
    return one.start < other.end and other.start < one.end


def _not_yet_driven(trips: Iterable[Trip], running: Problem, start: datetime) -> tuple[Trip, ...]:
    """Leaves out the trips under way at `start` whose vehicles `running` accounts for."""
    theirs = {trip.id: trip for trip in running.fleet.trips} if running.fleet else {}

    def driven(trip: Trip) -> bool:
        listed = trip.id in theirs and _same_run(trip, theirs[trip.id])
        return trip.start < start and (listed or trip.start < running.horizon.start)

    return tuple(trip for trip in trips if not driven(trip))


def _started(vehicle: Vehicle, forecast: VehicleForecast | None, horizon: Horizon) -> Vehicle:
    if forecast is None:
        return vehicle
    changes: dict[str, object] = {}
    if back := forecast.available_from:
        changes["available_from"] = back = max(back, vehicle.available_from or back)
        if vehicle.available_until and vehicle.available_until <= back:
            # It misses its hours. It stays listed, as a trip may be pinned to it.
            changes["available_until"] = back + timedelta(microseconds=1)
    if not vehicle.combustion and forecast.percent is not None:
        # A bus that came home empty should not be allowed to end the next day empty too.
        final = vehicle.initial_percent if vehicle.final_percent is None else vehicle.final_percent
        if back and back >= min(horizon.end, vehicle.available_until or horizon.end):
            final = min(final or 0, forecast.percent)
        changes |= {"initial_percent": forecast.percent, "final_percent": final}
    return vehicle.model_copy(update=changes)


def _paid_for(tariff: Tariff, peaks: Mapping[str, float]) -> Tariff:
    higher = {
        c.id: max(c.peak_so_far_kw, peaks.get(c.id, 0)) for c in billing.demand_charges(tariff)
    }
    return billing.with_peaks(tariff, higher)
