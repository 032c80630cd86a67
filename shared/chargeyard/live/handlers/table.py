"""Which handler takes which event, and at which kinds of site."""

from collections.abc import Callable
from typing import Any

from chargeyard.live.events import Cancel, Event
from chargeyard.live.handlers import cars, days, fleet, meters, service, supply
from chargeyard.live.handlers.turn import Effect, Turn
from chargeyard.model import Fault, InvalidInputError
from chargeyard.model.errors import invalid


def _cancel(turn: Turn, event: Cancel) -> Effect:
    return (fleet.cancel if turn.site.kind == "fleet" else cars.cancel)(turn, event)


_ANY = ("parking", "booking", "fleet")
_HANDLERS: dict[str, tuple[Callable[[Turn, Any], Effect], tuple[str, ...]]] = {
    "reserve": (cars.reserve, ("booking",)),
    "cancel": (_cancel, ("booking", "fleet")),
    "plug_in": (cars.plug_in, _ANY),
    "unplug": (cars.unplug, _ANY),
    "need_changed": (cars.need_changed, ("parking", "booking")),
    "meter_reading": (meters.meter_reading, _ANY),
    "circuit_reading": (meters.circuit_reading, _ANY),
    "charger_offline": (meters.charger_offline, _ANY),
    "charger_online": (meters.charger_online, _ANY),
    "limit_update": (supply.limit_update, _ANY),
    "base_load_update": (supply.base_load_update, _ANY),
    "price_update": (supply.price_update, _ANY),
    "peak_update": (supply.peak_update, _ANY),
    "trip_requested": (fleet.trip_requested, ("fleet",)),
    "vehicle_left": (fleet.vehicle_left, ("fleet",)),
    "vehicle_returned": (fleet.vehicle_returned, ("fleet",)),
    "departures_expected": (fleet.departures_expected, ("fleet",)),
    "day_planned": (days.day_planned, _ANY),
    "past_day": (days.past_day, _ANY),
    "vehicle_out_of_service": (service.vehicle_out_of_service, ("fleet",)),
    "vehicle_in_service": (service.vehicle_in_service, ("fleet",)),
    "charger_out_of_service": (service.charger_out_of_service, _ANY),
    "charger_in_service": (service.charger_in_service, _ANY),
    "tick": (lambda _turn, _tick: Effect.NOTED, _ANY),
}


def apply(turn: Turn, event: Event, path: str) -> Effect:
    """Hand the event to its handler. The faults that it finds are placed under `path`."""
    (name,) = event.kinds
    handler, kinds = _HANDLERS[name]
    try:
        if turn.site.kind not in kinds:
            raise invalid("", f"does not apply to a {turn.site.kind} site")
        return handler(turn, getattr(event, name))
    except InvalidInputError as error:
        faults = (Fault(f"{path}.{name}.{f.path}".rstrip("."), f.message) for f in error.faults)
        raise InvalidInputError(faults) from None
