"""Many faults of one kind, told in one line."""

import re
from collections.abc import Iterable, Sequence

from chargeyard.model.errors import Fault

_PLACES_SHOWN = 5
# A message may open with the column that it is about, which is part of its kind.
_SUBJECT = re.compile(r"^'[^']*': ")
_VALUES = re.compile(r"""(?<!\w)('.*?'|".*?")|\(got .*\)|[-+]?\d[\d.,:]*""")
_LINE = re.compile(r"(.*):(\d+)")


def condensed(faults: Iterable[Fault], least: int = 2) -> list[Fault]:
    """The faults with one line for each kind that has at least `least` of them."""
    kinds: dict[tuple[str, str], list[Fault]] = {}
    listed = []
    for fault in faults:
        where = re.sub(r":\d+$|\[\d+\]", "", fault.path)
        subject = "".join(_SUBJECT.findall(fault.message))
        alike = kinds.setdefault((where, subject + _VALUES.sub("", fault.message)), [])
        alike.append(fault)
        listed.append((fault, alike))
    return [
        fault if len(alike) < least else _counted(alike)
        for fault, alike in listed
        if len(alike) < least or fault is alike[0]
    ]


def _counted(alike: Sequence[Fault]) -> Fault:
    first, places = alike[0], list(dict.fromkeys(fault.path for fault in alike))
    if len(places) == 1:
        return first
    lines = [match[2] for place in places[:_PLACES_SHOWN] if (match := _LINE.fullmatch(place))]
    inner = [place.rpartition(":")[2] for place in places[:_PLACES_SHOWN]]
    shown = f"lines {', '.join(lines)}" if lines else ", ".join(inner)
    more = ", ..." if len(places) > _PLACES_SHOWN else ""
    return Fault(first.path, f"{first.message} ({len(places):,} alike: {shown}{more})")
