"""A table with the hours of a day across its columns, turned into one with a row for each."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

from chargeyard.formats.tables.grid import Row, Table
from chargeyard.formats.tables.stamps import is_date, parse_stamp

VALUE = "Value"
# The hours of the shortest day.
_LEAST_PERIODS = 23
_PERIOD = re.compile(
    r"(?P<word>he|hb|h|hr|hour(?: ?(?:ending|beginning))?|hora|heure|stunde|period|hh|kwh|p|sp)?"
    r"[ _-]?(?P<time>\d\d?Q[1-4]|\d{1,3}|\d\d?(?::\d\d){0,2}(?: ?[ap]m)?"
    r"(?: ?[-\u2013] ?\d\d?(?::\d\d)?)?)[ab*h]?",
    re.IGNORECASE,
)
_WEEKDAYS = re.compile(r"(mon|tue|wed|thu|fri|sat|sun|week)", re.IGNORECASE)


def periods_across(cells: Sequence[str]) -> dict[int, re.Match[str]]:
    """The cells of a header that name the periods of a day, if it has a day's worth of them."""
    if len(cells) < _LEAST_PERIODS:
        return {}
    found = {i: match for i, cell in enumerate(cells[:400]) if (match := _PERIOD.fullmatch(cell))}
    times = [match["time"] for match in found.values()]
    numbers = [int(time) for time in times if time.isdecimal()]
    # A row of whole prices is no header, unless they happen to count the hours.
    counts = not numbers or (numbers[0] <= 1 and all(0 <= b - a <= 1 for a, b in pairwise(numbers)))
    return found if counts and len(set(times)) >= _LEAST_PERIODS else {}


def one_row_each(table: Table) -> Table:
    """The table with a row for each period, if it had a column for each."""
    if not (periods := periods_across(table.header)):
        return table
    others = [i for i, text in enumerate(table.header) if i not in periods and _is_key(table, i)]
    rows = [
        Row(row.line, [*map(row.at, others), _time(match), cell, *row.cells[len(table.header) :]])
        for row in table.rows
        for index, match in periods.items()
        if (cell := row.at(index))
    ]
    word = (next(iter(periods.values()))["word"] or "").lower()
    edge = "ending" if re.fullmatch("he|.*ending", word) else "beginning" if "b" in word else ""
    header = [table.header[i] or _header_for(table.sample(i)) for i in others]
    turned = replace(
        table, header=[*header, f"Hour {edge}" if edge else "Period", VALUE], rows=rows
    )
    turned.remarks.append("periods across the columns")
    if not any(all(map(is_date, table.sample(index))) for index in others):
        date_from_title(turned)
    return turned


def date_from_title(table: Table) -> None:
    """Give every row the one date that the title has alone in a cell, or after "for"."""
    said = (re.sub(r".*\bfor ", "", cell[:200], flags=re.IGNORECASE) for cell in table.title)
    days = {cell for cell in said if is_date(cell) and ":" not in cell}
    if len(days) != 1 or "Days" in table.header:
        return
    day = days.pop()
    # Those who separate by semicolons have decimal commas, and put the day first.
    if table.delimiter == ";":
        with suppress(ValueError):
            day = str(parse_stamp(day, "dmy").day)
    table.add_column("Date", lambda _: day)
    table.remarks.append(f"the date {day} from the title")


def _time(match: re.Match[str]) -> str:
    return f"H{match['time']}" if "q" in match["time"].lower() else match["time"]


def _is_key(table: Table, index: int) -> bool:
    """Whether a column says what its row is, and is not empty or the row's total or mean."""
    summary = re.search(r"total|sum|mean|av(era)?g|min|max|base|peak", table.header[index], re.I)
    return bool(table.sample(index)) and not summary


def _header_for(cells: Sequence[str]) -> str:
    if all(map(is_date, cells)):
        return "Date"
    return "Days" if all(map(_WEEKDAYS.match, cells)) else "Series"
