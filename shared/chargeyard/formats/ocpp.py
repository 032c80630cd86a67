"""Plans and setpoints as OCPP 1.6 and 2.0.1 SetChargingProfile requests.

A charger holds a default profile that never ends, and limits it to `default_kw` whenever nothing
else applies. A setpoint lies above it, has a fixed id and so replaces the last. Plans take two ids
and stack levels in turn, so that tomorrow's leaves today's alone. Rounding and merging only ever
lower a limit.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from chargeyard.formats.ocpp_settings import ChargerSettings
from chargeyard.formats.ocpp_steps import Step, at_most, energy_kwh, joined, whole_seconds
from chargeyard.model import Plan, Problem
from chargeyard.model.errors import invalid
from chargeyard.model.phases import connect, speaks_of_amperes, stated_phases

Payload = dict[str, Any]

# A profile that must already hold starts this long ago: a charger's clock may be behind ours.
_LEAD_SECONDS = 7 * 86_400
# And a setpoint this long ago, which covers a clock on any local time.
_SETPOINT_LEAD_SECONDS = 86_400
_DEFAULT = 1
_SETPOINT = 2
_TRANSACTION = 3
# The id and the rise in stack level of plans on even and odd days. A setpoint shares the level of
# one and the id of the other, so it replaces both.
_PLANS = ((4, 0), (_SETPOINT, 1))
_EPOCH = date(1970, 1, 1)


@dataclass(frozen=True)
class Profile:
    """A request's payload, the energy that it takes from the plan, and any warnings."""

    payload: Payload
    lost_kwh: float = 0
    warnings: tuple[str, ...] = ()


def default_request(settings: ChargerSettings, now: datetime) -> Payload:
    """The profile that holds when no other does, such as after an outage."""
    steps = [Step(-_LEAD_SECONDS, 0, settings.default_kw)]
    return _request(settings, _DEFAULT, now.replace(microsecond=0), steps)


def setpoint_request(
    settings: ChargerSettings,
    kw: float,
    start: datetime,
    expires: datetime,
    transaction_id: str | None = None,
    wires: int = 0,
) -> Payload:
    """One limit until `expires`, on so many wires. With a transaction, it ends with that too."""
    origin = start.replace(microsecond=0)
    length = int((expires - origin).total_seconds())
    if length < 1:
        raise invalid("expires", "must be at least a second after the start")
    step = Step(-_SETPOINT_LEAD_SECONDS, length, max(kw, 0), wires)
    steps = [_usable(settings, step)]
    if transaction_id is None and settings.stack_level == 0:
        return _in_place_of_default(settings, origin, steps, lead=False).payload
    if transaction_id is None:
        return _request(settings, _SETPOINT, origin, steps)
    if settings.max_periods == 1:
        # It has no room for the default, so it takes the id of any older setpoint instead.
        return _request(settings, _SETPOINT, origin, steps, transaction_id)
    # Were it to expire, the charger would fall to an older setpoint or a plan.
    steps.append(Step(length, length + 1, settings.default_kw))
    return _request(settings, _TRANSACTION, origin, steps, transaction_id)


def too_low(settings: ChargerSettings, kw: float, wires: int = 0) -> tuple[str, ...]:
    """The warning for a limit on which no car charges, if this is one."""
    if not settings.below_least(kw, wires):
        return ()
    sent = "so 0 A is sent" if settings.unit == "A" else "on which no AC car charges"
    below = f"{kw:.3g} kW is below {settings.min_amps:g} A, {sent}"
    return (f"{below}: give the site's chargers a min_amps",)


def default_too_low(settings: ChargerSettings) -> tuple[str, ...]:
    """The same for the default, which is the user's own choice and so goes out as it is."""
    kw, amps = settings.default_kw, settings.min_amps
    warning = f"default_kw of {kw:.3g} is below {amps:g} A, on which no AC car charges"
    return (warning,) if settings.below_least(kw) else ()


def plan_profiles(
    problem: Problem, plan: Plan, settings: Mapping[str, ChargerSettings]
) -> dict[str, Profile]:
    """A profile for each of `plug_ids`, which `settings` must cover. An idle plug gets zero."""
    site, origin = problem.site, problem.horizon.start.replace(microsecond=0)
    chargers, amperes = {c.id: c for c in site.chargers}, speaks_of_amperes(site)
    phases = stated_phases(problem)
    spans: dict[str, list[tuple[float, float, float, int]]] = {n: [] for n in plug_ids(problem)}
    for schedule in plan.schedules:
        for period in schedule.periods:
            if period.kw > 0:
                start, end = ((at - origin).total_seconds() for at in (period.start, period.end))
                plug = (period.charger_id or "") if site.chargers else schedule.id
                used = connect(site, chargers.get(plug), phases.get(schedule.id)).phases
                spans[plug].append((start, end, period.kw, len(used) if amperes else 0))
    length = math.ceil((problem.horizon.end - origin).total_seconds())
    day = (origin.astimezone(ZoneInfo(site.time_zone)).date() - _EPOCH).days
    return {
        name: _plan_profile(settings[name], day, origin, whole_seconds(row, length))
        for name, row in spans.items()
    }


def plug_ids(problem: Problem) -> list[str]:
    """The site's chargers or, where it lists none, the vehicles, which each have their own plug."""
    if problem.routing is not None:
        raise invalid("routing", "a routing plan picks stations and sets no charger's power")
    if problem.site.chargers:
        return [charger.id for charger in problem.site.chargers]
    return [
        *(v.id for v in (problem.fleet.vehicles if problem.fleet else ()) if not v.combustion),
        *(session.id for session in (problem.parking.sessions if problem.parking else ())),
        *(row.id for row in (problem.booking.reservations if problem.booking else ())),
    ]


def _usable(settings: ChargerSettings, step: Step) -> Step:
    """A charger may round a current that is too low up to its least, so zero goes in its place."""
    low = settings.unit == "A" and settings.below_least(step.kw, step.wires)
    return step._replace(kw=0.0) if low else step


def _plan_profile(
    settings: ChargerSettings, day: int, origin: datetime, planned: list[Step]
) -> Profile:
    warnings = next(filter(None, (too_low(settings, step.kw, step.wires) for step in planned)), ())
    kept = steps = joined(_usable(settings, step) for step in planned)
    unusable_kwh = energy_kwh(planned) - energy_kwh(steps)
    if settings.stack_level == 0:
        made = _in_place_of_default(settings, origin, steps, lead=True)
        alone = "at stack level 0 it replaces any earlier plan: send it when that has ended"
        return Profile(made.payload, made.lost_kwh + unusable_kwh, (*warnings, alone))
    if settings.default_kw == 0:
        # The default profile says zero already, so an idle start or end need not use up a period.
        for side in (-1, 0):
            if len(kept) > settings.max_periods and kept[side].kw == 0:
                kept = kept[:-1] if side else kept[1:]
    kept = at_most(kept, settings.max_periods)
    lost_kwh = energy_kwh(planned) - energy_kwh(kept)
    slot, rise = _PLANS[day % len(_PLANS)]
    stacked = settings.model_copy(update={"stack_level": settings.stack_level + rise})
    return Profile(_request(stacked, slot, origin, kept), lost_kwh, warnings)


def _in_place_of_default(
    settings: ChargerSettings, origin: datetime, steps: list[Step], lead: bool
) -> Profile:
    """At stack level 0 a profile replaces the default one, so it must carry that limit itself."""
    if settings.max_periods < 3:
        raise invalid("max_periods", "must be at least 3 at stack level 0, to hold the default too")
    length, idle_kw = steps[-1].end, settings.default_kw
    before = [Step(-_LEAD_SECONDS, 0, idle_kw)] if lead else []
    whole = joined([*before, *steps, Step(length, length + _LEAD_SECONDS, idle_kw)])
    kept = at_most(whole, settings.max_periods)
    return Profile(_request(settings, _DEFAULT, origin, kept), energy_kwh(whole) - energy_kwh(kept))


def _request(
    settings: ChargerSettings,
    slot: int,
    origin: datetime,
    steps: Sequence[Step],
    transaction_id: str | None = None,
) -> Payload:
    number, first, last = settings.connector_id * 10 + slot, steps[0].start, steps[-1].end
    schedule: Payload = {
        "startSchedule": _stamp(origin, first),
        "chargingRateUnit": settings.unit,
        "chargingSchedulePeriod": [_period(settings, step, first) for step in steps],
    }
    profile: Payload = {
        "stackLevel": 0 if slot == _DEFAULT else settings.stack_level,
        "chargingProfilePurpose": "TxDefaultProfile" if transaction_id is None else "TxProfile",
        "chargingProfileKind": "Absolute",
    }
    if slot not in (_DEFAULT, _TRANSACTION):
        schedule["duration"] = last - first
        profile["validFrom"], profile["validTo"] = _stamp(origin, first), _stamp(origin, last)
    if transaction_id is not None:
        profile["transactionId"] = _transaction(settings, transaction_id)
    if settings.version == "1.6":
        profile = {"chargingProfileId": number, **profile, "chargingSchedule": schedule}
        return {"connectorId": settings.connector_id, "csChargingProfiles": profile}
    profile = {"id": number, **profile, "chargingSchedule": [{"id": number, **schedule}]}
    return {"evseId": settings.connector_id, "chargingProfile": profile}


def _period(settings: ChargerSettings, step: Step, first: int) -> Payload:
    """Whole watts, or tenths of an ampere on each phase."""
    watts, phases = step.kw * settings.kept_share * 1000 + 1e-6, step.wires or settings.phases
    limit: float = math.floor(watts)
    if settings.unit == "A":
        phases = phases or 3
        limit = math.floor(10 * watts / (settings.volts * phases)) / 10
    period = {"startPeriod": step.start - first, "limit": limit}
    return period | ({"numberPhases": phases} if phases else {})


def _transaction(settings: ChargerSettings, name: str) -> int | str:
    if settings.version == "2.0.1":
        if not 0 < len(name) <= 36:
            raise invalid("transaction_id", "must be 1 to 36 characters in OCPP 2.0.1")
        return name
    if not (name.isdecimal() and len(name) <= 10 and int(name) < 2**31):
        raise invalid("transaction_id", f"must be a 32-bit integer in OCPP 1.6 (got {name!r})")
    return int(name)


def _stamp(origin: datetime, seconds: int) -> str:
    return f"{origin.astimezone(UTC) + timedelta(seconds=seconds):%Y-%m-%dT%H:%M:%SZ}"
