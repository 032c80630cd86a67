"""Events about one car: it books, comes, changes its mind and leaves."""

import math

from chargeyard.live import events
from chargeyard.live.answer import Decision, Ruling
from chargeyard.live.control.safety import cut_off
from chargeyard.live.control.seating import move
from chargeyard.live.handlers.turn import Effect, Turn, room_for_one_more
from chargeyard.live.readings.energy import end_stay
from chargeyard.live.readings.power import rewire
from chargeyard.live.site.state import Booked, Car
from chargeyard.live.site.timeline import instant
from chargeyard.live.site.view import LiveSite
from chargeyard.model import Fault, InvalidInputError, Reservation
from chargeyard.model.errors import invalid
from chargeyard.solvers.features import Feature


def reserve(turn: Turn, request: Reservation) -> Effect:
    """Note a request for the policy to answer."""
    state = turn.site.state
    arrival = request.arrival.timestamp()
    departure = turn.later(request.departure, arrival, "departure", "arrival")
    if (request.min_energy_kwh or 0) > request.energy_kwh:
        raise invalid("min_energy_kwh", f"is above energy_kwh, {request.energy_kwh:g}")
    if booked := state.bookings.get(request.id):
        if turn.time < booked.told_at or request == booked.request:
            return Effect.LATE
        raise invalid("id", f"{request.id!r} is already reserved: cancel it, or change its need")
    if state.buried(request.id, turn.time):
        return Effect.LATE
    room_for_one_more(state.bookings, "reservations")
    state.bookings[request.id] = Booked(request, max(arrival, state.now), departure, turn.time)
    return Effect.REPLAN


def cancel(turn: Turn, event: events.Cancel) -> Effect:
    """Forget a reservation, also one whose request is still on its way."""
    state = turn.site.state
    row = state.bookings.get(event.id)
    if row is not None and turn.time < row.told_at:
        return Effect.LATE
    state.bookings.pop(event.id, None)
    state.bury(event.id, turn.time)
    return Effect.NOTED if row is None else Effect.REPLAN


def plug_in(turn: Turn, event: events.PlugIn) -> Effect:
    """Take in a car, or note on which charger a waiting one now is."""
    site, state = turn.site, turn.site.state
    turn.known_charger(event.charger_id)
    turn.known_charger(event.only_charger_id, "only_charger_id")
    if (car := state.cars.get(event.id)) is not None:
        if turn.time < car.told_at:
            return Effect.LATE
        if not (event.charger_id or site.kind == "fleet"):
            raise invalid("id", f"{event.id!r} is already plugged in")
        car.told_at = turn.time
    elif site.kind == "fleet":
        if event.id in site.vehicles and turn.time <= state.vehicles[event.id].moved_at:
            return Effect.LATE
        raise invalid("id", f"{event.id!r} is no electric vehicle at the site")
    elif state.buried(event.id, turn.time):
        return Effect.LATE
    elif (car := (_booked if site.kind == "booking" else _parked)(turn, event)) is None:
        freed = event.charger_id and _vacate(turn, event.charger_id)
        return Effect.REPLAN if freed else Effect.NOTED
    room_for_one_more(state.cars, "cars")
    if event.charger_id and not take_charger(turn, car, event.charger_id):
        return Effect.LATE
    if event.phases and not (car.meter and car.meter.wires):
        rewire(site, car, event.phases)
    car.never_pause |= event.never_pause
    state.cars[car.id] = car
    return Effect.REPLAN


def unplug(turn: Turn, event: events.Unplug) -> Effect:
    """Let a car go, also one whose plug-in is still on its way."""
    site, car = turn.site, turn.site.state.cars.get(event.id)
    if car is not None and turn.time < car.arrival:
        return Effect.LATE
    if site.kind == "fleet":
        if event.id not in site.vehicles:
            raise invalid("id", f"unknown vehicle {event.id!r}")
        if car is None or turn.time < car.told_at:
            return Effect.LATE
        car.told_at = turn.time
        move(site, car, None)
        return Effect.REPLAN
    site.state.bury(event.id, turn.time)
    if car is not None:
        leave(site, car, turn.time)
    booked = site.state.bookings.get(event.id)
    if booked is not None and (car is not None or turn.time >= booked.told_at):
        del site.state.bookings[event.id]
    return Effect.REPLAN


def need_changed(turn: Turn, event: events.NeedChanged) -> Effect:
    """Change what a parked or booked car wants, or when it leaves."""
    state = turn.site.state
    car, booked = state.cars.get(event.id), state.bookings.get(event.id)
    if (row := booked or car) is None:
        if state.buried(event.id, turn.time):
            return Effect.LATE
        raise invalid("id", f"{event.id!r} is neither plugged in nor reserved")
    if turn.time < row.told_at:
        return Effect.LATE
    row.told_at = turn.time
    if booked is not None:
        _rebook(turn, booked, event)
    elif event.departure is not None:
        row.departure = turn.later(event.departure, row.arrival, "departure", "its arrival")
    if car is not None:
        car.departure = row.departure
        if turn.site.kind == "parking" and event.energy_kwh is not None:
            per_kwh = car.value_per_kwh if car.energy_kwh else 1.0
            car.energy_kwh, car.value = event.energy_kwh, per_kwh * event.energy_kwh
        if event.value is not None:
            car.value = event.value
    return Effect.REPLAN


def take_charger(turn: Turn, car: Car, charger_id: str) -> bool:
    """Put the car on the charger, unless another came there later. An earlier one must be gone."""
    if car.charger_id != charger_id and not _vacate(turn, charger_id):
        return False
    move(turn.site, car, charger_id)
    return True


def _vacate(turn: Turn, charger_id: str) -> bool:
    """Take a car that came there before the event off the charger. Returns whether it is free."""
    site = turn.site
    holder = next((c for c in site.state.cars.values() if c.charger_id == charger_id), None)
    if holder is None:
        return True
    if turn.time < holder.arrival:
        return False
    if site.kind == "fleet":
        move(site, holder, None)
    else:
        leave(site, holder, turn.time)
        site.state.bookings.pop(holder.id, None)
        site.state.bury(holder.id, turn.time)
    return True


def leave(site: LiveSite, car: Car, time: float) -> None:
    """Remove a car, and add what it pays to the totals."""
    state = site.state
    site.departed.append(state.cars.pop(car.id))
    end_stay(site, car, time)
    if site.chargers:
        # Until its charger has been told, the next car to plug in there can draw this setpoint.
        cut_off(site, car)
    else:
        state.told_at.pop(f"charger {car.id}", None)
        for by_outlet in (
            state.offline,
            state.holds,
            state.withdrawn,
            state.unpublished,
            state.disobedient,
        ):
            by_outlet.pop(car.id, None)
    if site.kind == "parking":
        state.totals.revenue += earned(site, car)
        state.totals.unserved += car.remaining_kwh > 0


def earned(site: LiveSite, car: Car) -> float:
    """What a parked car pays if it leaves now."""
    if not car.remaining_kwh:
        return car.value
    return 0.0 if site.all_or_nothing else car.value_per_kwh * car.delivered_kwh


def _parked(turn: Turn, event: events.PlugIn) -> Car:
    on_charger = turn.site.chargers.get(event.charger_id or "")
    max_kw = (
        on_charger.max_kw if event.max_charge_kw is None and on_charger else event.max_charge_kw
    )
    if event.departure is None or event.energy_kwh is None or max_kw is None:
        given = {
            "departure": event.departure,
            "energy_kwh": event.energy_kwh,
            "max_charge_kw": max_kw,
        }
        raise InvalidInputError(Fault(n, "is required") for n, v in given.items() if v is None)
    if event.min_charge_kw > max_kw:
        raise invalid("min_charge_kw", f"is above max_charge_kw, {max_kw:g}")
    if event.min_charge_kw:
        turn.honoured(Feature.MIN_POWER, "min_charge_kw")
    return Car(
        id=event.id,
        arrival=turn.time,
        departure=turn.later(event.departure, turn.time, "departure", "the event's time"),
        energy_kwh=event.energy_kwh,
        max_kw=max_kw,
        min_kw=event.min_charge_kw,
        value=event.energy_kwh if event.value is None else event.value,
        circuit_id=event.circuit_id and turn.circuit_id(event.circuit_id),
        only_charger_id=event.only_charger_id,
        told_at=turn.time,
    )


def _booked(turn: Turn, event: events.PlugIn) -> Car | None:
    if (booked := turn.site.state.bookings.get(event.id)) is None:
        turn.decisions.append(Decision(event.id, Ruling.REFUSED, detail="it has no reservation"))
        return None
    booked.arrival, booked.told_at = turn.time, max(turn.time, booked.told_at)
    _rebook(turn, booked, event)
    limits = (event.max_charge_kw, booked.request.max_charge_kw, math.inf)
    max_kw = min(kw for kw in limits if kw is not None)
    # A block is a whole number of steps, so it may give a little more than was asked for.
    return Car(event.id, turn.time, booked.departure, math.inf, max_kw, told_at=turn.time)


def _rebook(turn: Turn, booked: Booked, event: events.PlugIn | events.NeedChanged) -> None:
    request = booked.request
    update: dict[str, object] = {"arrival": instant(booked.arrival)}
    if event.departure is not None:
        booked.departure = turn.later(event.departure, booked.arrival, "departure", "its arrival")
        update["departure"] = event.departure
    if event.energy_kwh is not None:
        if not event.energy_kwh:
            raise invalid("energy_kwh", "must be above 0 for a reservation")
        update["energy_kwh"] = event.energy_kwh
        if request.min_energy_kwh is not None:
            update["min_energy_kwh"] = min(request.min_energy_kwh, event.energy_kwh)
    if isinstance(event, events.PlugIn) and event.max_charge_kw is not None:
        update["max_charge_kw"] = event.max_charge_kw
    booked.request = request.model_copy(update=update)
