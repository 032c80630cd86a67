"""Values that change over time. Throughout `live`, a time is in seconds since 1970."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

from chargeyard.model import PowerInterval, Price

HOUR = 3600.0
# Instants travel to the microsecond, so times this close are the same.
MOMENT = 1e-5

_END = itemgetter(1)


class Piece(NamedTuple):
    """A value that holds for an interval, and when that was said."""

    start: float
    end: float
    value: float
    said_at: float = 0.0


Timeline = list[Piece]  # in order and without overlap


def instant(seconds: float) -> datetime:
    """The time as the models hold it."""
    return datetime.fromtimestamp(seconds, UTC)


def pieces_of(rows: Iterable[PowerInterval | Price], said_at: float = 0.0) -> list[Piece]:
    """The intervals of a model in order of start."""
    values = ((row, row.per_kwh if isinstance(row, Price) else row.kw) for row in rows)
    return sorted(Piece(r.start.timestamp(), r.end.timestamp(), v, said_at) for r, v in values)


def value_at(line: Timeline, time: float) -> float | None:
    """The value in force, if any."""
    index = bisect_right(line, time, key=_END)
    return line[index].value if index < len(line) and line[index].start <= time else None


def changes(line: Timeline, start: float, end: float) -> Iterator[float]:
    """The times strictly between `start` and `end` at which a piece begins or ends."""
    for index in range(bisect_right(line, start, key=_END), len(line)):
        piece = line[index]
        if piece.start >= end:
            return
        if piece.start > start:
            yield piece.start
        if piece.end < end:
            yield piece.end


def paint(line: Timeline, new: Piece) -> bool:
    """Lay `new` over all that was not said after it. Returns whether any of it shows."""
    first = bisect_right(line, new.start, key=_END)
    cuts = sorted({new.start, new.end, *changes(line, new.start, new.end)})
    last = first
    while last < len(line) and line[last].start < new.end:
        last += 1
    under, painted, shows = line[first:last], [], False
    if under and under[0].start < new.start:
        painted.append(under[0]._replace(end=new.start))
    for start, end in pairwise(cuts):
        index = bisect_right(under, start, key=_END)
        covered = index < len(under) and under[index].start <= start
        top = under[index] if covered and under[index].said_at > new.said_at else new
        shows |= top is new
        if painted and painted[-1][1:] == (start, top.value, top.said_at):
            start = painted.pop().start
        painted.append(Piece(start, end, top.value, top.said_at))
    if under and under[-1].end > new.end:
        painted.append(under[-1]._replace(start=new.end))
    line[first:last] = painted
    return shows


def forget(line: Timeline, before: float) -> None:
    """Drop the pieces that are over."""
    del line[: bisect_right(line, before, key=_END)]
