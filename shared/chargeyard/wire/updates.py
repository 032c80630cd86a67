"""Between a dispatcher's answer and the message that carries it."""

import math
from functools import lru_cache
from typing import Any

from google.protobuf.timestamp_pb2 import Timestamp

from chargeyard.live.answer import Alert, AlertKind, Answer, Block, Decision, Ruling, Setpoint
from chargeyard.model import UnservedReason
from chargeyard.v1 import dispatch_state_pb2 as pb
from chargeyard.v1 import plan_pb2


@lru_cache(maxsize=4096)
def stamp(seconds: float) -> Timestamp | None:
    """A time as a message, to the microsecond; None for never. Do not change the result."""
    if math.isinf(seconds):
        return None
    whole, micros = divmod(round(seconds * 1e6), 1_000_000)
    return Timestamp(seconds=whole, nanos=micros * 1000)


def update_of(answer: Answer) -> pb.SiteUpdate:
    """The answer as a message."""
    update = pb.SiteUpdate(
        version=answer.version,
        time=stamp(answer.time),
        wake_time=stamp(answer.wake_at),
        fallback=answer.fallback,
        plan_wanted=answer.plan_wanted,
        decisions=map(_decision_message, answer.decisions),
        alerts=map(_alert_message, answer.alerts),
    )
    update.MergeFromString(b"".join(map(_setpoint_bytes, answer.setpoints)))
    return update


def answer_of(update: pb.SiteUpdate) -> Answer:
    """The answer in a message."""
    setpoints = [
        Setpoint(
            p.id,
            p.charger_id or None,
            p.kw,
            _seconds(p.valid_until),
            p.planned_kw,
            p.amps if p.HasField("amps") else None,
            p.output_kw if p.HasField("output_kw") else None,
        )
        for p in update.setpoints
    ]
    return Answer(
        time=_seconds(update.time),
        wake_at=_seconds(update.wake_time) if update.HasField("wake_time") else math.inf,
        setpoints=setpoints,
        decisions=[_decision(message) for message in update.decisions],
        fallback=update.fallback,
        plan_wanted=update.plan_wanted,
        alerts=[
            Alert(AlertKind(pb.AlertKind.Name(a.kind)), a.subject_id, a.detail, _seconds(a.since))
            for a in update.alerts
        ],
        version=update.version,
    )


# Most setpoints are the same as in the last update, and joining their bytes is far quicker.
@lru_cache(maxsize=16_384)
def _setpoint_bytes(point: Setpoint) -> bytes:
    fields: dict[str, Any] = point._asdict() | {"valid_until": stamp(point.valid_until)}
    return pb.SiteUpdate(setpoints=[pb.Setpoint(**fields)]).SerializeToString()


@lru_cache(maxsize=4096)
def _alert_message(alert: Alert) -> pb.Alert:
    fields: dict[str, Any] = alert._asdict() | {"since": stamp(alert.since)}
    return pb.Alert(**fields)


def _seconds(time: Timestamp) -> float:
    return (time.seconds * 1_000_000 + time.nanos // 1000) / 1e6


def _decision_message(decision: Decision) -> pb.Decision:
    fields = decision._asdict()
    fields["ready_time"] = stamp(fields.pop("ready_at"))
    if (block := decision.block) is not None:
        times = {"start": stamp(block.start), "end": stamp(block.end)}
        fields["block"] = block._asdict() | times
    return pb.Decision(**fields)


def _decision(message: pb.Decision) -> Decision:
    block, period = None, message.block
    if message.HasField("block"):
        times = _seconds(period.start), _seconds(period.end)
        block = Block(*times, period.kw, period.charger_id or None)
    return Decision(
        id=message.id,
        ruling=Ruling(pb.Ruling.Name(message.ruling)),
        reason=UnservedReason(plan_pb2.UnservedReason.Name(message.reason)),
        detail=message.detail,
        vehicle_id=message.vehicle_id or None,
        block=block,
        ready_at=_seconds(message.ready_time) if message.HasField("ready_time") else math.inf,
    )
