"""The last word on every setpoint. No policy can get round it.

A circuit's budget counts, for each outlet, the most that it may be drawing: its setpoint, a higher
one that it has had no time to come down from, or its last one if it is offline. It never counts
less than the default profile, to which any outlet can fall at any time. A setpoint expires before
any known fall in a limit would make it unsafe.
"""

from chargeyard.live.site.state import NO_KW, Car, Hold, Withdrawn
from chargeyard.live.site.timeline import MOMENT
from chargeyard.live.site.view import LiveSite

# What floating point may add to a sum of setpoints.
_ROUNDING_KW = 1e-9


def enforce(site: LiveSite) -> None:
    """Turn each car's `planned_kw` into a setpoint that is safe."""
    state = site.state
    granted = _within_limits(site, _room_ahead(site))
    steered = [car for car in state.cars.values() if car.outlet not in state.offline]
    for car in steered:
        if (kw := granted.get(car.id, 0.0)) < car.kw:
            _set(site, car, kw)
    _raise(site, granted)
    _renew(site, steered)


def cut_off(site: LiveSite, car: Car) -> None:
    """End the car's setpoint, because it is leaving its outlet."""
    car.planned_kw = 0.0
    if car.kw:
        _set(site, car, 0.0)


def lose_touch(site: LiveSite, outlet: str, car: Car | None, since: float) -> None:
    """Count against an outlet that has gone offline the most that it can still be allowing."""
    state = site.state
    state.offline.setdefault(outlet, since)
    if car is not None:
        _hold(site, outlet, _setpoint(site, car))
    old = state.withdrawn.get(outlet)
    if old is not None and since < old.time + site.config.ramp_seconds:
        _hold(site, outlet, old.hold)


def regain_touch(site: LiveSite, outlet: str) -> None:
    """Release what an offline outlet held, once it has had time to take its new setpoint."""
    del site.state.offline[outlet]
    if held := site.state.holds.pop(outlet, None):
        _come_down(site, outlet, held)


def committed_kw(site: LiveSite) -> list[float]:
    """By circuit, the most that may be drawn now."""
    outlets, number = site.uncontrolled_kw(), site.supply.wiring.number
    claims = [(name, number(row.circuit_id), row.kw) for name, row in site.state.holds.items()]
    for car in site.state.cars.values():
        if kw := max(car.kw, site.default_kw(car)):
            claims.append((car.outlet, site.circuit(car), kw))
    for name, circuit, kw in claims:
        if name not in outlets or outlets[name][1] < kw:
            outlets[name] = circuit, kw
    return site.supply.carried_kw(outlets.values())


def _headroom_ahead(site: LiveSite) -> list[float]:
    """The least headroom in the time that chargers need to come down."""
    supply, now = site.supply, site.now
    room = supply.headroom_kw(now)
    for time in supply.power_changes(now, now + site.config.ramp_seconds * 1.001):
        room = list(map(min, room, supply.headroom_kw(time)))
    return room


def _room_ahead(site: LiveSite) -> list[float]:
    """What is left when every outlet that takes setpoints is at its default."""
    floors = site.supply.carried_kw(site.uncontrolled_kw(every_default=True).values())
    return [room - floor for room, floor in zip(_headroom_ahead(site), floors, strict=True)]


def _within_limits(site: LiveSite, room: list[float]) -> dict[str, float]:
    """What each car can have of its wish. Minimum powers come first, so a cut stops few cars."""
    state, wishes, granted = site.state, [], {}
    for name in state.priority:
        car = state.cars.get(name)
        if car is None or not car.remaining_kwh or car.outlet in state.offline:
            continue
        (least, most), path, default = site.power_range(car), site.path(car), site.default_kw(car)
        kw, more = min(car.planned_kw, most), max(least - default, 0.0)
        if kw > NO_KW and kw >= least - NO_KW and min(room[n] for n in path) >= more - _ROUNDING_KW:
            # A change too small to matter is no change.
            unchanged = abs(kw - car.kw) <= NO_KW / 10 and car.kw >= least
            wishes.append((car, default + more, car.kw if unchanged else max(kw, least), path))
            for number in path:
                room[number] -= more
    for car, counted, wish, path in wishes:
        allowed = counted + max(min(room[number] for number in path), 0.0)
        if (kw := wish if wish <= allowed + _ROUNDING_KW else allowed) > NO_KW:
            granted[car.id] = kw
            for number in path:
                room[number] -= max(kw - counted, 0.0)
    return granted


def _raise(site: LiveSite, granted: dict[str, float]) -> None:
    """Raise each car whose power is free by now. The others follow when their holds end."""
    state = site.state
    rising = [state.cars[name] for name, kw in granted.items() if kw > state.cars[name].kw]
    if not rising:
        return
    free = [a - b for a, b in zip(_headroom_ahead(site), committed_kw(site), strict=True)]
    for car in rising:
        held = state.holds.get(car.outlet)
        counted = max(car.kw, held.kw if held else 0.0, site.default_kw(car))
        more, path = max(granted[car.id] - counted, 0.0), site.path(car)
        if all(more <= free[number] + NO_KW for number in path):
            _set(site, car, granted[car.id])
            for number in path:
                free[number] -= more


def _set(site: LiveSite, car: Car, kw: float) -> None:
    if kw < car.kw:
        _come_down(site, car.outlet, _setpoint(site, car))
    if kw and not car.powered:
        car.powered, car.plug_ins = True, car.plug_ins + 1
    car.kw, car.changed_at = kw, site.now


def _setpoint(site: LiveSite, car: Car) -> Hold:
    return Hold(site.supply.wiring.circuits[site.circuit(car)].id, car.kw, car.valid_until)


def _come_down(site: LiveSite, outlet: str, old: Hold) -> None:
    _hold(site, outlet, old._replace(until=site.now + site.config.ramp_seconds))
    _withdraw(site, outlet, old)


def _hold(site: LiveSite, outlet: str, new: Hold) -> None:
    if new.kw > 0 and not site.due(new.until):
        site.state.holds[outlet] = _both(new, site.state.holds.get(outlet, new))


def _withdraw(site: LiveSite, outlet: str, old: Hold) -> None:
    """Remember a setpoint until it expires, as its outlet may turn out to have been offline."""
    if old.kw > 0 and not site.due(old.until):
        earlier = site.state.withdrawn.get(outlet)
        site.state.withdrawn[outlet] = Withdrawn(
            _both(old, earlier.hold) if earlier else old, site.now
        )


def _both(first: Hold, second: Hold) -> Hold:
    return Hold(first.circuit_id, max(first.kw, second.kw), max(first.until, second.until))


def _renew(site: LiveSite, cars: list[Car]) -> None:
    """Date the setpoints: together, so that they are renewed together, and before any overload."""
    life = site.config.valid_minutes * 60
    expiry = ((site.now + MOMENT) // (life / 2) + 2) * life / 2
    unsafe_at: dict[int, float] = {}
    if turns := site.supply.power_changes(site.now, expiry):
        steered = [(site.circuit(car), max(car.kw, site.default_kw(car))) for car in cars]
        load = site.supply.carried_kw([*site.uncontrolled_kw().values(), *steered])
        for time in reversed(turns):
            for number, room in enumerate(site.supply.headroom_kw(time)):
                if load[number] > room + NO_KW:
                    unsafe_at[number] = time
    for car in cars:
        until = expiry
        if unsafe_at and car.kw > site.default_kw(car):
            until = min(unsafe_at.get(number, expiry) for number in site.path(car))
        if until < car.valid_until:
            _withdraw(site, car.outlet, _setpoint(site, car))
        car.valid_until = until
