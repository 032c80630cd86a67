"""Dates and clock times in the spellings that exports and people use."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from chargeyard.formats.tables.numbers import Exact

_MONTH_NAMES = (
    "jan|ene feb mar|mär|mrz|mrt apr|abr may|mai|maj|mei jun jul aug|ago sep oct|okt nov dec|dez"
)
MONTHS = {name: n for n, names in enumerate(_MONTH_NAMES.split(), 1) for name in names.split("|")}

# Abbreviations that mean one offset. IST and a few others mean several, and are left out.
_HOURS_EAST = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "west": 1,
    "bst": 1,
    "cet": 1,
    "cest": 2,
    "mez": 1,
    "mesz": 2,
    "eet": 2,
    "eest": 3,
    "est": -5,
    "edt": -4,
    "cst": -6,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
    "akst": -9,
    "akdt": -8,
    "hst": -10,
    "aest": 10,
    "aedt": 11,
    "nzst": 12,
    "nzdt": 13,
    "jst": 9,
}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+|(?:mo|di|mi|do|fr|sa|so)\.?,?\s+)?"
_YEAR = r"(?P<y>\d{4}|\d\d)(?![\d:])"
_NUMERIC = r"(?P<a>\d\d?)(?P<mark>[-/.]) ?(?P<b>\d\d?)(?P=mark) ?" + _YEAR
_DATES = [
    re.compile(_WEEKDAY + pattern)
    for pattern in (
        r"(?P<y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)",
        _NUMERIC,
        r"(?P<d>\d\d?)(?:st|nd|rd|th)?[-. ]*(?P<name>[a-zä]{3})[a-z]*[-., ]*" + _YEAR,
        r"(?P<name>[a-z]{3})[a-z]*\.? (?P<d>\d\d?)(?:st|nd|rd|th)?,? " + _YEAR,
        r"(?P<y>(?:19|20|21)\d\d)(?P<m>\d\d)(?P<d>\d\d)(?=(?:\d\d){0,3}(?!\d))",
    )
]
_CLOCK = re.compile(
    r"(?P<h>\d\d?)(?:[:.h]?(?P<m>\d\d)(?:[:.]?(?P<s>\d\d(?:[.,]\d+)?))?|(?= ?(?:[ap]\.?m|h|uhr)))"
    r"\s*(?:(?P<half>[ap])\.?m\.?|uhr|h\b)?\s*(?:\(?\+(?P<days>\d)d?\)?$)?\s*(?P<zone>.*)"
)
_OFFSET = re.compile(r"(?:utc|gmt)?\s*([+-])(\d\d?)(?::?(\d\d))?(?:\s*[(\[].*| [a-z]+)?")
# As Java and Unix print a moment, with the year last: Tue Mar 9 08:10:00 CET 2027.
_YEAR_LAST = re.compile(r"(?:[a-z]{3} )?([a-z]{3} \d\d?) (\d\d:\d\d.*) (\d{4})")
_DOT_NET = re.compile(r"\\?/Date\((\d{13})([+-]\d{4})?\)\\?/")
# 2027030908 is an hour of 9 March, and also a count of seconds that ends in 2034.
_COMPACT_HOUR = re.compile(r"20\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-4])")
_LONGEST = 120
SECONDS = "seconds"
_SPREADSHEET_EPOCH = date(1899, 12, 30)


class Stamp(NamedTuple):
    """What a cell says of a moment. The clock may pass 24:00."""

    day: date | None = None
    clock: timedelta | None = None
    zone: tzinfo | None = None


def parse_stamp(cell: str, date_order: str | None) -> Stamp:
    """A date, a clock time or both. `date_order` is one that `date_orders` names."""
    if len(cell) > _LONGEST:
        raise ValueError(f"{cell[:_LONGEST]!r} is not a date or a time of day")
    if wrapped := _DOT_NET.fullmatch(cell):
        cell = wrapped[1]
    if date_order != SECONDS and _COMPACT_HOUR.fullmatch(cell):
        cell = f"{cell[:8]} {cell[8:]}:00"
    if re.fullmatch(r"\d+([.,]\d+)?", cell) and (stamp := _counted(cell)):
        return stamp
    text = " ".join(cell.lower().lstrip("'").split())
    if year_last := _YEAR_LAST.fullmatch(text):
        text = year_last.expand(r"\1 \3 \2")
    try:
        day, rest = _date(text, date_order)
        return Stamp(day, *_clock(rest)) if rest or not day else Stamp(day)
    except (ValueError, KeyError):
        raise ValueError(f"{cell!r} is not a date or a time of day") from None


def is_date(cell: str) -> bool:
    """Whether a cell begins as a written date does. A bare number does not count."""
    return any(pattern.match(cell[:_LONGEST].lower()) for pattern in _DATES[:-1])


@lru_cache(maxsize=4096)
def is_moment(cell: str) -> bool:
    """Whether a cell has both a date and a time of day, in whichever order of day and month."""
    for order in ("dmy", "mdy"):
        with suppress(ValueError):
            day, clock, zone = parse_stamp(cell, order)
            # Any number near 46,000 could be a spreadsheet's date.
            return bool(
                day and clock is not None and (zone or not re.fullmatch(r"\d{5}([.,]\d+)?", cell))
            )
    return False


def own_instant(cell: str) -> datetime | None:
    """The moment in a cell that needs no time zone to be placed."""
    for order in ("dmy", "mdy"):
        with suppress(ValueError):
            day, clock, zone = parse_stamp(cell, order)
            if day and zone:
                return datetime.combine(day, time(), zone) + (clock or timedelta())
    return None


def date_orders(cells: Iterable[str]) -> dict[str, str]:
    """For each thing that dates such as 03/04/2026 show, the first cell that shows it.

    `dmy` and `mdy` prove an order, `dotted` is day first by custom, and `open` reads both ways.
    `SECONDS` proves that numbers of ten digits count from 1970.
    """
    shown: dict[str, str] = {}
    for cell in cells:
        if match := _DATES[1].match(cell.lower()):
            first, second = int(match["a"]), int(match["b"])
            if (first > 12) != (second > 12):
                shown.setdefault("dmy" if first > 12 else "mdy", cell)
            elif first != second and first <= 12:
                shown.setdefault("dotted" if match["mark"] == "." else "open", cell)
        elif len(cell) == 10 and cell.isdecimal() and not _COMPACT_HOUR.fullmatch(cell):
            shown.setdefault(SECONDS, cell)
    return shown


@lru_cache(maxsize=256)
def parse_zone(text: str) -> tzinfo:
    """An offset such as `+01:00`, an abbreviation such as `CEST`, or an IANA name."""
    name = text.strip(" ()[]").lower()
    if name in _HOURS_EAST:
        return timezone(timedelta(hours=_HOURS_EAST[name]))
    if (match := _OFFSET.fullmatch(name)) and int(match[2]) <= 14:
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(text.strip() if text != text.lower() else text.strip().title())
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{text!r} is not a known time zone") from None


def _counted(cell: str) -> Stamp | None:
    """A bare number: a spreadsheet's days, or seconds or milliseconds since 1970."""
    number = float(cell.replace(",", "."))
    if 1e9 <= number < 7e9 or 1e12 <= number < 7e12:
        moment = datetime.fromtimestamp(number if number < 1e12 else number / 1000, UTC)
        midnight = moment.replace(hour=0, minute=0, second=0, microsecond=0)
        return Stamp(moment.date(), moment - midnight, UTC)
    clock = timedelta(seconds=round(number % 1 * 86400))
    if 36526 <= number < 73051 and cell[0] != "0":
        return Stamp(_SPREADSHEET_EPOCH + timedelta(days=int(number)), clock)
    if number == 0 or (number < 2 and (isinstance(cell, Exact) or len(cell) > 5) and number % 1):
        return Stamp(clock=clock + timedelta(days=int(number)))
    if re.fullmatch(r"[1-9]\d?[.,]([1-9]|[27]5|\d{3,})", cell):
        raise ValueError(f"{cell!r} may be decimal hours: write the time of day as HH:MM")
    return None


def _date(text: str, order: str | None) -> tuple[date | None, str]:
    """The date that a text opens with, and the rest of it."""
    match = next((found for pattern in _DATES if (found := pattern.match(text))), None)
    # 06.30.00 is a clock time where people write those with dots.
    if match is None or re.fullmatch(r"\d\d?\.\d\d\.00", text):
        return None, text
    parts = match.groupdict()
    if "a" in parts:
        order = order if order in ("mdy", "ymd") else "dmy"
        parts |= dict(zip(order, (parts["a"], parts["b"], parts["y"]), strict=True))
    year = int(parts["y"]) + (2000 if len(parts["y"]) <= 2 else 0)
    if not 1970 <= year <= 2200:
        raise ValueError(text)
    month = MONTHS[parts["name"]] if "name" in parts else int(parts["m"])
    rest = re.sub(r"^([t:_]|-(?=\d{4})|,? ?(at |kl\.? |- )?)", "", text[match.end() :])
    if re.fullmatch(r"\d\d?", rest):
        rest += ":00"
    return date(year, month, int(parts["d"])), rest


@lru_cache(maxsize=4096)
def _clock(text: str) -> tuple[timedelta, tzinfo | None]:
    named = {"midnight": "00:00", "noon": "12:00"}
    if not (match := _CLOCK.fullmatch(named.get(text, text))):
        raise ValueError(text)
    hours, minutes = int(match["h"]), int(match["m"] or 0)
    seconds = float((match["s"] or "0").replace(",", "."))
    if minutes > 59 or seconds >= 60 or hours > (12 if match["half"] else 47):
        raise ValueError(text)
    if match["half"]:
        hours = hours % 12 + (12 if match["half"] == "p" else 0)
    clock = timedelta(days=int(match["days"] or 0), hours=hours, minutes=minutes, seconds=seconds)
    return clock, parse_zone(match["zone"]) if match["zone"] else None
