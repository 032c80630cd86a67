"""Fields of a payload, which may be missing, of another type, or spelt in another case."""

import math
from datetime import UTC, datetime
from typing import Any

_LONGEST_TEXT = 200
_LARGEST = 1e15


def field(payload: object, *path: str) -> Any:
    """The value at this path, or None."""
    for name in path:
        if not isinstance(payload, dict):
            return None
        if name in payload:
            payload = payload[name]
        else:
            payload = next((v for k, v in payload.items() if k.lower() == name.lower()), None)
    return payload


def text(payload: object, *path: str) -> str:
    """Short and printable, or else empty."""
    value = field(payload, *path)
    whole = str(value)[:_LONGEST_TEXT].strip() if isinstance(value, str | int | float) else ""
    return whole if whole.isprintable() else "".join(filter(str.isprintable, whole))


def number(payload: object, *path: str) -> float | None:
    """A finite number, also if it is written as text."""
    try:
        value = float(text(payload, *path).replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) and abs(value) < _LARGEST else None


def whole(payload: object, *path: str) -> int:
    """A small whole number, or else 0."""
    return int(value) if 0 < (value := number(payload, *path) or 0) < 2**31 else 0


def rows(payload: object, *path: str) -> list[Any]:
    """A list, also if its only item stands in its place."""
    value = field(payload, *path)
    return value if isinstance(value, list) else [value] if value else []


def stamp(payload: object) -> float | None:
    """The timestamp in seconds since 1970. One without a zone is in UTC."""
    try:
        moment = datetime.fromisoformat(text(payload, "timestamp"))
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return None
