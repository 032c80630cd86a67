"""The last word on every setpoint. No policy can get round it.

The budget of a circuit or phase counts, for each outlet, the most that it may be drawing: its
setpoint, a higher one that it has had no time to come down from, its last one if it is offline, or
what its meter shows. It never counts less than the default profile, to which any outlet can fall at
any time. A setpoint expires before any known fall in a limit would make it unsafe.
"""

from chargeyard.live.control import holds
from chargeyard.live.control.granting import within_limits
from chargeyard.live.site.loads import either
from chargeyard.live.site.state import NO_KW, Car, ChargerUse
from chargeyard.live.site.timeline import MOMENT
from chargeyard.live.site.view import LiveSite
from chargeyard.model.limit_rows import fitting_kw, take


def enforce(site: LiveSite) -> list[float]:
    """Turn each car's `planned_kw` into a setpoint that is safe. Returns the room for them."""
    state, room = site.state, _room_ahead(site)
    granted = within_limits(site, room.copy())
    steered = [car for car in state.cars.values() if car.outlet not in state.offline]
    for car in steered:
        if (kw := granted.get(car.id, 0.0)) < car.kw:
            _set(site, car, kw)
            if not kw and car.remaining_kwh and (seconds := site.pause_seconds(car)):
                car.resume_at = site.now + seconds
    _raise(site, granted)
    _renew(site, steered)
    return room


def cut_off(site: LiveSite, car: Car) -> None:
    """End the car's setpoint, because it is leaving its outlet."""
    car.planned_kw = car.excess_kw = 0.0
    if known := site.state.disobedient.get(car.outlet):
        known.car_id = ""
    if car.kw:
        # The next car may draw this current on every wire.
        holds.come_down(site, car.outlet, holds.on_all_wires(site, car))
        _set(site, car, 0.0)


def committed_kw(site: LiveSite) -> list[float]:
    """By row, the most that may be drawn now."""
    outlets = site.uncontrolled()
    claims = [(name, site.held(name, hold)) for name, hold in site.state.holds.items()]
    for car in site.state.cars.values():
        if kw := max(car.kw, site.floor_kw(car)):
            claims.append((car.outlet, site.draw(car, kw)))
    for name, draw in claims:
        outlets[name] = either(outlets[name], draw) if name in outlets else draw
    return site.limits.carried_kw([*outlets.values(), *site.excess()])


def _room_ahead(site: LiveSite) -> list[float]:
    """By row, what is left when every outlet draws the least that it can be brought to."""
    floors = site.limits.carried_kw([*site.uncontrolled(at_floor=True).values(), *site.excess()])
    return [room - floor for room, floor in zip(_headroom_ahead(site), floors, strict=True)]


def _headroom_ahead(site: LiveSite) -> list[float]:
    """The least headroom in the time that chargers need to come down."""
    now = site.now
    room = site.limits.headroom_kw(now)
    for time in site.supply.power_changes(now, now + site.config.ramp_seconds * 1.001):
        room = list(map(min, room, site.limits.headroom_kw(time)))
    return room


def _raise(site: LiveSite, granted: dict[str, float]) -> None:
    """Raise each car whose power is free by now. The others follow when their holds end."""
    state = site.state
    rising = [state.cars[name] for name, kw in granted.items() if kw > state.cars[name].kw]
    if not rising:
        return
    free = [a - b for a, b in zip(_headroom_ahead(site), committed_kw(site), strict=True)]
    for car in rising:
        counted = max(car.kw, holds.held_kw(site, car), site.floor_kw(car))
        more, rows = max(granted[car.id] - counted, 0.0), site.rows(car)
        if more <= fitting_kw(free, rows) + NO_KW:
            _set(site, car, granted[car.id])
            take(free, rows, more)


def _set(site: LiveSite, car: Car, kw: float) -> None:
    if kw < car.kw:
        holds.come_down(site, car.outlet, holds.of_setpoint(site, car))
        if known := site.state.disobedient.get(car.outlet):
            known.kw = max(known.kw, car.kw + car.excess_kw)
    if not kw and car.charger_id and site.config.site.handover_minutes:
        site.state.last_uses[car.charger_id] = ChargerUse(car.id, site.now)
    if kw and not car.powered:
        car.powered, car.plug_ins = True, car.plug_ins + 1
    car.prior_kw, car.kw, car.changed_at = car.kw, kw, site.now


def _renew(site: LiveSite, cars: list[Car]) -> None:
    """Date the setpoints: together, so that they are renewed together, and before any overload."""
    life = site.config.valid_minutes * 60
    expiry = ((site.now + MOMENT) // (life / 2) + 2) * life / 2
    unsafe_at: dict[int, float] = {}
    if turns := site.supply.power_changes(site.now, expiry):
        steered = [site.draw(car, max(car.kw, site.floor_kw(car))) for car in cars]
        load = site.limits.carried_kw([*site.uncontrolled().values(), *steered, *site.excess()])
        for time in reversed(turns):
            for row, room in enumerate(site.limits.headroom_kw(time)):
                if load[row] > room + NO_KW:
                    unsafe_at[row] = time
    for car in cars:
        until = expiry
        if unsafe_at and car.kw > site.default_kw(car):
            until = min(unsafe_at.get(row, expiry) for row, _ in site.rows(car))
        if until < car.valid_until:
            holds.withdraw(site, car.outlet, holds.of_setpoint(site, car))
        car.valid_until = until
