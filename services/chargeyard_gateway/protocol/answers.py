"""The answer to each call of a station. An error would make many repeat the call for ever."""

from datetime import UTC, datetime

from ocpp import exceptions

from chargeyard.wire.ocpp_link import Payload
from chargeyard_gateway.protocol.reports import id_tag

HEARTBEAT_SECONDS = 60

_ONLY_CONFIRMED = {
    "ClearedChargingLimit",
    "DiagnosticsStatusNotification",
    "FirmwareStatusNotification",
    "LogStatusNotification",
    "MeterValues",
    "NotifyChargingLimit",
    "NotifyCustomerInformation",
    "NotifyDisplayMessages",
    "NotifyEvent",
    "NotifyMonitoringReport",
    "NotifyReport",
    "PublishFirmwareStatusNotification",
    "ReportChargingProfiles",
    "ReservationStatusUpdate",
    "SecurityEventNotification",
    "SignedFirmwareStatusNotification",
    "StatusNotification",
    "StopTransaction",
}


def answer_to(
    version: str, action: str, payload: Payload, allowed: bool, transaction_id: str
) -> Payload:
    """`allowed` is the verdict on the call's tag, if it has one."""
    verdict = {"status": "Accepted" if allowed else "Invalid"}
    match action:
        case "BootNotification":
            return {"status": "Accepted", "currentTime": _now(), "interval": HEARTBEAT_SECONDS}
        case "Heartbeat":
            return {"currentTime": _now()}
        case "Authorize":
            return {"idTagInfo" if version == "1.6" else "idTokenInfo": verdict}
        case "StartTransaction":
            return {"transactionId": int(transaction_id), "idTagInfo": verdict}
        case "TransactionEvent":
            return {"idTokenInfo": verdict} if id_tag(payload) else {}
        case "DataTransfer":
            return {"status": "UnknownVendorId"}
        case _ if action in _ONLY_CONFIRMED:
            return {}
    raise exceptions.NotImplementedError(description="the gateway does not know this action")


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
