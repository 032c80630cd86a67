"""Weekdays and months as people list them: `Mon-Fri`, `Sat & Sun`, `Nov-Mar`."""

import re
from collections.abc import Mapping

from chargeyard.formats.tables.columns import Content, Field
from chargeyard.formats.tables.grid import Row
from chargeyard.formats.tables.sheet import Sheet
from chargeyard.formats.tables.stamps import MONTHS

_DAY_NAMES = "mon|mo tue|tu|di|die wed|we|mi|mit thu|th|do|don fri|fr|fre sat|sa|sam sun|su|so|son"
_FULL_NAMES = "monday tuesday wednesday thursday friday saturday sunday"
_WEEKDAYS = {name: n for n, names in enumerate(_DAY_NAMES.split(), 1) for name in names.split("|")}
_MONTHS = MONTHS | {str(number): number for number in range(1, 13)}
_GROUPS = {
    r"weekdays?|work(ing )?days?|werktage?": "mon-fri",
    r"weekends?|wochenende": "sat-sun",
    r"\s*(\bto\b|\bbis\b|\bthrough\b|\u2013|-)\s*": "-",
    r"\b(and|und)\b": ",",
}
_EVERY = re.compile(r"|\*|all( days| week| year)?|any|daily|every ?day|alle|täglich")

# A roster may have a column of ticks for each day.
TICK_FIELDS = tuple(
    Field(name, Content.FLAG, short.replace("|", ","))
    for name, short in zip(_FULL_NAMES.split(), _DAY_NAMES.split(), strict=True)
)


def weekdays_of(sheet: Sheet, row: Row) -> frozenset[int]:
    """The ISO weekdays on which a row holds; all if it names none."""
    ticks = {n: field.name for n, field in enumerate(TICK_FIELDS, 1) if sheet.has(field.name)}
    if ticks and not sheet.cell(row, "days"):
        return frozenset(n for n, name in ticks.items() if sheet.value(row, name))
    return _members(sheet, row, "days", _WEEKDAYS)


def months_of(sheet: Sheet, row: Row) -> frozenset[int]:
    """The months in which a row holds; all if it names none."""
    return _members(sheet, row, "months", _MONTHS)


def _members(sheet: Sheet, row: Row, field: str, names: Mapping[str, int]) -> frozenset[int]:
    """The weekdays or months in a list of names and ranges. A range may wrap, as Nov-Mar does."""
    text = sheet.cell(row, field)[:200]
    count, found, spelled = max(names.values()), set(), text.lower()
    if _EVERY.fullmatch(spelled):
        return frozenset(names.values())
    for pattern, replacement in _GROUPS.items():
        spelled = re.sub(pattern, replacement, spelled)
    for item in re.findall(r"[^\s,;/&+|]+", spelled):
        ends = [names.get(word.rstrip(".")[:3], 0) for word in item.split("-", maxsplit=1)]
        if not all(ends):
            example = "Mon-Fri, Sat or weekend" if field == "days" else "Jun-Sep or 11-3"
            raise sheet.bad(field, f"{text!r} is not understood: write such as {example}")
        found |= {(ends[0] - 1 + n) % count + 1 for n in range((ends[-1] - ends[0]) % count + 1)}
    return frozenset(found)
