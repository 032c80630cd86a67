"""Values that hold for stretches of time, and what a list of them leaves uncovered."""

from collections.abc import Iterable, Sequence
from datetime import datetime, tzinfo
from typing import NamedTuple

from chargeyard.formats.alike import condensed
from chargeyard.formats.days import local
from chargeyard.model.errors import Fault, InvalidInputError


class TimeWindow(NamedTuple):
    """A half-open stretch of time."""

    start: datetime
    end: datetime


class Span(NamedTuple):
    """A value, when it holds, and where it was read."""

    start: datetime
    end: datetime
    value: float
    place: str


def within(spans: Iterable[Span], window: TimeWindow) -> list[Span]:
    """The parts of the spans that lie in the window, in order of time."""
    return sorted(
        span._replace(start=max(span.start, window.start), end=min(span.end, window.end))
        for span in spans
        if span.start < window.end and window.start < span.end
    )


def gaps(spans: Sequence[Span], window: TimeWindow) -> list[TimeWindow]:
    """The parts of the window that no span covers."""
    found, covered = [], window.start
    for span in within(spans, window):
        if covered < span.start:
            found.append(TimeWindow(covered, span.start))
        covered = max(covered, span.end)
    return [*found, TimeWindow(covered, window.end)] if covered < window.end else found


def untangle(spans: Iterable[Span]) -> tuple[list[Span], list[tuple[Span, Span]]]:
    """The spans with repeats dropped, and the pairs that give one moment two values."""
    kept: list[Span] = []
    clashes = []
    for span in sorted(spans):
        if kept and span.start < kept[-1].end:
            if span.value != kept[-1].value:
                clashes.append((kept[-1], span))
            span = span._replace(start=kept[-1].end)
        if span.start < span.end:
            kept.append(span)
    return kept, clashes


def single_valued(spans: Iterable[Span], zone: tzinfo) -> list[Span]:
    """The spans with repeats dropped. Two values for one moment are bad input."""
    kept, clashes = untangle(spans)
    if clashes:
        faults = (
            Fault(
                later.place,
                f"gives {local(later.start, zone)} another value than {first.place} does",
            )
            for first, later in clashes
        )
        advice = Fault("", "if the file holds several series, keep one with --where COLUMN=VALUE")
        raise InvalidInputError([*condensed(faults), advice])
    return kept
