"""How these commands answer: a table on a terminal, and JSON anywhere else."""

import json
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from chargeyard.cli.output import emit, say, show_table

if TYPE_CHECKING:
    from google.protobuf.message import Message
    from google.protobuf.timestamp_pb2 import Timestamp


def data_of(message: "Message", *, zeros: bool = False) -> dict[str, Any]:
    """A message in its JSON form, which leaves out fields that are 0 unless `zeros`."""
    from google.protobuf.json_format import MessageToDict

    return MessageToDict(
        message, preserving_proto_field_name=True, always_print_fields_with_no_presence=zeros
    )


def show(data: object) -> None:
    """Print JSON, on a terminal too."""
    emit(json.dumps(data, indent=2), None, on_terminal=True)


def show_list(
    noun: str, items: Sequence[object], header: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    """Print `{noun: items}` as JSON or, on a terminal, the table."""
    if emit(json.dumps({noun: items}, indent=2), None):
        return
    if items:
        show_table(header, ([str(cell) for cell in row] for row in rows))
    else:
        say(f"There are no {noun}.")


def moment(stamp: "Timestamp") -> str:
    """A time for a table; nothing if it is not set."""
    return f"{stamp.ToDatetime():%Y-%m-%d %H:%M:%S}Z" if stamp.seconds else ""
