"""Which columns place the rows of a series in time, where a table offers several or names none."""

import re
from collections.abc import Callable
from itertools import pairwise

from chargeyard.formats.tables.columns import HEADER_ZONES, Column, Content, Field, in_utc, moment
from chargeyard.formats.tables.sheet import Sheet
from chargeyard.formats.tables.stamps import is_date, is_moment, own_instant
from chargeyard.formats.tables.times import SHARED_FIELDS
from chargeyard.formats.tables.units import words_of
from chargeyard.model.errors import invalid

_STARTS = (
    "start, from, begin, beginning, interval start, interval beginning, delivery start, "
    "period start, valid from, starts, von, anfang, beginn, fra, från, van, debut, desde, mtu, "
    "period, interval, delivery period, settlement period, delivery interval, periodo"
)
_ENDS = (
    "end, to, until, till, ending, interval end, delivery end, period end, valid to, ends, bis, "
    "ende, til, tot, fin, hasta, interval ending, period ending"
)
_STAMPS = "date time, timestamp, time, zeit, uhrzeit, zeitstempel, time of day, tijd, horodate"
_HOURS = (
    "hour, hours, hour beginning, hour ending, he, delivery hour, pricing hour, hour of day, "
    "stunde, heure, hora, ora, godzina"
)
_START, *_BESIDE_START = moment("start", _STARTS)
SPAN_FIELDS = (
    Field("start", Content.TIME, f"{_START.headers}, {_STAMPS}"),
    *_BESIDE_START,
    *moment("end", _ENDS),
    Field("hour", Content.TIME, _HOURS),
    Field("minute", Content.TEXT, "minute"),
    *SHARED_FIELDS,
)

_SAYS_START = re.compile(r"start.*|.*start|begin.*|from|von|anfang|fran?|van|debut|desde|mtu")
_SAYS_END = re.compile(r"(interval)?end(e|s|ing|time)?|hourending|he|until|bis|fin|slutt?")
_COMPACT_DATE = re.compile(r"20\d\d(0[1-9]|1[0-2])[0-3]\d")
# Dates that are about a tariff or a file, and not about its rows.
_ABOUT = re.compile(r"valid|effective|since|gultig|updated|edited|revis|created|published")
_ONLY_TIME = {"time", "date", "datetime", "timestamp", "stamp", "hour", "interval", *HEADER_ZONES}


def edge_named(header: str) -> str | None:
    """Whether a header says that its times are each row's "start" or "end"."""
    words = words_of(header)
    if any(map(_SAYS_START.fullmatch, words)):
        return "start"
    return "end" if any(map(_SAYS_END.fullmatch, words)) else None


def settle_columns(sheet: Sheet) -> str | None:
    """Put the column that places each row under "start". Returns its edge, if that is known."""
    columns = sheet.columns
    _prefer_explicit(sheet)
    role = "start" if "start" in columns else _stand_in(sheet)
    if role is None:
        return None
    columns["start"] = column = columns.pop(role)
    if role == "end" and "end_date" in columns:
        columns["start_date"] = columns.pop("end_date")
    _find_dates(sheet)
    if role == "end":
        return "end"
    return edge_named(column.header) or ("start" if role == "start" and column.mapped else None)


def _prefer_explicit(sheet: Sheet) -> None:
    """Let a column such as "Time" or "Interval" give way to one in UTC, or to the rows' ends."""
    columns, table = sheet.columns, sheet.table
    start, end = columns.get("start"), columns.get("end")
    if start and (start.mapped or edge_named(start.header) == "start"):
        return
    if start and end and _holds(sheet, end.indexes[0], is_moment):
        pairs = ((sheet.cell(row, "start"), sheet.cell(row, "end")) for row in sheet.rows[:25])
        same = all((own_instant(a) or a) == (own_instant(b) or b) for a, b in pairs)
        if same or (_is_absolute(sheet, end) and not _is_absolute(sheet, start)):
            del columns["start"]
    if end or (start and _is_absolute(sheet, start)):
        return
    beside = [i for name in ("hour", "date") if name in columns for i in columns[name].indexes]
    for index in (*beside, *sheet.free_columns()):
        header = table.header[index]
        only_time = set(words_of(header)) <= _ONLY_TIME
        if in_utc(header) and only_time and _holds(sheet, index, is_moment):
            for name in ("hour", "date", "start_date"):
                columns.pop(name, None)
            columns["start"] = Column((index,), header)
            return


def _stand_in(sheet: Sheet) -> str | None:
    """The field that places each row in time, where none is called a start."""
    columns = sheet.columns
    if "end" in columns and _holds(sheet, columns["end"].indexes[0], is_moment):
        return "end"
    timed = any(":" in sheet.cell(row, "date") for row in sheet.rows[:3])
    order = ("hour", "date") if timed and "end" not in columns else ("hour", "end")
    if named := next((name for name in order if name in columns), None):
        return named
    # Headers in any language, or none at all, will do over the only columns of times.
    for test in (_is_clock, is_moment, is_date)[: 1 if "date" in columns else 3]:
        found = _free_with(sheet, test)
        if len(found) == 2 and (found := _start_and_end(sheet, *found)):
            end = found.pop()
            columns["end"] = Column((end,), sheet.table.header[end])
        if len(found) == 1:
            columns["hour"] = Column((found[0],), sheet.table.header[found[0]])
            return "hour"
    return "date" if "date" in columns else None


def is_day(cell: str) -> bool:
    """Whether a cell is a date, which may be written as eight digits."""
    return is_date(cell) or bool(_COMPACT_DATE.fullmatch(cell))


def _find_dates(sheet: Sheet) -> None:
    """Rows with no date hold on every day, which is wrong if their dates were merely not found."""
    columns = sheet.columns
    if columns.keys() & {"date", "start_date", "days"} or sheet.is_mapped("date"):
        return
    dated = any(is_day(c) or is_moment(c) for c in sheet.table.sample(columns["start"].indexes[0]))
    if not dated and (found := _free_with(sheet, is_day)):
        if len(found) > 1:
            remedy = f"name the rows' own with --map {sheet.flag('date')}=COLUMN"
            raise invalid(sheet.table.name, f"several columns hold dates: {remedy}")
        columns["date"] = Column((found[0],), sheet.table.header[found[0]])


def _free_with(sheet: Sheet, test: Callable[[str], object]) -> list[int]:
    header = sheet.table.header
    found = (index for index in sheet.free_columns() if _holds(sheet, index, test))
    return [index for index in found if not _ABOUT.search(" ".join(words_of(header[index])))]


def _start_and_end(sheet: Sheet, first: int, second: int) -> list[int]:
    """Two columns of times, if the second holds what the first does in a neighbouring row."""
    cells = [(row.at(first), row.at(second)) for row in sheet.rows[:25]]
    joins = sum(a[1] == b[0] or a[0] == b[1] for a, b in pairwise(dict.fromkeys(cells)))
    return [first, second] if joins and edge_named(sheet.table.header[first]) != "end" else []


def _is_clock(cell: str) -> bool:
    return bool(re.fullmatch(r"\d\d?:\d\d(:\d\d)?( ?- ?\d\d?:\d\d)?", cell))


def _holds(sheet: Sheet, index: int, test: Callable[[str], object]) -> bool:
    cells = sheet.table.sample(index)
    return bool(cells) and all(map(test, cells))


def _is_absolute(sheet: Sheet, column: Column) -> bool:
    return in_utc(column.header) or _holds(sheet, column.indexes[0], own_instant)
