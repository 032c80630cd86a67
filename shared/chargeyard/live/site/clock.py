"""What the passing of time does to a site, and when it next needs attention."""

from collections.abc import Iterable, Iterator
from itertools import islice

from chargeyard.live.answer import Decision, Ruling
from chargeyard.live.site.accounts import account, roll_over
from chargeyard.live.site.alerts import lapse
from chargeyard.live.site.curve import holds_kwh
from chargeyard.live.site.state import NEVER, Car, DayPlan
from chargeyard.live.site.timeline import HOUR, MOMENT, forget
from chargeyard.live.site.view import LiveSite

PROBE_SECONDS = 300
# The least that is left on top of a low draw, and so the first offer to a car that takes nothing.
LEAST_MARGIN_KW = 0.5
# How long after an unplug a reading still settles the stay.
SETTLEMENT_SECONDS = 600
_DAY = 24 * HOUR
_SOONEST_SECONDS = 1e-4


def advance(site: LiveSite, time: float) -> None:
    """Move on to `time`, taking each car to draw its setpoint until a meter says otherwise."""
    state = site.state
    if time <= state.now:
        return
    stops: dict[float, float] = {}
    for car in state.cars.values():
        if (kw := car.drawing_kw) > 0:
            until = min(time, car.valid_until, state.now + car.remaining_kwh / kw * HOUR)
            if until > state.now:
                credit(site, car, kw * (until - state.now) / HOUR)
                stops[until] = stops.get(until, 0.0) + kw
    account(site, stops, time)
    state.now = time
    _expire(site)
    roll_over(site)


def credit(site: LiveSite, car: Car, kwh: float) -> None:
    """Book energy to a car, and to its battery if it is a fleet vehicle."""
    car.delivered_kwh += kwh
    if (vehicle := site.vehicles.get(car.id)) is not None:
        site.state.vehicles[car.id].kwh += kwh * vehicle.efficiency


def time_out(site: LiveSite) -> Iterator[Decision]:
    """Drop the reservations whose car has not come, and the trips that never left."""
    state = site.state
    missed = [name for name in state.bookings if site.due(_no_show_at(site, name))]
    for name in missed:
        del state.bookings[name]
        yield Decision(name, Ruling.TIMED_OUT, detail="the car did not come in time")
    for row in [row for row in state.open_trips().values() if site.due(row.end)]:
        state.close(row)
        yield Decision(
            row.trip.id, Ruling.TIMED_OUT, detail="no vehicle was reported to leave on it"
        )


def next_turn(site: LiveSite) -> float:
    """When the policy must decide again, if nothing happens before."""
    state, now = site.state, site.now
    if not (state.cars or state.trips or state.bookings):
        return NEVER
    step = site.step_after(now)
    times = [step]
    times += [hold.until for name, hold in state.holds.items() if name in state.offline]
    times += [row.end if row.released else row.start for row in state.trips.values()]
    times += (*state.out_of_service.values(), *(row.out_until for row in state.vehicles.values()))
    times += [_no_show_at(site, name) for name in state.bookings]
    for car in state.cars.values():
        times += (car.probe_at, car.departure, car.unplug_at)
    times += (
        use.until + site.config.site.handover_minutes * 60 for use in state.last_uses.values()
    )
    for vehicle in site.vehicles.values():
        times += [t.timestamp() for t in (vehicle.available_from, vehicle.available_until) if t]
    # A limit is read at the exact time, so its change is still ahead however near it is.
    change = site.supply.changes(now, step)[:1]
    return min([*change, *(time for time in times if not site.due(time))])


def next_full(site: LiveSite, cars: Iterable[Car]) -> float:
    """When the first of these cars is full, or has to slow down for its charging curve."""
    soonest = NEVER
    for car in cars:
        if (kw := car.drawing_kw) > 0 and (kwh := car.remaining_kwh):
            vehicle = site.vehicles.get(car.id)
            # An offline charger cannot be slowed down, so its curve would be due for ever.
            if vehicle and vehicle.charge_curve and car.outlet not in site.state.offline:
                level = site.state.vehicles[car.id].kwh
                kwh = min(kwh, holds_kwh(vehicle, level, car.kw) / vehicle.efficiency)
            soonest = min(soonest, kwh / kw * HOUR)
    return site.now + max(soonest, _SOONEST_SECONDS)


def next_upkeep(site: LiveSite) -> float:
    """When setpoints must be renewed, lowered ahead of a limit, or raised after a hold."""
    state, config = site.state, site.config
    half_life, ramp = config.valid_minutes * 30, config.ramp_seconds
    times = [hold.until for hold in state.holds.values()]
    times += islice(state.notices.values(), 1)
    times += (known.forget_at for known in state.disobedient.values())
    if state.readings and not state.cars:
        times += (row.time + config.stale_seconds for row in state.readings.values())
    if state.cars:
        times.append(((site.now + MOMENT) // half_life + 1) * half_life)
        ahead = site.supply.power_changes(site.now, site.now + half_life + ramp)
        times += [time - ramp for time in ahead]
    return min((time for time in times if not site.due(time)), default=NEVER)


def _no_show_at(site: LiveSite, name: str) -> float:
    booked = site.state.bookings[name]
    if name in site.state.cars:
        return NEVER
    return min(booked.arrival + site.config.no_show_minutes * 60, booked.departure)


def _expire(site: LiveSite) -> None:
    state, now = site.state, site.now
    state.holds = {name: hold for name, hold in state.holds.items() if not site.due(hold.until)}
    state.withdrawn = {n: old for n, old in state.withdrawn.items() if not site.due(old.hold.until)}
    _forget_equipment(site)
    for car in state.cars.values():
        if car.kw and site.due(car.valid_until):
            # A charger that obeys at once, and is renewed in that very instant, has never stopped.
            renewed = not site.config.ramp_seconds and now <= car.valid_until + _SOONEST_SECONDS
            if car.outlet in state.offline or not renewed:
                car.kw, car.changed_at = 0.0, now
        if site.due(car.probe_at):
            _probe(site, car)
    for line in (state.prices, *state.limits.values(), *state.base_load.values()):
        forget(line, now)
    while state.expected_departures and state.expected_departures[0] < now - _SOONEST_SECONDS:
        del state.expected_departures[0]
    state.out_of_service = {n: t for n, t in state.out_of_service.items() if not site.due(t)}
    for name in [name for name, starts in state.closed_runs.items() if min(starts) < now - _DAY]:
        if recent := [start for start in state.closed_runs.pop(name) if start >= now - _DAY]:
            state.closed_runs[name] = recent
    if state.plan.end and site.due(state.plan.end + _DAY):
        state.plan = DayPlan()


def _forget_equipment(site: LiveSite) -> None:
    state = site.state
    if state.unpublished:
        state.unpublished = {n: hold for n, hold in state.unpublished.items() if n in state.holds}
    if state.disobedient:
        state.disobedient = {
            n: d for n, d in state.disobedient.items() if not site.due(d.forget_at)
        }
    while state.ended:
        name, stay = next(iter(state.ended.items()))
        if not site.due(stay.left_at + SETTLEMENT_SECONDS):
            break
        del state.ended[name]
    lapse(state, site.now + MOMENT)


def _probe(site: LiveSite, car: Car) -> None:
    """Offer a car that drew little twice as much, to see whether it will take more by now."""
    car.cap_kw, car.probe_at = max(2 * car.cap_kw, LEAST_MARGIN_KW), site.now + PROBE_SECONDS
    if car.cap_kw >= car.max_kw:
        car.cap_kw = car.probe_at = car.draws_kw = NEVER
