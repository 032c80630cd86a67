"""What a virtual station says, in its version and with its quirks."""

import time
from collections.abc import Callable, Collection
from datetime import UTC, datetime

from chargeyard.emulator.connector import VirtualConnector, VirtualTransaction
from chargeyard.emulator.quirks import Quirk
from chargeyard.wire.ocpp_link import Payload

# An action, and its payload once it is due: a transaction's id may come only meanwhile.
Outgoing = tuple[str, Callable[[], Payload]]

_SLOW_SECONDS = 1200


class StationVoice:
    """Makes one station's calls."""

    def __init__(self, version: str, quirks: Collection[Quirk]) -> None:
        self._old, self._quirks = version == "1.6", quirks
        self.lag_seconds = _SLOW_SECONDS if Quirk.SLOW_CLOCK in quirks else 0

    def boot(self) -> Outgoing:
        """It has started."""
        if self._old:
            return self._say(
                "BootNotification", chargePointVendor="Chargeyard", chargePointModel="Emulator"
            )
        about = {"vendorName": "Chargeyard", "model": "Emulator"}
        return self._say("BootNotification", reason="PowerUp", chargingStation=about)

    def status(self, connector: VirtualConnector) -> Outgoing:
        """How a connector stands."""
        status, said = connector.status, {"timestamp": self._now()}
        if self._old:
            error = "GroundFailure" if connector.faulted else "NoError"
            return self._say(
                "StatusNotification",
                connectorId=connector.id,
                status=status,
                errorCode=error,
                **said,
            )
        status = status if status in ("Available", "Faulted") else "Occupied"
        return self._say(
            "StatusNotification", evseId=connector.id, connectorId=1, connectorStatus=status, **said
        )

    def start(self, connector: VirtualConnector, running: VirtualTransaction) -> Outgoing:
        """A transaction has begun."""
        if not self._old:
            token = {"idToken": running.car.id_tag[:36], "type": "Local"}
            return self._event("Started", "Authorized", connector, running, idToken=token)
        return self._say(
            "StartTransaction",
            connectorId=connector.id,
            idTag=running.car.id_tag[:20],
            meterStart=int(connector.register_kwh * 1000),
            timestamp=self._now(),
        )

    def reading(self, connector: VirtualConnector, running: VirtualTransaction) -> Outgoing:
        """What its meter shows."""
        if not self._old:
            return self._event("Updated", "MeterValuePeriodic", connector, running)
        _, said = self._say(
            "MeterValues", connectorId=connector.id, meterValue=self._meter(connector, running)
        )
        if Quirk.NO_TRANSACTION_ID in self._quirks:
            return "MeterValues", said
        return "MeterValues", lambda: said() | {"transactionId": int(running.id or -1)}

    def stop(self, connector: VirtualConnector, running: VirtualTransaction) -> Outgoing:
        """A transaction has ended."""
        if not self._old:
            return self._event("Ended", "EVDeparted", connector, running)
        _, said = self._say(
            "StopTransaction", meterStop=int(connector.register_kwh * 1000), timestamp=self._now()
        )
        return "StopTransaction", lambda: said() | {"transactionId": int(running.id or -1)}

    def _event(
        self,
        kind: str,
        why: str,
        connector: VirtualConnector,
        running: VirtualTransaction,
        **more: object,
    ) -> Outgoing:
        running.events += 1
        return self._say(
            "TransactionEvent",
            eventType=kind,
            timestamp=self._now(),
            triggerReason=why,
            seqNo=running.events - 1,
            transactionInfo={"transactionId": running.id},
            evse={"id": connector.id, "connectorId": 1},
            meterValue=self._meter(connector, running),
            **more,
        )

    def _meter(self, connector: VirtualConnector, running: VirtualTransaction) -> list[Payload]:
        wires = [f"L{wire}" for wire in range(1, connector.wires + 1)]
        watts, wh = 1000 * connector.kw, int(1000 * connector.register_kwh)
        rows = [
            ("Energy.Active.Import.Register", float(wh), "Wh", ""),
            ("SoC", running.car.percent, "Percent", ""),
        ]
        if Quirk.ODD_UNITS in self._quirks:
            rows[0] = rows[0][0], wh, "", ""
            rows += [("Power.Active.Import", watts / len(wires), "kW", wire) for wire in wires]
            wires = [f"{wire}-N" for wire in wires]
        else:
            rows.append(("Power.Active.Import", watts, "W", ""))
        rows += [("Current.Import", connector.amps, "A", wire) for wire in wires]
        values = []
        for measurand, value, unit, phase in rows:
            row: Payload = {"measurand": measurand, "value": round(value, 2), "phase": phase}
            if self._old:
                row |= {"value": f"{value:.2f}", "unit": unit}
            elif unit:
                row["unitOfMeasure"] = {"unit": unit}
            values.append({name: said for name, said in row.items() if said != ""})
        return [{"timestamp": self._now(), "sampledValue": values}]

    def _say(self, action: str, **fields: object) -> Outgoing:
        if Quirk.SLOPPY in self._quirks:
            fields = {n: str(v) if isinstance(v, int) else v for n, v in fields.items()}
            fields |= {"vendorExtra": None}
        return action, lambda: fields

    def _now(self) -> str:
        moment = datetime.fromtimestamp(time.time() - self.lag_seconds, UTC)
        stamp = moment.isoformat(timespec="milliseconds").removesuffix("+00:00")
        return stamp.replace("T", " ") if Quirk.SLOPPY in self._quirks else f"{stamp}Z"
