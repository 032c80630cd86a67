"""Phases as people write them in sheets: a charger's wiring, and how many a car uses."""

import re
from typing import Any

from chargeyard.formats.tables.columns import Content, Field
from chargeyard.formats.tables.sheet import Sheet
from chargeyard.formats.tables.units import words_of

WIRING = Field(
    "phases",
    Content.TEXT,
    "phases, wiring, phase order, phase rotation, rotation, phase, phasen, phasenlage",
)
PHASE_COUNT = Field(
    "phases",
    Content.TEXT,
    "phases, ac phases, number phases, no phases, phase count, charging phases, phasen",
)

_COUNTS = {"1": 1, "2": 2, "3": 3, "one": 1, "single": 1, "two": 2, "three": 3, "dc": 3}
_COUNT_WORDS = frozenset({"phase", "phases", "ph", "p", "ac", "phasig"})
_NAMED = re.compile(r"(?:\W*L?[123])+\W*", re.IGNORECASE)


def with_phase_count(sheet: Sheet, fields: dict[str, Any]) -> dict[str, Any]:
    """A car's fields, with its `phases` as a number."""
    if (text := fields.get("phases")) is None:
        return fields
    if (count := _count(text)) is None:
        raise sheet.bad("phases", f"{text[:40]!r} is not 1, 2 or 3")
    return fields | {"phases": count}


def counts_wires(sheet: Sheet) -> bool:
    """Whether a lone 3 in a sheet of chargers means three phases, and not the phase L3."""
    if (column := sheet.columns.get("phases")) and words_of(column.header) == ("phase",):
        return False
    counts = {_count(cell) for row in sheet.rows if (cell := sheet.cell(row, "phases"))}
    return counts <= {1, 3}


def with_wiring(sheet: Sheet, fields: dict[str, Any], counted: bool) -> dict[str, Any]:
    """A charger's fields, with its `phases` as the grid phase of each wire."""
    if (text := fields.get("phases")) is None:
        return fields
    count = _count(text)
    if count is not None and (counted or not text[-1].isdigit()):
        sheet.tally["chargers that give only a count of phases, which are taken from L1 on"] += 1
        return fields | {"phases": [] if count == 3 else list(range(1, count + 1))}
    if count is None and not _NAMED.fullmatch(text[:40]):
        raise sheet.bad("phases", f"{text[:40]!r} is no order of phases such as L2 L3 L1")
    return fields | {
        "phases": [count] if count else [int(n) for n in re.findall("[123]", text[:40])]
    }


def _count(text: str) -> int | None:
    words = [word for word in words_of(re.sub(r"[.,]0+$", "", text)) if word not in _COUNT_WORDS]
    return _COUNTS.get(words[0]) if len(words) == 1 else None
