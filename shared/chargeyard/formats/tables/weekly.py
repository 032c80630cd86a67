"""Rows with no date, which repeat by weekday and month as a time-of-use tariff does."""

import re
from collections.abc import Iterator, Sequence
from datetime import date, timedelta, tzinfo
from itertools import pairwise
from typing import NamedTuple

from chargeyard.formats.days import DAY, HOUR, at_clock
from chargeyard.formats.spans import Span, TimeWindow, gaps, untangle
from chargeyard.formats.tables.calendar import months_of, weekdays_of
from chargeyard.formats.tables.edges import Line
from chargeyard.formats.tables.sheet import BadRowError, Sheet
from chargeyard.model.errors import Fault

_OTHERWISE = re.compile(r"(all )?others?( times| hours)?|otherwise|else|default|sonst")


class _Rule(NamedTuple):
    weekdays: frozenset[int]
    months: frozenset[int]
    start: timedelta
    end: timedelta | None
    value: float
    place: str

    def covers(self, day: date) -> bool:
        return day.isoweekday() in self.weekdays and day.month in self.months


def weekly_spans(
    sheet: Sheet, lines: Sequence[Line], window: TimeWindow, zone: tzinfo, bad_rows: list[Fault]
) -> list[Span]:
    """The lines laid on the days of the window. Those that cannot be read go to `bad_rows`.

    "Mon-Fri 22:00-06:00" runs on into Saturday, unless the week fits together better with it as
    the first and last hours of each weekday. Suppliers write it to mean either.
    """
    rules = []
    for line in lines:
        try:
            rules.append(_rule(sheet, line))
        except BadRowError as error:
            bad_rows.append(Fault(sheet.table.place(line.row), error.args[0]))
    # Rows that say the same are laid once.
    rules = _with_ends(list({rule[:-1]: rule for rule in reversed(rules)}.values())[::-1])
    wraps = any(rule.end and rule.end > DAY for rule in rules)
    around = TimeWindow(window.start - 7 * DAY, window.end + 7 * DAY) if wraps else window
    run_on = list(_lay(rules, around, zone, split=False))
    same_day = list(_lay(rules, around, zone, split=True)) if wraps else run_on
    split = wraps and _misfits(same_day, around) < _misfits(run_on, around)
    if any(rule.end and rule.end > DAY and len(rule.weekdays) < 7 for rule in rules):
        meaning = "the start and end of each day named" if split else "running into the next day"
        sheet.reading.note(f"  hours across midnight are read as {meaning}")
    spans = same_day if split else run_on
    for rule in rules:
        if not rule.weekdays:
            spans += [Span(*gap, rule.value, rule.place) for gap in gaps(spans, around)]
    return spans


def _rule(sheet: Sheet, line: Line) -> _Rule:
    if line.value is None:
        raise BadRowError("has no value")
    otherwise = _OTHERWISE.fullmatch(sheet.cell(line.row, "days").lower())
    weekdays = frozenset() if otherwise else weekdays_of(sheet, line.row)
    months = months_of(sheet, line.row)
    start = line.start.clock or timedelta()
    end = line.end.clock if line.end else None
    if end is not None and end <= start:
        end += DAY
    return _Rule(weekdays, months, start, end, line.value, sheet.table.place(line.row))


def _with_ends(rules: list[_Rule]) -> list[_Rule]:
    """A rule with no end lasts one step of an hourly or finer list, else until the next rule."""
    starts: dict[object, set[timedelta]] = {}
    for rule in rules:
        starts.setdefault((rule.weekdays, rule.months), set()).add(rule.start)
    ends = {}
    for group, clocks in starts.items():
        edges = [*sorted(clocks), min(clocks) + DAY]
        lengths = sorted(later - start for start, later in pairwise(edges))
        usual = lengths[len(lengths) // 2]
        for start, later in pairwise(edges):
            ends[group, start] = min(later, start + usual) if usual <= HOUR else later
    return [r._replace(end=r.end or ends[(r.weekdays, r.months), r.start]) for r in rules]


def _lay(rules: list[_Rule], window: TimeWindow, zone: tzinfo, split: bool) -> Iterator[Span]:
    first = window.start.astimezone(zone).date() - DAY
    for day in (first + n * DAY for n in range((window.end - window.start).days + 3)):
        for rule in rules:
            if not (rule.end and rule.covers(day)):
                continue
            parts = [(rule.start, rule.end)]
            if split and rule.end > DAY:
                parts = [(timedelta(), rule.end - DAY), (rule.start, DAY)]
            for clocks in parts:
                start, end = (at_clock(day, clock, zone) for clock in clocks)
                if start < end:
                    yield Span(start, end, rule.value, rule.place)


def _misfits(spans: list[Span], window: TimeWindow) -> tuple[int, int]:
    return len(untangle(spans)[1]), len(gaps(spans, window))
