"""Events from the equipment: what meters measure, and chargers that come and go."""

import math
from collections.abc import Sequence

from chargeyard.live import events
from chargeyard.live.control.holds import lose_touch, regain_touch
from chargeyard.live.handlers.turn import Effect, Turn
from chargeyard.live.readings import power
from chargeyard.live.readings.energy import read_counter, settle_stay
from chargeyard.live.readings.level import read_level
from chargeyard.live.readings.total import other_load_kw
from chargeyard.live.site.alerts import set_aside
from chargeyard.live.site.observed import CarMeter
from chargeyard.live.site.state import Car, CircuitSample
from chargeyard.live.site.view import LiveSite
from chargeyard.model.errors import invalid
from chargeyard.model.phases import standing_limit_kw, wires_of
from chargeyard.solvers.features import Feature

# A smaller difference from the estimate waits for the policy's next turn.
_SURPRISE_KWH = 0.1
# An idle meter may show a trifle below zero.
_NOISE = 0.1
_LARGEST = 1e9
# So many times a rating or limit would have blown a fuse: the reading is in watts, or garbled.
_IMPOSSIBLE = 3
# To believe a building's high load is safe, so only one beyond all doubt is set aside.
_IMPOSSIBLE_LOAD = 20


def meter_reading(turn: Turn, event: events.MeterReading) -> Effect:
    """Take what can be believed of a car's power, energy and level."""
    site, state, name = turn.site, turn.site.state, event.id
    if event.kw is None and event.energy_kwh is None and event.percent is None and not event.amps:
        _odd(turn, name, "", "needs one of kw, amps, energy_kwh and percent")
    kw = _figure(turn, name, "kw", event.kw)
    kwh = _figure(turn, name, "energy_kwh", event.energy_kwh)
    percent = _figure(turn, name, "percent", event.percent, most=100)
    read = [_figure(turn, name, f"amps[{wire}]", a) for wire, a in enumerate(event.amps)]
    amps = [] if None in read else [a or 0.0 for a in read]
    if percent is not None and site.kind != "fleet":
        _odd(turn, name, "percent", "applies to fleet vehicles only")
        percent = None
    if (car := state.cars.get(name)) is None:
        return _of_absent_car(turn, name, kwh)
    if turn.time < max(car.metered_at, car.arrival):
        return Effect.LATE
    car.metered_at, meter = turn.time, car.meter or CarMeter()
    before, lack_kwh = _standing(site, car), car.energy_kwh - car.delivered_kwh
    car.meter, kept = meter, site.kept_share(car)
    _read_power(turn, car, meter, None if kw is None else kw / kept, amps if kept == 1 else ())
    if kwh is not None:
        read_counter(site, car, meter, kwh / kept, turn.time)
    if percent is not None:
        read_level(site, car, meter, percent, turn.time)
    surprised = abs(car.energy_kwh - car.delivered_kwh - lack_kwh) > _SURPRISE_KWH
    return Effect.REPLAN if surprised or _standing(site, car) != before else Effect.NOTED


def circuit_reading(turn: Turn, event: events.CircuitReading) -> Effect:
    """Note what the building draws."""
    site, readings, name = turn.site, turn.site.state.readings, turn.circuit_id(event.circuit_id)
    if (event.base_kw is None) == (event.total_kw is None):
        raise invalid("base_kw", "is required, or else total_kw, but not both")
    field = "base_kw" if event.total_kw is None else "total_kw"
    turn.honoured(Feature.BASE_LOAD, field)
    if (kw := _figure(turn, name, field, getattr(event, field), least=-_LARGEST)) is None:
        return Effect.NOTED
    if name in readings and turn.time < readings[name].time:
        return Effect.LATE
    circuit = site.supply.wiring.circuits[site.supply.wiring.number(name)]
    limit_kw = standing_limit_kw(site.config.site, circuit)
    if limit_kw and not -_IMPOSSIBLE * limit_kw <= kw <= _IMPOSSIBLE_LOAD * limit_kw:
        set_aside(site.state, name, f"its meter reads {kw:g} kW, with a limit of {limit_kw:g} kW")
        # If no better one follows, the circuit falls to its safe limit.
        readings.setdefault(name, CircuitSample(0.0, -math.inf))
        return Effect.REPLAN
    if event.total_kw is None:
        site.state.total_meters.pop(name, None)
    elif (kw := other_load_kw(site, name, kw, turn.time)) is None:
        return Effect.NOTED
    readings[name] = CircuitSample(kw, turn.time, site.supply.forecast_kw(name, turn.time))
    return Effect.REPLAN


def charger_offline(turn: Turn, event: events.ChargerOffline) -> Effect:
    """Keep the charger's power reserved until the last setpoint that it can have has expired."""
    site, name = turn.site, event.charger_id
    car = _car_on(turn, name)
    if not turn.newest(f"charger {name}"):
        return Effect.LATE
    lose_touch(site, name, car, turn.time, event.held_kw)
    if event.unlimited and name in site.chargers:
        site.state.unlimited[name] = turn.time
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


def _odd(turn: Turn, subject: str, field: str, why: str) -> None:
    """Refuse a reading that came alone. Among other events it must not spoil them."""
    if turn.alone:
        raise invalid(field, why)
    set_aside(turn.site.state, subject, f"{field or 'a reading'} {why}")


def _figure(
    turn: Turn,
    subject: str,
    field: str,
    value: float | None,
    *,
    least: float = 0,
    most: float = _LARGEST,
) -> float | None:
    if value is None:
        return None
    if least - _NOISE <= value <= most:
        return max(value, least)
    _odd(turn, subject, field, f"must be from {least:g} to {most:g} (got {value:g})")
    return None


def _of_absent_car(turn: Turn, name: str, kwh: float | None) -> Effect:
    state = turn.site.state
    if kwh is not None and settle_stay(turn.site, name, kwh, turn.time):
        return Effect.NOTED
    vehicle = state.vehicles.get(name)
    moved = vehicle is not None and turn.time <= vehicle.moved_at
    if name in state.ended or state.buried(name, turn.time) or moved:
        return Effect.LATE
    _odd(turn, name, "id", f"{name!r} is not plugged in")
    return Effect.NOTED


def _standing(site: LiveSite, car: Car) -> tuple[object, ...]:
    """What the policy and the safety layer go by, apart from the car's energy."""
    # A meter that includes the chargers is read against what they are thought to draw.
    drawing_kw = round(car.drawing_kw, 1) if site.state.total_meters else None
    powers = car.cap_kw, car.excess_kw, site.floor_kw(car), drawing_kw
    return not car.remaining_kwh, car.phases, *powers


def _read_power(
    turn: Turn, car: Car, meter: CarMeter, kw: float | None, amps: Sequence[float]
) -> None:
    site, most_kw = turn.site, _IMPOSSIBLE * turn.site.rated_kw(car)
    if kw is not None and kw > most_kw:
        set_aside(site.state, car.id, f"it reads {kw:g} kW, far above its rating")
        kw = None
    wires, kw_per_amp = len(wires_of(site.chargers.get(car.outlet))), site.config.site.volts / 1000
    # A kW-only site may well have DC chargers, whose current says nothing of the grid's.
    amps = amps[:wires] if site.amperes or kw is None else ()
    if amps and sum(amps) * kw_per_amp > most_kw:
        set_aside(site.state, car.id, f"it reads {max(amps):g} A, far above its rating")
        amps = ()
    weight_kw = kw or 0.0
    if amps and site.amperes:
        power.learn_wires(site, car, meter, amps)
        # The wire with the highest current decides, as the car counts evenly on all.
        weight_kw = max(weight_kw, max(amps) * site.coupling(car).kw_per_amp)
    elif kw is not None and site.amperes:
        power.doubt_wires(site, car, kw)
    if site.chargers and not car.charger_id and turn.time < car.changed_at + power.SETTLING_SECONDS:
        return  # It is of the charger that the car has just left.
    if amps and (kw is None or kw <= power.IDLE_KW):
        kw = sum(amps) * kw_per_amp
    if kw is not None:
        meter.kw, weight_kw = kw, max(weight_kw, kw)
        power.weigh_excess(site, car, weight_kw, turn.time)
        power.watch_idling(site, car, meter, kw > power.IDLE_KW, turn.time)
        power.reclaim(site, car, meter, weight_kw, turn.time)
