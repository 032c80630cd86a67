"""Refusing a message that is little but empty entries, which swell forty times once parsed."""

from functools import cache
from typing import Any

from chargeyard.model.errors import invalid

# A real entry, such as an interval or a trip, takes 20 bytes or more.
_BYTES_PER_ENTRY = 12
_FREE_ENTRIES = 200_000
_FIXED_BYTES = {1: 8, 5: 4}  # by wire type
_VARINT, _DELIMITED = 0, 2


def refuse_dense(descriptor: Any, data: bytes) -> None:
    """Count the entries of the lists in a serialised message of this type, without parsing it."""
    most = _FREE_ENTRIES + len(data) // _BYTES_PER_ENTRY
    if len(data) // 2 <= most:
        return
    try:
        _count(descriptor, data, 0, len(data), most, "")
    except (IndexError, KeyError):
        return  # It is malformed, which the parser will say.


def _count(descriptor: Any, data: bytes, at: int, end: int, left: int, path: str) -> int:
    """Returns how many more entries there may be."""
    fields = _fields(descriptor)
    while at < end:
        tag, at = (data[at], at + 1) if data[at] < 0x80 else _varint(data, at)
        if tag & 7 not in (_VARINT, _DELIMITED):
            at += _FIXED_BYTES[tag & 7]
            continue
        size, at = (data[at], at + 1) if data[at] < 0x80 else _varint(data, at)
        if tag & 7 == _DELIMITED:
            name, is_list, inner = fields.get(tag >> 3, ("", False, None))
            if is_list and (left := left - 1) < 0:
                raise invalid(path + name, "has too many entries for a request of this size")
            if inner is not None and size:
                left = _count(inner, data, at, at + size, left, f"{path}{name}.")
            at += size
    return left


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for index in range(10):
        value |= (data[at + index] & 0x7F) << 7 * index
        if data[at + index] < 0x80:
            return value, at + index + 1
    raise IndexError


@cache
def _fields(descriptor: Any) -> dict[int, tuple[str, bool, Any]]:
    """By number: the name, whether it is a list, and its type if that holds a list."""
    found = {}
    for field in descriptor.fields:
        inner = field.message_type if field.message_type and _fields(field.message_type) else None
        if field.is_repeated or inner is not None:
            found[field.number] = field.name, field.is_repeated, inner
    return found
