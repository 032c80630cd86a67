"""Power that stays set aside for an outlet: while it comes down, and while it is offline."""

from chargeyard.live.site.state import Car, Hold, Withdrawn
from chargeyard.live.site.view import LiveSite
from chargeyard.model.phases import wires_of


def of_setpoint(site: LiveSite, car: Car) -> Hold:
    """The car's setpoint as power that it may draw."""
    circuit_id = site.supply.wiring.circuits[site.circuit(car)].id
    return Hold(circuit_id, car.kw, car.valid_until, len(site.phases(car)) if site.amperes else 0)


def on_all_wires(site: LiveSite, car: Car) -> Hold:
    """The car's setpoint as any other car on its outlet might draw it."""
    return _spread(site, car.outlet, of_setpoint(site, car), 0)


def held_kw(site: LiveSite, car: Car) -> float:
    """How much the car can draw within what is held for its outlet."""
    if (hold := site.state.holds.get(car.outlet)) is None:
        return 0.0
    own, held = len(site.phases(car)), len(site.held(car.outlet, hold)[2])
    return hold.kw * (own / held) if own <= held else 0.0


def come_down(site: LiveSite, outlet: str, old: Hold) -> None:
    """Hold a setpoint that has been lowered, for as long as its outlet needs to obey."""
    _hold(site, outlet, old._replace(until=site.now + site.config.ramp_seconds))
    withdraw(site, outlet, old)
    if site.config.ramp_seconds:
        site.state.unpublished[outlet] = site.state.holds.get(outlet, old)


def published(site: LiveSite, time: float) -> None:
    """The last cuts could reach no charger before `time`, so their ramp counts from then."""
    state = site.state
    for outlet, hold in state.unpublished.items():
        until = max(time, site.now) + site.config.ramp_seconds
        _hold(site, outlet, hold._replace(until=until))
        if old := state.withdrawn.get(outlet):
            state.withdrawn[outlet] = old._replace(time=max(time, old.time))
    state.unpublished = {}


def withdraw(site: LiveSite, outlet: str, old: Hold) -> None:
    """Remember a setpoint until it expires, as its outlet may turn out to have been offline."""
    if old.kw > 0 and not site.due(old.until):
        earlier = site.state.withdrawn.get(outlet)
        both = _both(site, outlet, old, earlier.hold) if earlier else old
        site.state.withdrawn[outlet] = Withdrawn(both, site.now)


def lose_touch(
    site: LiveSite, outlet: str, car: Car | None, since: float, most_kw: float | None = None
) -> None:
    """Count against an outlet that has gone offline the most that it can still be allowing."""
    state = site.state
    state.offline.setdefault(outlet, since)
    # Nobody would hear of another car on a charger, so each of its wires counts.
    if car is not None:
        _hold(site, outlet, on_all_wires(site, car) if site.chargers else of_setpoint(site, car))
    old = state.withdrawn.get(outlet)
    if old is not None and since < old.time + site.config.ramp_seconds:
        missed = _spread(site, outlet, old.hold, 0) if site.chargers else old.hold
        if most_kw is not None:
            missed = missed._replace(kw=min(missed.kw, most_kw))
        _hold(site, outlet, missed)


def regain_touch(site: LiveSite, outlet: str) -> None:
    """Release what an offline outlet held, once it has had time to take its new setpoint."""
    del site.state.offline[outlet]
    if held := site.state.holds.pop(outlet, None):
        come_down(site, outlet, held)
    if site.unlimited_offline(outlet):
        charger, wiring = site.chargers[outlet], site.supply.wiring
        circuit_id = wiring.circuits[wiring.number(charger.circuit_id)].id
        come_down(site, outlet, Hold(circuit_id, charger.max_kw, site.now))
    site.state.unlimited.pop(outlet, None)


def _hold(site: LiveSite, outlet: str, new: Hold) -> None:
    if new.kw > 0 and not site.due(new.until):
        site.state.holds[outlet] = _both(site, outlet, new, site.state.holds.get(outlet, new))


def _both(site: LiveSite, outlet: str, first: Hold, second: Hold) -> Hold:
    if first.wires != second.wires:
        wires = max(first.wires, second.wires) if first.wires and second.wires else 0
        first, second = _spread(site, outlet, first, wires), _spread(site, outlet, second, wires)
    kw, until = max(first.kw, second.kw), max(first.until, second.until)
    return Hold(first.circuit_id, kw, until, first.wires)


def _spread(site: LiveSite, outlet: str, hold: Hold, wires: int) -> Hold:
    """The same current on so many wires, where 0 means all."""
    every = len(wires_of(site.chargers.get(outlet)))
    return hold._replace(kw=hold.kw * ((wires or every) / (hold.wires or every)), wires=wires)
