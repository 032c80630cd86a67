"""How a sheet writes its moments: the order of its dates, and the clock that it names."""

import re
from contextlib import suppress
from datetime import date, datetime, time, tzinfo
from zoneinfo import ZoneInfo

from chargeyard.formats.tables.columns import HEADER_ZONES
from chargeyard.formats.tables.sheet import Sheet
from chargeyard.formats.tables.stamps import (
    SECONDS,
    date_orders,
    parse_zone,
)
from chargeyard.formats.tables.units import words_of
from chargeyard.model.errors import invalid

_CLOCK_NAME = re.compile(r"[ _(\[]((?:[ECMP]|A[ECW])[SD]T)[)\]]?$")
_TITLE_CLOCK = re.compile(
    r"(?i:\b(?:times?|hours?|timestamps?|time ?zone|zeitzone))\b\D{0,40}?"
    r"(?:\b((?:UTC|GMT)(?: ?[+-]\d\d?(?::\d\d)?)?)|Standard Time \(([A-Z]{3,4})\))"
)
_RANGE = re.compile(r"\s+(?:-|to|bis)\s+|\s*\u2013\s*")


def halves(cell: str) -> list[str]:
    """The two ends of a cell such as `06:00 - 07:00`, or the whole of any other."""
    parts = _RANGE.split(cell[:200], maxsplit=1)
    # In "2026-03-02 - 06:00" the dash parts a date from its time.
    return parts if len(parts) == 2 and (":" in parts[0]) == (":" in parts[1]) else [cell]


def date_order(sheet: Sheet, names: list[str], custom: str | None) -> str | None:
    """The order of day and month in these fields. Asks if neither file nor flag settles it."""
    cells = dict.fromkeys(sheet.cell(row, name) for row in sheet.table.rows for name in names)
    shown = date_orders(half for cell in cells for half in halves(cell))
    if shown.pop(SECONDS, None) and not shown:
        return SECONDS
    flag, scope = sheet.reading.date_order, sheet.reading.scope(sheet.kind, "=")
    remedy = f"pass --date-order {scope}dmy or --date-order {scope}mdy"
    proven = [order for order in ("dmy", "mdy") if order in shown]
    meant = sheet.reading.meant_for(sheet.kind, flag)
    if not shown or meant or flag.of(sheet.kind) == "ymd":
        return flag.of(sheet.kind) if shown else None
    if len(proven) > 1 and not flag.of(sheet.kind):
        cause = f"{shown['dmy']!r} has the day first and {shown['mdy']!r} the month"
        raise invalid(sheet.table.name, f"{cause}: write all dates in one order")
    # What the file or its publisher shows holds against a flag that may be for another file.
    order = proven[0] if len(proven) == 1 else custom or flag.of(sheet.kind)
    if not order and "open" in shown:
        cause = f"dates such as {shown['open']!r} may have the day or the month first"
        raise invalid(sheet.table.name, f"{cause}: {remedy}")
    return order or "dmy"


def refuse_foreign_clock(sheet: Sheet, name: str, zone: tzinfo) -> None:
    """A header's EST may or may not follow summer time, so only the site's own is taken."""
    found = _CLOCK_NAME.search(sheet.columns[name].header)
    own = {zone.tzname(datetime.combine(date(2025, month, 1), time())) for month in (1, 7)}
    if found and found[1] not in own:
        cause = f"the column {sheet.label(name)} is in {found[1]}, which is not the site's time"
        flag = f"--file-time-zone {sheet.reading.scope(sheet.kind, '=')}ZONE"
        raise invalid(sheet.table.name, f"{cause}: name its zone with {flag}")


def title_zone(sheet: Sheet, names: list[str]) -> tzinfo | None:
    """The clock that a line such as "All times in UTC" names, unless a column is in local time."""
    if any("local" in words_of(sheet.columns[name].header) for name in names):
        return None
    with suppress(ValueError):
        said = _TITLE_CLOCK.search(" ".join(cell[:300] for cell in sheet.table.title[:200]))
        return parse_zone(said[1] or said[2]) if said else None
    return None


def header_zone(header: str) -> tzinfo | None:
    """The clock that a header such as "Start (UTC)" names."""
    if offset := re.search(r"(?:UTC|GMT) ?[+-]\d\d?(?::\d\d)?", header, re.IGNORECASE):
        with suppress(ValueError):
            return parse_zone(offset[0])
    name = next((HEADER_ZONES[word] for word in words_of(header) if word in HEADER_ZONES), None)
    return ZoneInfo(name) if name else None
