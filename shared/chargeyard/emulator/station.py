"""A virtual charge point. It keeps what it has to say through an outage, and reconnects."""

import asyncio
import base64
import secrets
import ssl
import time
from collections import deque
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass

from websockets import Subprotocol, WebSocketException
from websockets.asyncio.client import ClientConnection, connect

from chargeyard.emulator.connector import VirtualCar, VirtualConnector, VirtualTransaction
from chargeyard.emulator.controller import VirtualController
from chargeyard.emulator.messages import Outgoing, StationVoice
from chargeyard.emulator.quirks import Quirk
from chargeyard.wire.ocpp_link import SUBPROTOCOLS, OcppLink, Payload

_RECONNECT_SECONDS = 1
_SET_UP_SECONDS = 1
_ANSWER_SECONDS = 30
_FLAKY_SECONDS = 40


@dataclass(frozen=True)
class StationAddress:
    """Where a station connects, and as whom."""

    url: str
    id: str
    password: str = ""
    tls: ssl.SSLContext | None = None


class VirtualStation:
    """Call `tick` several times a second while `run` runs."""

    def __init__(
        self,
        address: StationAddress,
        connectors: Sequence[VirtualConnector],
        version: str = "1.6",
        quirks: Collection[Quirk] = (),
    ) -> None:
        self.id, self._address, self._version, self._quirks = address.id, address, version, quirks
        self.connectors = {connector.id: connector for connector in connectors}
        self._voice = StationVoice(version, quirks)
        self.controller = VirtualController(version, quirks, self.connectors, self._triggered)
        self._outbox: deque[tuple[Outgoing, VirtualTransaction | None]] = deque()
        self._posted, self._dropped = asyncio.Event(), asyncio.Event()
        self._read_at = self._connected_at = time.time()
        self._stale: ClientConnection | None = None
        self.connected, self.trouble = False, ""

    @property
    def settled(self) -> bool:
        """Whether it has been connected for long enough to have been set up."""
        return self.connected and time.time() > self._connected_at + _SET_UP_SECONDS

    def plug_in(self, connector_id: int, car: VirtualCar) -> None:
        """Begin a transaction."""
        connector, began = self.connectors[connector_id], time.time() - self._voice.lag_seconds
        self._advance()
        name = "" if self._version == "1.6" else secrets.token_hex(8)
        connector.transaction = running = VirtualTransaction(car, began, name)
        self._post(self._voice.start(connector, running), running, repeated=True)
        self._post(self._voice.status(connector))

    def unplug(self, connector_id: int) -> None:
        """End the transaction, if there is one."""
        connector = self.connectors[connector_id]
        self._advance()
        if (running := connector.transaction) is not None:
            self._post(self._voice.stop(connector, running), repeated=True)
            connector.transaction, connector.kw = None, 0.0
            connector.profiles = [p for p in connector.profiles if p.purpose != "TxProfile"]
            self._post(self._voice.status(connector))

    def set_faulted(self, connector_id: int, faulted: bool = True) -> None:
        """Make a connector fail, or work again."""
        self.connectors[connector_id].faulted = faulted
        self._post(self._voice.status(self.connectors[connector_id]))

    def drop(self) -> None:
        """Lose the connection for a moment."""
        self._dropped.set()

    def tick(self) -> None:
        """Let time pass."""
        self._advance()
        if time.time() >= self._read_at + self.controller.meter_seconds:
            self._read_at = time.time()
            self._triggered("MeterValues", 0)
        if Quirk.FLAKY in self._quirks and time.time() > self._connected_at + _FLAKY_SECONDS:
            self.drop()

    async def run(self) -> None:
        """Stay connected, until cancelled."""
        boots = Quirk.NO_BOOT not in self._quirks
        while True:
            try:
                await self._converse(await self._connect(), boots)
            except* (OSError, WebSocketException) as errors:
                self.trouble = str(errors.exceptions[0]) or "the gateway does not answer"
            boots &= not self.connected
            if self.connected and Quirk.FORGETS_PROFILES in self._quirks:
                for connector in self.connectors.values():
                    connector.profiles = []
            self.connected = False
            await asyncio.sleep(_RECONNECT_SECONDS)

    async def _connect(self) -> ClientConnection:
        address, offered = self._address, [SUBPROTOCOLS[self._version]]
        if Quirk.MANY_SUBPROTOCOLS in self._quirks:
            offered = ["ocpp1.5", *offered, "ocpp1.2"]
        headers, password = {}, address.password.encode()
        if Quirk.BINARY_PASSWORD in self._quirks:
            with suppress(ValueError):
                password = bytes.fromhex(address.password)
        if password:
            pair = base64.b64encode(address.id.encode() + b":" + password).decode()
            headers["Authorization"] = f"Basic {pair}"
        silent = Quirk.NO_SUBPROTOCOL in self._quirks and self._version == "1.6"
        return await connect(
            address.url,
            subprotocols=None if silent else list(map(Subprotocol, offered)),
            additional_headers=headers,
            ssl=address.tls,
            ping_interval=None,
            compression=None,
            proxy=None,
        )

    async def _converse(self, socket: ClientConnection, boots: bool) -> None:
        self._dropped.clear()
        self.connected, self.trouble, self._connected_at = True, "", time.time()
        link = OcppLink(socket, self._answer)
        try:
            async with asyncio.TaskGroup() as tasks:
                work = tasks.create_task(link.run()), tasks.create_task(self._speak(link, boots))
                await self._dropped.wait()
                for task in work:
                    task.cancel()
        finally:
            left: ClientConnection | None = socket
            if Quirk.STALE_SOCKET in self._quirks:
                left, self._stale = self._stale, socket
            if left is not None:
                left.transport.abort()

    async def _answer(self, action: str, payload: Payload) -> Payload:
        answer = await self.controller.answer(action, payload)
        self._advance()
        return answer

    async def _speak(self, link: OcppLink, boots: bool) -> None:
        if boots:
            action, payload = self._voice.boot()
            await link.call(action, payload(), _ANSWER_SECONDS)
        while True:
            self._posted.clear()
            while self._outbox:
                (action, payload), starting = self._outbox[0]
                answer = await link.call(action, payload(), _ANSWER_SECONDS) or {}
                self._outbox.popleft()
                if starting is not None:
                    verdict = answer.get("idTagInfo") or answer.get("idTokenInfo") or {}
                    starting.refused = verdict.get("status") != "Accepted"
                    if Quirk.NO_TRANSACTION_ID not in self._quirks:
                        starting.id = str(answer.get("transactionId", starting.id))
            await self._posted.wait()

    def _triggered(self, message: str, connector_id: int) -> None:
        for connector in self.connectors.values():
            if connector_id not in (0, connector.id):
                continue
            if message == "StatusNotification":
                self._post(self._voice.status(connector))
            elif message == "MeterValues" and connector.transaction and self.connected:
                self._post(self._voice.reading(connector, connector.transaction))

    def _post(
        self, message: Outgoing, starting: VirtualTransaction | None = None, repeated: bool = False
    ) -> None:
        times = 2 if repeated and Quirk.REPEATS in self._quirks else 1
        self._outbox += [(message, starting)] * times
        self._posted.set()

    def _advance(self) -> None:
        for connector in self.connectors.values():
            connector.obeys = Quirk.IGNORES_PROFILES not in self._quirks
            status = connector.status
            connector.advance(self._voice.lag_seconds)
            if connector.status != status and self._version == "1.6":
                self._post(self._voice.status(connector))
