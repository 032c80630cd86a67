"""Calls and answers over one OCPP-J connection, for either end of it.

The `ocpp` package's own ChargePoint cannot call while it answers, and refuses what breaks the
schema slightly. So only its frames and errors are used.
"""

import asyncio
import json
import secrets
import time
from collections.abc import Awaitable, Callable
from typing import Any

from ocpp.exceptions import OCPPError
from ocpp.messages import Call, CallResult, MessageType
from websockets.asyncio.connection import Connection

Payload = dict[str, Any]
SUBPROTOCOLS = {"2.0.1": "ocpp2.0.1", "1.6": "ocpp1.6"}  # in order of preference

# A peer that sends more is read more slowly, which loses nothing of a backlog.
_FRAMES_PER_SECOND = 20
_BURST_FRAMES = 200
_BYTES_PER_FRAME = 4096  # a larger frame counts as several
_WAITING_CALLS = 16
_LONGEST_ID = 100
_MOST_BAD_FRAMES = 20  # in a row
_PROTOCOL_ERROR = 1002


class OcppLink:
    """`answer` gives the payload for each of the peer's calls, in order, or raises `OCPPError`."""

    def __init__(
        self,
        socket: Connection,
        answer: Callable[[str, Payload], Awaitable[Payload]],
        answered: Callable[[], object] = lambda: None,
    ) -> None:
        self._socket, self._answer, self._answered = socket, answer, answered
        self._calls: asyncio.Queue[Call] = asyncio.Queue(_WAITING_CALLS)
        self._one_call = asyncio.Lock()
        self._awaited: dict[str, asyncio.Future[Payload | None]] = {}
        self._credit = float(_BURST_FRAMES)
        self.heard_at = time.monotonic()

    async def run(self) -> None:
        """Read and answer. Raises a group with `ConnectionClosed` at the end."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._answer_calls())
            bad_frames = 0
            while True:
                frame = await self._socket.recv(decode=False)
                await self._pace(len(frame))
                bad_frames = 0 if await self._take(frame) else bad_frames + 1
                if bad_frames >= _MOST_BAD_FRAMES:
                    await self._socket.close(_PROTOCOL_ERROR, "these frames are not OCPP")

    async def call(self, action: str, payload: Payload, seconds: float) -> Payload | None:
        """The peer's answer, or None if that is an error. Raises `TimeoutError` without one."""
        async with self._one_call, asyncio.timeout(seconds):
            call_id = secrets.token_hex(8)
            answer: asyncio.Future[Payload | None] = asyncio.Future()
            self._awaited = {call_id: answer}
            await self._socket.send(Call(call_id, action, payload).to_json())
            return await answer

    async def _pace(self, size: int) -> None:
        earned = (time.monotonic() - self.heard_at) * _FRAMES_PER_SECOND
        self._credit = min(self._credit + earned, _BURST_FRAMES) - 1 - size / _BYTES_PER_FRAME
        self.heard_at = time.monotonic()
        if self._credit < 0:
            await asyncio.sleep(-self._credit / _FRAMES_PER_SECOND)

    async def _take(self, frame: bytes) -> bool:
        try:
            message = json.loads(frame.decode(errors="replace"), strict=False)
        except (ValueError, RecursionError):
            return False
        match message:
            case [_, call_id, *_] if len(str(call_id)) > _LONGEST_ID:
                return False
            case [MessageType.Call, str() | int() as call_id, str(action), *rest]:
                await self._calls.put(Call(call_id, action, _payload(rest)))
            case [MessageType.CallResult | MessageType.CallError as kind, str(call_id), *rest]:
                if (answer := self._awaited.pop(call_id, None)) and not answer.done():
                    answer.set_result(_payload(rest) if kind == MessageType.CallResult else None)
            case _:
                return False
        return True

    async def _answer_calls(self) -> None:
        while True:
            call = await self._calls.get()
            try:
                reply = CallResult(call.unique_id, await self._answer(call.action, call.payload))
            except OCPPError as error:
                reply = call.create_call_error(error)
            await self._socket.send(reply.to_json())
            self._answered()


def _payload(rest: list[object]) -> Payload:
    return rest[0] if rest and isinstance(rest[0], dict) else {}
