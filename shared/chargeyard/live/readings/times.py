"""When an event happened. Equipment has poor clocks, so its impossible times count as now."""

from chargeyard.live.answer import AlertKind
from chargeyard.live.events import Event
from chargeyard.live.site.alerts import notice
from chargeyard.live.site.timeline import HOUR, instant
from chargeyard.live.site.view import LiveSite
from chargeyard.model.errors import invalid
from chargeyard.model.rules import stamp

# How far a sender's clock may run ahead of ours.
_SKEW_SECONDS = 300
# No message is on its way for longer.
_OLDEST_SECONDS = 31 * 24 * HOUR
# Readings that are all late by the same hours come from a clock on local time, not from a backlog,
# which catches up. It takes two that arrive this far apart, and agree this well, to tell.
_ZONE_SECONDS = HOUR - _SKEW_SECONDS
_APART_SECONDS = 5
_SAME_LAG_SECONDS = 2
_REMEMBERED_CLOCKS = 2000


def event_time(site: LiveSite, event: Event, now: float | None, index: int) -> float:
    """When the event counts as having happened. A replay has no `now` but its events' times."""
    present = site.now if now is None else max(now, site.now)
    if event.time is None:
        return present
    time = event.time.timestamp()
    ahead = now is not None and time > present + _SKEW_SECONDS
    if present - _ZONE_SECONDS < time <= site.end and not ahead:
        return time
    if (subject := _equipment(site, event)) is None:
        if ahead:
            raise invalid(f"events[{index}].time", f"is {time - present:.0f} s in the future")
    elif (
        ahead
        or time < present - _OLDEST_SECONDS
        or (_is_reading(event) and (time > site.end or _runs_behind(site, subject, time, present)))
    ):
        said = f"its clock said {stamp(event.time)} at {stamp(instant(round(present)))}"
        notice(site.state, AlertKind.CLOCK_WRONG, subject, f"{said}, which counts as now", present)
        return present
    if time > site.end:
        raise invalid(f"events[{index}].time", "is after the end of the replay")
    return time


def _is_reading(event: Event) -> bool:
    return bool(event.meter_reading or event.circuit_reading)


def _equipment(site: LiveSite, event: Event) -> str | None:
    """The car, charger or circuit whose clock may have dated the event."""
    if of_car := event.meter_reading or event.plug_in or event.unplug:
        return of_car.id
    if of_charger := event.charger_offline or event.charger_online:
        return of_charger.charger_id
    if event.circuit_reading:
        return event.circuit_reading.circuit_id or site.supply.wiring.circuits[0].id
    return None


def _runs_behind(site: LiveSite, subject: str, time: float, present: float) -> bool:
    state, car = site.state, site.state.cars.get(subject)
    first_stay = subject not in state.gone and subject not in site.vehicles
    if (
        car is not None
        and first_stay
        and state.forgotten_until < time < car.arrival - _SKEW_SECONDS
    ):
        return True  # it cannot have been metered before it came
    lag = present - time
    known_lag, seen_at = state.clock_lags.get(subject, (0.0, present))
    slack = min(_SAME_LAG_SECONDS + (present - seen_at) / 10, _SKEW_SECONDS)
    if abs(lag - known_lag) <= slack:
        return present - seen_at >= _APART_SECONDS
    state.clock_lags[subject] = lag, present
    if len(state.clock_lags) > _REMEMBERED_CLOCKS:
        del state.clock_lags[next(iter(state.clock_lags))]
    return False
