"""The power of other consumers, or of solar panels, over a stretch of time."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import partial
from itertools import pairwise
from typing import Any
from zoneinfo import ZoneInfo

from chargeyard.formats.archives import unzipped
from chargeyard.formats.days import DAY, HOUR, at_clock, local
from chargeyard.formats.files import parse_document
from chargeyard.formats.loads import meter, publishers
from chargeyard.formats.reading import Reading
from chargeyard.formats.source import Location, Source, read_source
from chargeyard.formats.spans import Span, TimeWindow, gaps, single_valued, within
from chargeyard.formats.tables.across import one_row_each, periods_across
from chargeyard.formats.tables.columns import known_columns
from chargeyard.formats.tables.grid import Row, Table
from chargeyard.formats.tables.load import is_document, load_table
from chargeyard.formats.tables.nested import document_table
from chargeyard.formats.tables.numbers import tidy
from chargeyard.formats.tables.series import SpanReader
from chargeyard.formats.tables.sheet import Sheet
from chargeyard.model.errors import invalid

BASE_LOAD, SOLAR = "base_load", "solar"


def read_load(
    path: Location, kind: str, window: TimeWindow, zone: ZoneInfo, reading: Reading
) -> dict[str, list[Span]]:
    """Kilowatts within the window by circuit id, the root's under "". Solar is below zero."""
    table = one_row_each(_table(unzipped(read_source(path)), kind, reading))
    custom = publishers.adapt(table, zone, window.start.year)
    sheet = Sheet(table, kind, meter.FIELDS, reading)
    name = meter.choose_flow(sheet, produced=kind == SOLAR)
    reader = SpanReader(sheet, name, window, zone, custom, even=name != meter.POWER)
    if name != meter.POWER:
        sheet.how[name] += " in each row" if name == meter.ENERGY else ", counting up"
    sheet.explain()
    groups: dict[str, list[Row]] = {}
    for row in sheet.rows:
        groups.setdefault(sheet.value(row, "circuit_id") or "", []).append(row)
    loads = {}
    for circuit, rows in groups.items():
        spans = _as_power(reader.read(rows), name, reader.has_ends)
        if kind == SOLAR:
            spans = _as_negative(_on_these_days(spans, window, zone, reading), reading)
        else:
            _refuse_production(sheet, name, spans)
        loads[circuit] = spans = single_valued(within(spans, window), zone)
        if missing := gaps(spans, window):
            first = f"the first from {local(missing[0].start, zone)}"
            reading.note(f"  {circuit or 'the site'} has 0 kW in the hours with no row, {first}")
        kwh = sum(span.value * ((span.end - span.start) / HOUR) for span in spans)
        reading.note(f"  {circuit or 'the site'}: {kwh:,.0f} kWh within the horizon")
    if not any(loads.values()):
        what = "production" if kind == SOLAR else "load"
        raise invalid(table.name, f"has no {what} from {local(window.start, zone)} on")
    return loads


def added_up(spans: Sequence[Span]) -> list[dict[str, Any]]:
    """Loads that may overlap, as intervals of their sum."""
    changes: dict[datetime, list[tuple[int, float | None]]] = {}
    for number, span in enumerate(spans):
        changes.setdefault(span.start, []).append((number, span.value))
        changes.setdefault(span.end, []).append((number, None))
    running: dict[int, float | None] = {}
    intervals = []
    for start, end in pairwise(sorted(changes)):
        running = {n: kw for n, kw in (running | dict(changes[start])).items() if kw is not None}
        if running:
            kw = tidy(sum(filter(None, running.values())))
            intervals.append({"start": start, "end": end, "kw": kw})
    return intervals


def _table(source: Source, kind: str, reading: Reading) -> Table:
    score = partial(_header_score, kind, reading)
    if not is_document(source):
        return load_table(source, kind, score, reading)
    document = parse_document(source, reading.encoding)
    known = publishers.pvwatts_table(source.name, document)
    return known or document_table(source.name, kind, document, score, reading)


def _header_score(kind: str, reading: Reading, row: Sequence[str]) -> int:
    known = known_columns(meter.FIELDS, kind, reading, row) + publishers.known_headers(row)
    return known + len(periods_across(row)) + bool(known and any(map(meter.names_flow, row[:200])))


def _as_power(spans: list[Span], name: str, has_ends: bool) -> list[Span]:
    if name == meter.REGISTER:
        read = sorted({(s.end if has_ends else s.start): s for s in spans}.items())
        # A register that falls was set back, and then counted up from nothing.
        spans = [
            Span(start, end, b.value - a.value if b.value >= a.value else b.value, b.place)
            for (start, a), (end, b) in pairwise(read)
        ]
    if name == meter.POWER:
        return spans
    return [s._replace(value=tidy(s.value / ((s.end - s.start) / HOUR))) for s in spans]


def _refuse_production(sheet: Sheet, name: str, spans: Sequence[Span]) -> None:
    label = meter.production_label(sheet, name)
    if label and sum(span.value for span in spans) > 0:
        cause = f"{label!r} seems to be production, which would count as consumption here"
        raise invalid(
            sheet.table.name, f"{cause}: pass the file as --solar or, if it is a load, rename that"
        )


def _as_negative(spans: list[Span], reading: Reading) -> list[Span]:
    if sum(span.value for span in spans) < 0:
        reading.note("  production is written below zero, and is read so")
        return spans
    return [span._replace(value=0.0 - span.value) for span in spans]


def _on_these_days(
    spans: list[Span], window: TimeWindow, zone: ZoneInfo, reading: Reading
) -> list[Span]:
    """The spans of each day of the window, from the nearest year that has that date.

    They move by whole days of 24 hours, as the sun knows no summer time.
    """
    days: dict[date, list[Span]] = {}
    for span in spans:
        days.setdefault(span.start.astimezone(zone).date(), []).append(span)
    first, last = (at.astimezone(zone).date() for at in (window.start, window.end - HOUR / 60))
    years, laid, sources = {day.year for day in days}, [], []
    for day in (first + n * DAY for n in range((last - first).days + 1)):
        offered = [other for other in _same_dates(day, years) if other in days]
        if not offered:
            continue
        # A year's first or last day may be cut short.
        full = max(len(days[other]) for other in offered) * 0.9
        source = next(other for other in offered if other == day or len(days[other]) >= full)
        shift, whole = (
            day - source,
            TimeWindow(*(at_clock(day, at, zone) for at in (timedelta(), DAY))),
        )
        around = (span for step in (-1, 0, 1) for span in days.get(source + step * DAY, ()))
        laid += within(
            (s._replace(start=s.start + shift, end=s.end + shift) for s in around), whole
        )
        sources += [source] if shift else []
    if sources:
        more = f" and {len(sources) - 1} more days" if sources[1:] else ""
        reading.note(f"  the production of {sources[0]}{more} is laid on the horizon")
    return laid


def _same_dates(day: date, years: set[int]) -> Iterator[date]:
    """The day in each of the years, the nearest first. 28 February may stand in for the 29th."""
    for number in (29, 28) if (day.month, day.day) == (2, 29) else (day.day,):
        for year in sorted(years, key=lambda year: (abs(year - day.year), year)):
            with suppress(ValueError):
                yield date(year, day.month, number)
