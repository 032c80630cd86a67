"""Between protobuf messages and models. They share field names, so no field is named here."""

from collections.abc import Callable, Mapping
from datetime import UTC, datetime, timedelta
from functools import cache
from typing import Any, TypeVar

from google.protobuf.message import Message
from google.protobuf.timestamp_pb2 import Timestamp
from google.protobuf.wrappers_pb2 import BytesValue
from pydantic import BaseModel

from chargeyard.model import Plan, Problem, parse_plan, parse_problem
from chargeyard.model.errors import invalid
from chargeyard.model.limits import MAX_BYTES
from chargeyard.model.lists import oversized
from chargeyard.model.parse import refuse
from chargeyard.v1 import plan_pb2, problem_pb2

M = TypeVar("M", bound=Message)

_LENGTH_DELIMITED = 2
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LAST_SECOND = 253_402_300_799


def to_message(value: BaseModel | Mapping[str, Any], kind: type[M]) -> M:
    """A model, or a mapping of field names to values and models, as a message."""
    return kind(**_plain(value))


def to_data(message: Message) -> dict[str, Any]:
    """The fields that a message has set, as plain data for `chargeyard.model.parse.parse`."""
    return {field.name: _reader(field)(value) for field, value in message.ListFields()}


def with_field(message: Message, name: str, part: bytes) -> bytes:
    """The message serialised, with `part`, a message that already is, as its field `name`."""
    # Bytes and a message are written alike, so a wrapper's field differs only in its tag.
    wrapped = BytesValue(value=part).SerializeToString()
    tag = message.DESCRIPTOR.fields_by_name[name].number << 3 | _LENGTH_DELIMITED
    return message.SerializeToString() + (bytes([tag]) + wrapped[1:] if part else b"")


def problem_of(message: problem_pb2.Problem) -> Problem:
    """A valid problem. One past the limits is refused before it is converted."""
    refuse(oversized(Problem, message))
    if (size := message.ByteSize()) > MAX_BYTES:
        raise invalid("", f"the problem takes {size:,} bytes; the limit is {MAX_BYTES >> 20} MiB")
    return parse_problem(to_data(message))


def plan_of(message: plan_pb2.Plan) -> Plan:
    """A well-formed plan."""
    return parse_plan(to_data(message))


def timestamp(moment: datetime) -> Timestamp:
    """An instant as a message."""
    since = moment - _EPOCH
    return Timestamp(seconds=since.days * 86_400 + since.seconds, nanos=since.microseconds * 1000)


def instant(stamp: Timestamp) -> datetime:
    """A timestamp in UTC. One beyond the calendar becomes its first or last day."""
    seconds = min(max(stamp.seconds, -62_135_500_000), _LAST_SECOND - 86_400)
    return _EPOCH + timedelta(0, seconds, stamp.nanos // 1000)


def _plain(value: Any) -> Any:
    if isinstance(value, str | float | int):
        return value
    if isinstance(value, datetime):
        return timestamp(value)
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, Message):
        return value
    fields = value.__dict__ if isinstance(value, BaseModel) else value
    return {name: _plain(item) for name, item in fields.items() if item is not None}


@cache
def _reader(field: Any) -> Callable[[Any], Any]:
    inner = field.message_type
    if inner is not None and inner.GetOptions().map_entry:
        entry = _reader(inner.fields_by_name["value"])
        return lambda items: {name: entry(items[name]) for name in sorted(items)}
    one = _single_reader(field)
    return (lambda items: [one(item) for item in items]) if field.is_repeated else one


def _single_reader(field: Any) -> Callable[[Any], Any]:
    if field.message_type is not None:
        return instant if field.message_type is Timestamp.DESCRIPTOR else to_data
    if field.enum_type is not None:
        names = {value.number: value.name for value in field.enum_type.values}
        return lambda number: names.get(number, number)
    return lambda value: value
