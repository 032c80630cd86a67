"""What a station reports, in the same terms for both versions."""

import zlib
from dataclasses import dataclass
from typing import Literal

from chargeyard.wire.ocpp_link import Payload
from chargeyard_gateway.protocol.fields import field, number, rows, stamp, text, whole
from chargeyard_gateway.protocol.meter import MeterSample, samples


@dataclass(frozen=True)
class StationReport:
    """One message about a connector. `connector_id` is 0 where the message names none."""

    kind: Literal["status", "start", "reading", "stop"]
    connector_id: int
    stamp: float | None
    transaction_id: str = ""
    id_tag: str = ""
    status: str = ""
    samples: tuple[MeterSample, ...] = ()
    plug: int = 0


def report_of(version: str, action: str, payload: Payload) -> StationReport | None:
    """The report in a call, if it is one."""
    at, values = stamp(payload), tuple(samples(rows(payload, "meterValue")))
    connector = whole(payload, "connectorId" if version == "1.6" else "evseId")
    # A station that has had no answer to its start says -1 or 0.
    transaction = str(whole(payload, "transactionId") or "")
    match action:
        case "StatusNotification":
            status = (text(payload, "status") or text(payload, "connectorStatus")).lower()
            plug = 0 if version == "1.6" else whole(payload, "connectorId")
            return StationReport("status", connector, at, status=_spelt(status), plug=plug)
        case "MeterValues":
            at = values[-1].stamp if values else None
            return StationReport("reading", connector, at, transaction, samples=values)
        case "StartTransaction":
            values, tag = _register(payload, "meterStart"), id_tag(payload)
            return StationReport("start", connector, at, _new_id(payload), tag, samples=values)
        case "StopTransaction":
            values = _register(payload, "meterStop")
            return StationReport("stop", 0, at, transaction, id_tag(payload), samples=values)
        case "TransactionEvent":
            event = text(payload, "eventType").lower()
            return StationReport(
                "start" if event == "started" else "stop" if event == "ended" else "reading",
                whole(payload, "evse", "id"),
                at,
                text(payload, "transactionInfo", "transactionId")[:36],
                id_tag(payload),
                _spelt(text(payload, "transactionInfo", "chargingState").lower()),
                values,
                whole(payload, "evse", "connectorId"),
            )
    return None


def id_tag(payload: Payload) -> str:
    """The card or EVCCID that a call shows, if any."""
    return text(payload, "idTag") or text(payload, "idToken", "idToken")


def model_of(boot: Payload) -> str:
    """Vendor, model and firmware, from a BootNotification."""
    names = "chargePointVendor", "chargePointModel", "vendorName", "model", "firmwareVersion"
    about = field(boot, "chargingStation") or boot
    return " ".join(filter(None, (text(about, name)[:50] for name in names)))


def _spelt(status: str) -> str:
    return status[:30].capitalize().replace("evse", "EVSE").replace("edev", "edEV")


def _register(payload: Payload, name: str) -> tuple[MeterSample, ...]:
    wh = number(payload, name)
    return () if wh is None or wh < 0 else (MeterSample(register_kwh=wh / 1000),)


def _new_id(start: Payload) -> str:
    """Made of the start itself, so that a repeat gets the same from any gateway."""
    parts = (text(start, name) for name in ("connectorId", "timestamp", "meterStart", "idTag"))
    return str(zlib.crc32("\n".join(parts).encode()) % (2**31 - 1) + 1)
