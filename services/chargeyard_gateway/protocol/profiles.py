"""The forms in which a limit can be put, to be tried in turn until a station accepts one."""

from datetime import UTC, datetime
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from chargeyard.formats import ocpp
from chargeyard.formats.ocpp_settings import ChargerSettings
from chargeyard.live.stations import ChargingStation
from chargeyard.wire.ocpp_link import Payload
from chargeyard_gateway.protocol.requests import Capabilities

# A clock that is further ahead would end an absolute profile noticeably early.
_FAST_SECONDS = 60
_EPOCH = "1970-01-01T00:00:00Z"


class ProfileForm(NamedTuple):
    """One way to say the same limit."""

    unit: str
    names_phases: bool
    kind: str
    stack_level: int


def forms(
    station: ChargingStation, said: Capabilities, amperes: bool, lag_seconds: float
) -> tuple[ProfileForm, ...]:
    """The likeliest first. A setting of the station's leaves no choice."""
    liked = ("A", "W") if amperes else ("W", "A")
    # A unit that it has not named may be accepted and ignored, so that one is never tried.
    units = (
        (station.unit,) if station.unit else tuple(u for u in liked if u in (said.units or liked))
    )
    usual = ("Relative", "Absolute") if lag_seconds < -_FAST_SECONDS else ("Absolute", "Relative")
    kinds = (station.profile_kind,) if station.profile_kind else usual
    levels = (said.stack_level, 0) if station.stack_level is None else (station.stack_level,)
    return _combined(units, kinds, levels, amperes)


@lru_cache
def _combined(
    units: tuple[str, ...], kinds: tuple[str, ...], levels: tuple[int, ...], amperes: bool
) -> tuple[ProfileForm, ...]:
    every = map(ProfileForm._make, product(units, (True, False), kinds, dict.fromkeys(levels)))
    # With watts at a site of kW alone, no phases are named anyway.
    return tuple(form for form in every if form.names_phases or amperes or form.unit == "A")


def default_profile(settings: ChargerSettings, form: ProfileForm, its_now: float) -> Payload:
    """The profile that never ends. `its_now` is the time on the station's clock, or earlier."""
    return _in_form(ocpp.default_request(_with(settings, form), _moment(its_now)), form)


def setpoint_profile(
    settings: ChargerSettings,
    form: ProfileForm,
    kw: float,
    wires: int,
    times: tuple[float, float, float],
    lag_seconds: float,
    transaction_id: str | None,
) -> Payload:
    """A limit that falls to the default. `times` are the stay's start, now and the expiry."""
    began, now, until = times
    # Its start allows for either clock, as the station's may be set at any moment.
    start = _moment(now - max(lag_seconds, 0))
    expires = _moment(max(until - lag_seconds, start.timestamp() + 1))
    request = ocpp.setpoint_request(
        _with(settings, form), kw, start, expires, transaction_id, wires
    )
    return _in_form(request, form, max(int(until - began), 1))


@lru_cache(maxsize=1024)
def _with(settings: ChargerSettings, form: ProfileForm) -> ChargerSettings:
    return settings.model_copy(update={"unit": form.unit, "stack_level": form.stack_level})


def _moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(min(max(seconds, 0), 2**33), UTC)


def _in_form(request: Payload, form: ProfileForm, seconds: int = 0) -> Payload:
    """Changes the absolute request. A relative one ends `seconds` into its transaction."""
    profile = request.get("csChargingProfiles") or request["chargingProfile"]
    schedule = profile["chargingSchedule"]
    schedule = schedule[0] if isinstance(schedule, list) else schedule
    periods = schedule["chargingSchedulePeriod"]
    if not form.names_phases:
        for period in periods:
            period.pop("numberPhases", None)
    if form.kind == "Relative":
        profile["chargingProfileKind"] = "Relative"
        del schedule["startSchedule"]
        if len(periods) > 1:
            periods[1]["startPeriod"] = seconds
        elif "duration" in schedule:
            schedule["duration"] = seconds
    elif not seconds:
        # A clock that was never set knows no earlier time.
        schedule["startSchedule"] = max(schedule["startSchedule"], _EPOCH)
    return request
