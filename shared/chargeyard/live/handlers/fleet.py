"""Events of a fleet: trips are asked for, vehicles leave and return."""

from chargeyard.live import events
from chargeyard.live.handlers.cars import leave, take_charger
from chargeyard.live.handlers.turn import Effect, Turn, room_for_one_more
from chargeyard.live.site.state import FleetVehicle, OpenTrip
from chargeyard.live.site.vehicles import park, set_level
from chargeyard.model import Trip
from chargeyard.model.errors import invalid
from chargeyard.solvers.features import Feature


def trip_requested(turn: Turn, trip: Trip) -> Effect:
    """Open a trip, or change one that has not left."""
    site, state = turn.site, turn.site.state
    start = trip.start.timestamp()
    end = turn.later(trip.end, start, "end", "its start")
    if trip.vehicle_id:
        _vehicle(turn, trip.vehicle_id)
    if trip.requires or trip.vehicle_id:
        turn.honoured(Feature.ELIGIBILITY, "requires" if trip.requires else "vehicle_id")
    if trip.energy_kwh is None:
        for vehicle in site.vehicles.values():
            if not vehicle.combustion and vehicle.kwh_per_km is None and vehicle.may_take(trip):
                raise invalid("energy_kwh", f"is required, as {vehicle.id!r} has no kwh_per_km")
    known = state.trips.get(trip.id)
    if turn.time < known.told_at if known else state.buried(trip.id, turn.time):
        return Effect.LATE
    room_for_one_more(state.trips, "open trips")
    if known is not None and known.released and known.vehicle_id:
        state.vehicles[known.vehicle_id].sent_on = None
    state.trips[trip.id] = OpenTrip(
        trip, start, end, turn.time, known.vehicle_id if known else None
    )
    return Effect.REPLAN


def vehicle_left(turn: Turn, event: events.VehicleLeft) -> Effect:
    """A fact, so it is taken whichever vehicle the trip was given to."""
    state, status = turn.site.state, _vehicle(turn, event.vehicle_id)
    late = turn.time < status.moved_at
    trip_id = event.trip_id or (None if late else status.sent_on)
    row = state.trips.pop(trip_id or "", None)
    if trip_id:
        state.bury(trip_id, turn.time)
    if late:
        # The vehicle is back already, but its trip must not stay open.
        return Effect.LATE if row is None else Effect.REPLAN
    if row is not None or not status.away:
        status.trip = row.trip if row else None
    status.away, status.sent_on, status.moved_at = True, None, turn.time
    if (car := state.cars.get(event.vehicle_id)) is not None:
        leave(turn.site, car)
    return Effect.REPLAN


def vehicle_returned(turn: Turn, event: events.VehicleReturned) -> Effect:
    """Begin a stay, with the reported charge or else what the trip should have left."""
    site, status = turn.site, _vehicle(turn, event.vehicle_id)
    vehicle, trip = site.vehicles[event.vehicle_id], status.trip
    turn.known_charger(event.charger_id)
    if turn.time < status.moved_at:
        return Effect.LATE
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


def _vehicle(turn: Turn, name: str) -> FleetVehicle:
    if name not in turn.site.vehicles:
        raise invalid("vehicle_id", f"unknown vehicle {name!r}")
    return turn.site.state.vehicles[name]
