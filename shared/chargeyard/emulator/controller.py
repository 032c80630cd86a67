"""How a virtual station answers the gateway's calls. It refuses whatever breaks the schema."""

import asyncio
import time
from collections.abc import Callable, Collection, Mapping

from ocpp import exceptions
from ocpp.messages import Call, validate_payload

from chargeyard.emulator.connector import VirtualConnector
from chargeyard.emulator.profiles import InstalledProfile
from chargeyard.emulator.quirks import Quirk
from chargeyard.wire.ocpp_link import Payload

_STACK_LEVEL = 2
_PERIODS = 24
_INTERVALS = "MeterValueSampleInterval", "TxUpdatedInterval"


class VirtualController:
    """Keeps a station's settings, and installs its profiles."""

    def __init__(
        self,
        version: str,
        quirks: Collection[Quirk],
        connectors: Mapping[int, VirtualConnector],
        triggered: Callable[[str, int], None],
    ) -> None:
        self._version, self._quirks = version, quirks
        self._connectors, self._triggered = connectors, triggered
        self.meter_seconds, self.strict = 60, True
        self.on_profile: Callable[[InstalledProfile, float], None] = lambda *_: None

    async def answer(self, action: str, payload: Payload) -> Payload:
        """The answer to a call."""
        if self.strict:
            await validate_payload(Call("", action, payload), self._version)
        match action:
            case "SetChargingProfile":
                if Quirk.MUTE in self._quirks:
                    await asyncio.Event().wait()
                return {"status": "Accepted" if self._install(payload) else "Rejected"}
            case "ClearChargingProfile":
                return {"status": "Accepted" if self._clear(payload) else "Unknown"}
            case "TriggerMessage":
                number = payload.get("connectorId") or payload.get("evse", {}).get("id", 0)
                self._triggered(payload["requestedMessage"], number)
                return {"status": "Accepted"}
            case "GetConfiguration":
                rows = ((key, self._setting(key)) for key in payload["key"])
                return {
                    "configurationKey": [{"key": k, "value": v, "readonly": True} for k, v in rows]
                }
            case "GetVariables":
                results = [
                    row
                    | {
                        "attributeStatus": "Accepted",
                        "attributeValue": self._setting(row["variable"]["name"]),
                    }
                    for row in payload["getVariableData"]
                ]
                return {"getVariableResult": results}
            case "ChangeConfiguration":
                self._set(payload["key"], payload["value"])
                return {"status": "Accepted"}
            case "SetVariables":
                for row in payload["setVariableData"]:
                    self._set(row["variable"]["name"], row.pop("attributeValue"))
                    row["attributeStatus"] = "Accepted"
                return {"setVariableResult": payload["setVariableData"]}
        raise exceptions.NotImplementedError

    def _setting(self, name: str) -> str:
        if "Unit" not in name:
            return str(_STACK_LEVEL if "Level" in name else _PERIODS)
        units = ["Current", "Power"] if self._version == "1.6" else ["A", "W"]
        return units[0] if Quirk.AMPS_ONLY in self._quirks else ",".join(units)

    def _set(self, name: str, value: str) -> None:
        if name in _INTERVALS:
            self.meter_seconds = int(value)

    def _install(self, request: Payload) -> bool:
        profile = InstalledProfile.of(request)
        connector = self._connectors.get(request.get("connectorId") or request["evseId"])
        refuses = {
            Quirk.REFUSES_PROFILES: True,
            Quirk.RELATIVE_ONLY: profile.start is not None,
            Quirk.ABSOLUTE_ONLY: profile.start is None,
            Quirk.LEVEL_ZERO: profile.stack_level > 0,
            Quirk.AMPS_ONLY: profile.unit != "A",
        }
        if connector is None or any(refuses.get(quirk) for quirk in self._quirks):
            return False
        running = connector.transaction.id if connector.transaction else None
        if profile.purpose == "TxProfile" and not (running and profile.transaction_id == running):
            return False
        if profile.stack_level > _STACK_LEVEL or len(profile.periods) > _PERIODS:
            return False
        connector.profiles = [*(p for p in connector.profiles if not profile.replaces(p)), profile]
        self.on_profile(profile, time.time())
        return True

    def _clear(self, request: Payload) -> bool:
        which, found = request.get("chargingProfileCriteria", request), False
        for connector in self._connectors.values():
            kept = [
                p
                for p in connector.profiles
                if p.purpose != which.get("chargingProfilePurpose", p.purpose)
                or p.stack_level != which.get("stackLevel", p.stack_level)
            ]
            found, connector.profiles = found or kept != connector.profiles, kept
        return found
