"""Events of a fleet: trips are asked for, vehicles leave and return."""

from collections.abc import Sequence

from chargeyard.live import events
from chargeyard.live.control.trips import waiting_trip
from chargeyard.live.handlers.cars import leave, take_charger
from chargeyard.live.handlers.turn import Effect, Turn, room_for_one_more
from chargeyard.live.readings.level import doubt_return
from chargeyard.live.site.state import FleetVehicle, OpenTrip
from chargeyard.live.site.timeline import HOUR, instant
from chargeyard.live.site.vehicles import park, set_level
from chargeyard.model import Trip
from chargeyard.model.errors import invalid
from chargeyard.solvers.features import Feature

# Two starts under one id that lie this far apart are two runs, and not a change to one.
RECURS_AFTER_SECONDS = 12 * HOUR
# A vehicle that leaves this long before its trip is on it.
_EARLIEST_SECONDS = HOUR / 2


def trip_requested(turn: Turn, trip: Trip) -> Effect:
    """Open a trip, or change one that has not left."""
    site, state = turn.site, turn.site.state
    start = trip.start.timestamp()
    end = turn.later(trip.end, start, "end", "its start")
    if trip.vehicle_id:
        known_vehicle(turn, trip.vehicle_id)
    if trip.requires or trip.vehicle_id:
        turn.honoured(Feature.ELIGIBILITY, "requires" if trip.requires else "vehicle_id")
    if trip.energy_kwh is None:
        for vehicle in site.vehicles.values():
            if not vehicle.combustion and vehicle.kwh_per_km is None and vehicle.may_take(trip):
                raise invalid("energy_kwh", f"is required, as {vehicle.id!r} has no kwh_per_km")
    runs = state.runs_of(trip.id)
    known = same_run(runs, start)
    if turn.time < known.told_at if known else state.buried(trip.id, turn.time) and not runs:
        return Effect.LATE
    room_for_one_more(runs or state.trips, "open trips")
    if known is not None and known.released and known.vehicle_id:
        state.vehicles[known.vehicle_id].sent_on = None
    row = OpenTrip(trip, start, end, turn.time, known.vehicle_id if known else None)
    state.set_runs(trip.id, [*(other for other in runs if other is not known), row])
    return Effect.REPLAN


def same_run(runs: Sequence[OpenTrip], start: float) -> OpenTrip | None:
    """Of one trip's runs, the one that is meant by this start."""
    near = (row for row in runs if abs(row.start - start) < RECURS_AFTER_SECONDS)
    return min(near, key=lambda row: abs(row.start - start), default=None)


def cancel(turn: Turn, event: events.Cancel) -> Effect:
    """Forget a trip, also one whose request is still on its way or that was waited for."""
    state, runs = turn.site.state, turn.site.state.runs_of(event.id)
    waiting = _waiting_for(turn, event.id)
    if event.start is not None:
        row = same_run(runs, event.start.timestamp())
    else:
        row = runs[0] if runs and not waiting else None
    if row is not None and turn.time < row.told_at:
        return Effect.LATE
    if row is not None:
        state.close(row)
    else:
        if event.start is not None:
            state.closed_runs.setdefault(event.id, []).append(event.start.timestamp())
        for status in waiting:
            status.late_for = None
    state.bury(event.id, turn.time)
    return Effect.REPLAN if row or waiting else Effect.NOTED


def vehicle_left(turn: Turn, event: events.VehicleLeft) -> Effect:
    """A fact, so it is taken whichever vehicle the trip was given to."""
    state, status = turn.site.state, known_vehicle(turn, event.vehicle_id)
    late = turn.time < status.moved_at
    trip = _leave_on(turn, event.trip_id or (None if late else _meant_trip(turn, event.vehicle_id)))
    if late:
        # The vehicle is back already, but its trip must not stay open.
        return Effect.LATE if trip is None else Effect.REPLAN
    if trip is not None or not status.away:
        status.trip = trip
    if unmet := state.trips.get(status.sent_on or ""):
        unmet.released = False
    status.away, status.sent_on, status.late_for, status.moved_at = True, None, None, turn.time
    if (car := state.cars.get(event.vehicle_id)) is not None:
        leave(turn.site, car, turn.time)
    return Effect.REPLAN


def _waiting_for(turn: Turn, trip_id: str) -> list[FleetVehicle]:
    trips = {name: waiting_trip(turn.site, name) for name in turn.site.vehicles}
    return [turn.site.state.vehicles[n] for n, trip in trips.items() if trip and trip.id == trip_id]


def _meant_trip(turn: Turn, vehicle_id: str) -> str | None:
    """The trip of a vehicle that leaves without naming one."""
    state = turn.site.state
    status = state.vehicles[vehicle_id]
    if status.sent_on or status.away:
        return status.sent_on
    if trip := waiting_trip(turn.site, vehicle_id):
        return trip.id
    own = (row for row in state.trips.values() if row.vehicle_id == vehicle_id)
    first = min(own, key=lambda row: row.start, default=None)
    return first.trip.id if first and first.start <= turn.time + _EARLIEST_SECONDS else None


def _leave_on(turn: Turn, trip_id: str | None) -> Trip | None:
    """Close the run of this trip that leaves now. One that was waited for ends that much later."""
    state = turn.site.state
    if trip_id is None:
        return None
    runs, closed = state.runs_of(trip_id), state.closed_runs.get(trip_id, ())
    state.bury(trip_id, turn.time)
    row = min(runs, key=lambda row: abs(row.start - turn.time), default=None)
    # A report about a run that is closed must not use up tomorrow's.
    if row and not any(abs(start - turn.time) < abs(row.start - turn.time) - 1 for start in closed):
        state.close(row)
        state.totals.trips += 1
        return row.trip
    for status in _waiting_for(turn, trip_id):
        if trip := status.late_for:
            status.late_for, start = None, max(instant(turn.time), trip.start)
            state.totals.trips += 1
            state.totals.unserved -= 1
            return trip.model_copy(update={"start": start, "end": trip.end + (start - trip.start)})
    return None


def vehicle_returned(turn: Turn, event: events.VehicleReturned) -> Effect:
    """Begin a stay, with the reported charge or else what the trip should have left."""
    site, status = turn.site, known_vehicle(turn, event.vehicle_id)
    vehicle, trip = site.vehicles[event.vehicle_id], status.trip
    turn.known_charger(event.charger_id)
    if turn.time < status.moved_at:
        return Effect.LATE
    left_kwh, was_away = status.kwh, status.away
    if event.percent is not None:
        status.kwh = vehicle.kwh_at(event.percent)
    elif trip is not None:
        status.kwh = max(status.kwh - vehicle.kwh_for(trip), 0.0)
    elif status.away and not vehicle.combustion:
        raise invalid("percent", "is required, as the vehicle left on no known trip")
    planned_km = trip.distance_km if trip else 0.0
    status.distance_km += planned_km if event.distance_km is None else event.distance_km
    status.away, status.trip = False, None
    status.returned_at = status.moved_at = turn.time
    if car := site.state.cars.get(vehicle.id) or park(site, vehicle.id, turn.time):
        set_level(site, car, status.kwh)
        if was_away and trip is not None and event.percent is not None:
            share = (
                min(event.distance_km / planned_km, 1)
                if event.distance_km is not None and planned_km
                else 1
            )
            doubt_return(site, car, left_kwh, vehicle.kwh_for(trip) * share)
        if event.charger_id:
            take_charger(turn, car, event.charger_id)
    return Effect.REPLAN


def departures_expected(turn: Turn, event: events.DeparturesExpected) -> Effect:
    """Replace the list of coming departures."""
    if not turn.newest("departures"):
        return Effect.LATE
    times = (time.timestamp() for time in event.times)
    turn.site.state.expected_departures = sorted(time for time in times if time >= turn.site.now)
    return Effect.REPLAN


def known_vehicle(turn: Turn, name: str) -> FleetVehicle:
    """The vehicle that the event names."""
    if name not in turn.site.vehicles:
        raise invalid("vehicle_id", f"unknown vehicle {name!r}")
    return turn.site.state.vehicles[name]
