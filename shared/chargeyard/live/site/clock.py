"""What the passing of time does to a site, and when it next needs attention."""

from collections.abc import Iterator
from datetime import datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

from chargeyard.live.answer import Decision, Ruling
from chargeyard.live.site.curve import holds_kwh
from chargeyard.live.site.state import NEVER, Car, DayPlan
from chargeyard.live.site.timeline import HOUR, MOMENT, forget
from chargeyard.live.site.view import LiveSite

PROFILE_STEP_SECONDS = 900
PROBE_SECONDS = 300
_PROFILE_STEPS = 96
_DAY = 24 * HOUR
_SOONEST_SECONDS = 1e-4


def advance(site: LiveSite, time: float) -> None:
    """Move on to `time`, taking each car to draw its setpoint until a meter says otherwise."""
    state = site.state
    if time <= state.now:
        return
    stops: dict[float, float] = {}
    for car in state.cars.values():
        if (kw := min(car.kw, car.draws_kw)) > 0:
            until = min(time, car.valid_until, state.now + car.remaining_kwh / kw * HOUR)
            if until > state.now:
                credit(site, car, kw * (until - state.now) / HOUR)
                stops[until] = stops.get(until, 0.0) + kw
    _account(site, stops, time)
    state.now = time
    _expire(site)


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
    for name in [name for name, row in state.trips.items() if site.due(row.end)]:
        del state.trips[name]
        yield Decision(name, Ruling.TIMED_OUT, detail="no vehicle was reported to leave on it")


def next_turn(site: LiveSite) -> float:
    """When the policy must decide again, if nothing happens before."""
    state, now = site.state, site.now
    if not (state.cars or state.trips or state.bookings):
        return NEVER
    step = site.step_after(now)
    times = [step]
    times += [hold.until for name, hold in state.holds.items() if name in state.offline]
    times += [row.end if row.released else row.start for row in state.trips.values()]
    times += [_no_show_at(site, name) for name in state.bookings]
    for car in state.cars.values():
        times += (car.probe_at, car.departure)
    for vehicle in site.vehicles.values():
        times += [t.timestamp() for t in (vehicle.available_from, vehicle.available_until) if t]
    # A limit is read at the exact time, so its change is still ahead however near it is.
    change = site.supply.changes(now, step)[:1]
    return min([*change, *(time for time in times if not site.due(time))])


def next_full(site: LiveSite) -> float:
    """When the first car is full, or has to slow down for its charging curve."""
    soonest = NEVER
    for car in site.state.cars.values():
        if (kw := min(car.kw, car.draws_kw)) > 0 and (kwh := car.remaining_kwh):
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
    if state.cars:
        times.append(((site.now + MOMENT) // half_life + 1) * half_life)
        ahead = site.supply.power_changes(site.now, site.now + half_life + ramp)
        times += [time - ramp for time in ahead]
    return min((time for time in times if not site.due(time)), default=NEVER)


def month_end(site: LiveSite) -> float:
    """When the peak that is already paid for lapses. A replay is one billing period."""
    if site.config.replay is not None:
        return NEVER
    today = datetime.fromtimestamp(site.now, ZoneInfo(site.config.site.time_zone))
    year, month = divmod(today.year * 12 + today.month, 12)
    return datetime(year, month + 1, 1, tzinfo=today.tzinfo).timestamp()


def _no_show_at(site: LiveSite, name: str) -> float:
    booked = site.state.bookings[name]
    if name in site.state.cars:
        return NEVER
    return min(booked.arrival + site.config.no_show_minutes * 60, booked.departure)


def _account(site: LiveSite, stops: dict[float, float], time: float) -> None:
    """Add the charging up to `time` to the totals. `stops` says when how much of it ends."""
    state, supply, totals = site.state, site.supply, site.state.totals
    last, kw = max(stops, default=state.now), sum(stops.values())
    first_step, last_step = (int(t // PROFILE_STEP_SECONDS) for t in (state.now, last))
    steps = [step * PROFILE_STEP_SECONDS for step in range(first_step + 1, last_step + 1)]
    cuts = sorted({state.now, time, *stops, *steps, *supply.changes(state.now, last)})
    for start, end in pairwise(cuts):
        kw = max(kw - stops.get(start, 0.0), 0.0) if start < last else 0.0
        base_kw, hours, price = supply.base_kw(start)[0], (end - start) / HOUR, supply.price(start)
        solar_kw = min(kw, max(-base_kw, 0.0))
        totals.energy_kwh += kw * hours
        totals.energy_cost += solar_kw * hours * supply.tariff.export_per_kwh
        if price is None:
            totals.unpriced_kwh += (kw - solar_kw) * hours
        else:
            totals.energy_cost += (kw - solar_kw) * hours * price
        if (rise := kw + base_kw - totals.peak_kw) > 0:
            totals.peak_kw += rise
            totals.demand_cost += rise * supply.tariff.demand_charge_per_kw
        if kw:
            step = int(start // PROFILE_STEP_SECONDS)
            state.past_kwh[step] = state.past_kwh.get(step, 0.0) + kw * hours


def _expire(site: LiveSite) -> None:
    state, now = site.state, site.now
    state.holds = {name: hold for name, hold in state.holds.items() if not site.due(hold.until)}
    state.withdrawn = {n: old for n, old in state.withdrawn.items() if not site.due(old.hold.until)}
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
    oldest = now // PROFILE_STEP_SECONDS - _PROFILE_STEPS
    while state.past_kwh and (step := next(iter(state.past_kwh))) < oldest:
        del state.past_kwh[step]
    while state.expected_departures and state.expected_departures[0] < now - _SOONEST_SECONDS:
        del state.expected_departures[0]
    if state.plan.end and site.due(state.plan.end + _DAY):
        state.plan = DayPlan()
    if site.due(state.totals.month_end):
        state.totals.peak_kw, state.totals.month_end = 0.0, month_end(site)


def _probe(site: LiveSite, car: Car) -> None:
    """Offer a car that drew little twice as much, to see whether it will take more by now."""
    car.cap_kw, car.probe_at = 2 * car.cap_kw, site.now + PROBE_SECONDS
    if car.cap_kw >= car.max_kw:
        car.cap_kw = car.probe_at = car.draws_kw = NEVER
