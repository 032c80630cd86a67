"""Events that take a vehicle or a charger out of service, and bring it back."""

from datetime import datetime

from chargeyard.live import events
from chargeyard.live.control.seating import move
from chargeyard.live.handlers.fleet import known_vehicle
from chargeyard.live.handlers.turn import Effect, Turn
from chargeyard.live.site.state import NEVER


def vehicle_out_of_service(turn: Turn, event: events.VehicleOutOfService) -> Effect:
    """It gets no trip and no power. A trip that it was about to leave on is open again."""
    state, status = turn.site.state, known_vehicle(turn, event.vehicle_id)
    until = _until(turn, event.until)
    if not turn.newest(f"service of vehicle {event.vehicle_id}"):
        return Effect.LATE
    if row := state.trips.get(status.sent_on or ""):
        row.released = False
    status.out_until, status.sent_on, status.late_for = until, None, None
    if car := state.cars.get(event.vehicle_id):
        move(turn.site, car, None)
        car.plug_ins = 0
    return Effect.REPLAN


def vehicle_in_service(turn: Turn, event: events.VehicleInService) -> Effect:
    """It can be counted on again."""
    status = known_vehicle(turn, event.vehicle_id)
    if not turn.newest(f"service of vehicle {event.vehicle_id}"):
        return Effect.LATE
    status.out_until = min(status.out_until, turn.site.now)
    return Effect.REPLAN


def charger_out_of_service(turn: Turn, event: events.ChargerOutOfService) -> Effect:
    """It gets no setpoint, and a car that is on it has to move."""
    site, name = turn.site, event.charger_id
    turn.known_charger(name)
    until = _until(turn, event.until)
    if not turn.newest(f"service of charger {name}"):
        return Effect.LATE
    site.state.out_of_service[name] = until
    for car in site.state.cars.values():
        if car.charger_id == name and site.kind != "booking":
            move(site, car, None)
    return Effect.REPLAN


def charger_in_service(turn: Turn, event: events.ChargerInService) -> Effect:
    """It can be used again."""
    turn.known_charger(event.charger_id)
    if not turn.newest(f"service of charger {event.charger_id}"):
        return Effect.LATE
    turn.site.state.out_of_service.pop(event.charger_id, None)
    return Effect.REPLAN


def _until(turn: Turn, until: datetime | None) -> float:
    return NEVER if until is None else turn.later(until, turn.time, "until", "the event's time")
