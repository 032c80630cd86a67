"""The gateway's calls other than profiles, in each version."""

from collections.abc import Iterator
from dataclasses import dataclass

from chargeyard.wire.ocpp_link import Payload
from chargeyard_gateway.protocol.fields import number, rows, text

Request = tuple[str, Payload]

# Each setting's key in 1.6, and its component and variable in 2.0.1.
_UNITS = "ChargingScheduleAllowedChargingRateUnit", "SmartChargingCtrlr", "RateUnit"
_LEVELS = "ChargeProfileMaxStackLevel", "SmartChargingCtrlr", "ProfileStackLevel"
_PERIODS = "ChargingScheduleMaxPeriods", "SmartChargingCtrlr", "PeriodsPerSchedule"
_INTERVAL = "MeterValueSampleInterval", "SampledDataCtrlr", "TxUpdatedInterval"
_MEASURANDS = "MeterValuesSampledData", "SampledDataCtrlr", "TxUpdatedMeasurands"
# A station refuses the whole list for one that it lacks, so the last are dropped in turn.
_WANTED = "Energy.Active.Import.Register", "Power.Active.Import", "Current.Import", "SoC"


@dataclass(frozen=True)
class Capabilities:
    """What a station says that it supports."""

    units: tuple[str, ...] = ()
    stack_level: int = 1
    max_periods: int = 24


def ask_capabilities(version: str) -> Request:
    """Ask for the units, stack levels and periods that it takes."""
    asked = _UNITS, _LEVELS, _PERIODS
    if version == "1.6":
        return "GetConfiguration", {"key": [names[0] for names in asked]}
    return "GetVariables", {"getVariableData": list(map(_variable, asked))}


def capabilities_of(answer: Payload | None) -> Capabilities:
    """What the answer to that says, with the usual in place of what it does not."""
    said = {text(row, "key"): text(row, "value") for row in rows(answer, "configurationKey")}
    for row in rows(answer, "getVariableResult"):
        said[text(row, "variable", "name")] = text(row, "attributeValue")
    named = (text(said, _UNITS[0]) or text(said, _UNITS[2])).lower().replace(" ", "").split(",")
    spellings = {"W": {"w", "power"}, "A": {"a", "current"}}
    units = tuple(unit for unit, names in spellings.items() if names.intersection(named))

    def figure(names: tuple[str, str, str], usual: int, least: int, most: int) -> int:
        found = (number(said, name) for name in (names[0], names[2]))
        return int(min(max(next((n for n in found if n is not None), usual), least), most))

    level = figure(_LEVELS, Capabilities.stack_level, 0, 1_000_000)
    return Capabilities(units, level, figure(_PERIODS, Capabilities.max_periods, 1, 1024))


def set_meter_interval(version: str, seconds: int) -> Request:
    """Have a reading sent so often during a transaction."""
    return _set(version, _INTERVAL, str(seconds))


def set_measurands(version: str) -> Iterator[Request]:
    """What those readings hold: each request asks for less than the one before."""
    energy, power, current, level = _WANTED
    for wanted in (_WANTED, _WANTED[:3], (energy, power, level), _WANTED[:2], (energy, current)):
        yield _set(version, _MEASURANDS, ",".join(wanted))


def trigger(version: str, message: str, connector_id: int = 0) -> Request:
    """Ask for a message now."""
    where = {"connectorId": connector_id} if version == "1.6" else {"evse": {"id": connector_id}}
    if version != "1.6" and message == "StatusNotification":
        where = {"evse": {"id": connector_id, "connectorId": 1}}
    return "TriggerMessage", {"requestedMessage": message, **(where if connector_id else {})}


def clear_defaults(version: str, stack_level: int) -> Request:
    """Remove the TxDefaultProfiles of one stack level."""
    which = {"chargingProfilePurpose": "TxDefaultProfile", "stackLevel": stack_level}
    return "ClearChargingProfile", which if version == "1.6" else {"chargingProfileCriteria": which}


def accepted(answer: Payload | None) -> bool:
    """Whether the station did as it was asked."""
    statuses = [text(row, "attributeStatus") for row in rows(answer, "setVariableResult")]
    return (statuses or [text(answer, "status")])[0].lower() in ("accepted", "rebootrequired")


def _variable(names: tuple[str, str, str]) -> Payload:
    return {"component": {"name": names[1]}, "variable": {"name": names[2]}}


def _set(version: str, names: tuple[str, str, str], value: str) -> Request:
    if version == "1.6":
        return "ChangeConfiguration", {"key": names[0], "value": value}
    return "SetVariables", {"setVariableData": [{**_variable(names), "attributeValue": value}]}
