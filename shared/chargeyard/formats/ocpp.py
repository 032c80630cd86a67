"""Plans and setpoints as OCPP 1.6 and 2.0.1 SetChargingProfile requests.

A charger holds two profiles. The default one never ends, and limits it to `default_kw` whenever
nothing else applies. The plan or setpoint lies above it and expires. Each has a fixed id, so a
new request replaces the last. Rounding and merging only ever lower a limit.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, Literal

from pydantic import Field

from chargeyard.formats.ocpp_steps import Step, at_most, energy_kwh, joined, whole_seconds
from chargeyard.model import Plan, Problem
from chargeyard.model.base import Id, Model, NonNegative, Positive
from chargeyard.model.errors import invalid

Payload = dict[str, Any]

# A profile that must already hold starts this long ago: a charger's clock may be behind ours.
_LEAD_SECONDS = 7 * 86_400
_DEFAULT = 1
_SCHEDULE = 2
_TRANSACTION = 3


class ChargerSettings(Model):
    """What one charger understands."""

    version: Literal["1.6", "2.0.1"] = "1.6"
    station_id: Id | None = None
    connector_id: Annotated[int, Field(ge=1, le=10_000)] = 1
    unit: Literal["W", "A"] = "W"
    phases: Annotated[int, Field(ge=1, le=3)] | None = None
    volts: Positive = 230
    stack_level: Annotated[int, Field(ge=0, le=1_000_000)] = 1
    max_periods: Annotated[int, Field(ge=1, le=1024)] = 1024
    default_kw: NonNegative = 0


@dataclass(frozen=True)
class Profile:
    """A request's payload, and the energy that merging its periods has taken from the plan."""

    payload: Payload
    lost_kwh: float = 0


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
) -> Payload:
    """One limit until `expires`. With a transaction, it ends with that transaction too."""
    origin = start.replace(microsecond=0)
    length = int((expires - origin).total_seconds())
    if length < 1:
        raise invalid("expires", "must be at least a second after the start")
    return _profile(settings, origin, [Step(0, length, max(kw, 0))], transaction_id).payload


def plan_profiles(
    problem: Problem, plan: Plan, settings: Mapping[str, ChargerSettings]
) -> dict[str, Profile]:
    """A profile for each of `plug_ids`, which `settings` must cover. An idle plug gets zero."""
    origin = problem.horizon.start.replace(microsecond=0)
    spans: dict[str, list[tuple[float, float, float]]] = {name: [] for name in plug_ids(problem)}
    for schedule in plan.schedules:
        for period in schedule.periods:
            if period.kw > 0:
                start, end = ((at - origin).total_seconds() for at in (period.start, period.end))
                plug = (period.charger_id or "") if problem.site.chargers else schedule.id
                spans[plug].append((start, end, period.kw))
    length = math.ceil((problem.horizon.end - origin).total_seconds())
    return {
        name: _profile(settings[name], origin, whole_seconds(row, length))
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


def _profile(
    settings: ChargerSettings,
    origin: datetime,
    steps: list[Step],
    transaction_id: str | None = None,
) -> Profile:
    if transaction_id is None and settings.stack_level == 0:
        return _in_place_of_default(settings, origin, steps)
    kept = steps
    if settings.default_kw == 0:
        # The default profile says zero already, so an idle start or end need not use up a period.
        for side in (-1, 0):
            if len(kept) > settings.max_periods and kept[side].kw == 0:
                kept = kept[:-1] if side else kept[1:]
    kept = at_most(kept, settings.max_periods)
    slot = _SCHEDULE if transaction_id is None else _TRANSACTION
    payload = _request(settings, slot, origin, kept, transaction_id)
    return Profile(payload, energy_kwh(steps) - energy_kwh(kept))


def _in_place_of_default(settings: ChargerSettings, origin: datetime, steps: list[Step]) -> Profile:
    """At stack level 0 a profile replaces the default one, so it must carry that limit itself."""
    if settings.max_periods < 3:
        raise invalid("max_periods", "must be at least 3 at stack level 0, to hold the default too")
    length, idle_kw = steps[-1].end, settings.default_kw
    before, after = Step(-_LEAD_SECONDS, 0, idle_kw), Step(length, length + _LEAD_SECONDS, idle_kw)
    whole = joined([before, *steps, after])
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
        "chargingSchedulePeriod": [_period(settings, s.start - first, s.kw) for s in steps],
    }
    profile: Payload = {
        "stackLevel": 0 if slot == _DEFAULT else settings.stack_level,
        "chargingProfilePurpose": "TxProfile" if slot == _TRANSACTION else "TxDefaultProfile",
        "chargingProfileKind": "Absolute",
    }
    if slot != _DEFAULT:
        schedule["duration"], profile["validTo"] = last - first, _stamp(origin, last)
    if transaction_id is not None:
        profile["transactionId"] = _transaction(settings, transaction_id)
    if settings.version == "1.6":
        profile = {"chargingProfileId": number, **profile, "chargingSchedule": schedule}
        return {"connectorId": settings.connector_id, "csChargingProfiles": profile}
    profile = {"id": number, **profile, "chargingSchedule": [{"id": number, **schedule}]}
    return {"evseId": settings.connector_id, "chargingProfile": profile}


def _period(settings: ChargerSettings, start: int, kw: float) -> Payload:
    """Whole watts, or tenths of an ampere on each phase."""
    watts, phases = kw * 1000 + 1e-6, settings.phases
    limit: float = math.floor(watts)
    if settings.unit == "A":
        phases = phases or 3
        limit = math.floor(10 * watts / (settings.volts * phases)) / 10
    return {"startPeriod": start, "limit": limit, **({"numberPhases": phases} if phases else {})}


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
