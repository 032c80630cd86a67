"""Events from the equipment: what meters measure, and chargers that come and go."""

from chargeyard.live import events
from chargeyard.live.control.safety import lose_touch, regain_touch
from chargeyard.live.handlers.turn import Effect, Turn
from chargeyard.live.site.clock import PROBE_SECONDS, credit
from chargeyard.live.site.state import NEVER, Car, CircuitSample
from chargeyard.live.site.timeline import HOUR
from chargeyard.live.site.vehicles import set_level
from chargeyard.live.site.view import LiveSite
from chargeyard.model.errors import invalid
from chargeyard.solvers.features import Feature

# A car needs this long to reach a new setpoint, so a low reading before then says nothing.
_SETTLING_SECONDS = 60
_MARGIN_SHARE = 0.1
_LEAST_MARGIN_KW = 0.5
# A smaller difference from the estimate waits for the policy's next turn.
_SURPRISE_KWH = 0.1


def meter_reading(turn: Turn, event: events.MeterReading) -> Effect:
    """Correct the estimate of a car's energy, and reclaim power that it does not draw."""
    site, state = turn.site, turn.site.state
    if event.kw is None and event.energy_kwh is None and event.percent is None:
        raise invalid("", "needs one of kw, energy_kwh and percent")
    if event.percent is not None and site.kind != "fleet":
        raise invalid("percent", "applies to fleet vehicles only")
    if (car := state.cars.get(event.id)) is None:
        vehicle = state.vehicles.get(event.id)
        if state.buried(event.id, turn.time) or (vehicle and turn.time <= vehicle.moved_at):
            return Effect.LATE
        raise invalid("id", f"{event.id!r} is not plugged in")
    if turn.time < max(car.metered_at, car.arrival):
        return Effect.LATE
    car.metered_at = turn.time
    before = car.energy_kwh - car.delivered_kwh, car.cap_kw, not car.remaining_kwh
    if event.kw is not None and turn.time >= car.changed_at + _SETTLING_SECONDS:
        _follow_draw(site, car, event.kw)
    since_kwh = min(car.kw, car.draws_kw) * (site.now - max(turn.time, car.changed_at)) / HOUR
    if event.energy_kwh is not None:
        _correct(site, car, event.energy_kwh + since_kwh - car.delivered_kwh)
    if event.percent is not None:
        spec = site.vehicles[car.id]
        set_level(site, car, spec.kwh_at(event.percent) + since_kwh * spec.efficiency)
    surprised = abs(car.energy_kwh - car.delivered_kwh - before[0]) > _SURPRISE_KWH
    changed = (car.cap_kw, not car.remaining_kwh) != before[1:]
    return Effect.REPLAN if surprised or changed else Effect.NOTED


def circuit_reading(turn: Turn, event: events.CircuitReading) -> Effect:
    """Note what the building draws."""
    name, readings = turn.circuit_id(event.circuit_id), turn.site.state.readings
    turn.honoured(Feature.BASE_LOAD, "base_kw")
    if name in readings and turn.time < readings[name].time:
        return Effect.LATE
    readings[name] = CircuitSample(
        event.base_kw, turn.time, turn.site.supply.forecast_kw(name, turn.time)
    )
    return Effect.REPLAN


def charger_offline(turn: Turn, event: events.ChargerOffline) -> Effect:
    """Keep the charger's power reserved until the last setpoint that it can have has expired."""
    site, name = turn.site, event.charger_id
    car = _car_on(turn, name)
    if not turn.newest(f"charger {name}"):
        return Effect.LATE
    lose_touch(site, name, car, turn.time)
    return Effect.REPLAN


def charger_online(turn: Turn, event: events.ChargerOnline) -> Effect:
    """Steer the charger again, once it has had time to take its new setpoint."""
    site, state, name = turn.site, turn.site.state, event.charger_id
    _car_on(turn, name)
    if not turn.newest(f"charger {name}"):
        return Effect.LATE
    if name not in state.offline:
        return Effect.NOTED
    regain_touch(site, name)
    return Effect.REPLAN


def _car_on(turn: Turn, outlet: str) -> Car | None:
    cars = turn.site.state.cars
    if turn.site.chargers or outlet not in cars:
        turn.known_charger(outlet)
        return next((car for car in cars.values() if car.charger_id == outlet), None)
    return cars[outlet]


def _follow_draw(site: LiveSite, car: Car, kw: float) -> None:
    margin = max(_MARGIN_SHARE * kw, _LEAST_MARGIN_KW)
    if kw + 2 * margin < car.kw:
        car.draws_kw, car.cap_kw, car.probe_at = kw, kw + margin, site.now + PROBE_SECONDS
    elif kw + margin / 2 < car.kw:
        car.draws_kw = kw
    elif car.kw:
        car.draws_kw = NEVER
        if car.kw >= car.cap_kw:
            car.cap_kw = car.probe_at = NEVER


def _correct(site: LiveSite, car: Car, kwh: float) -> None:
    credit(site, car, kwh)
    totals, price = site.state.totals, site.supply.price(site.now)
    totals.energy_kwh += kwh
    if price is None:
        totals.unpriced_kwh += kwh
    else:
        totals.energy_cost += kwh * price
