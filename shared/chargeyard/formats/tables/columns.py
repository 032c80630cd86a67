"""Which column holds which field, from the words in its header or from `--map`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property, lru_cache
from typing import NamedTuple

from chargeyard.formats.reading import Reading
from chargeyard.formats.tables.units import Quantity, quantity_in, take_unit, words_of
from chargeyard.model.errors import invalid

# In a header these name a clock, summer time included, and not a fixed offset.
HEADER_ZONES = {
    **dict.fromkeys(("utc", "gmt"), "UTC"),
    **dict.fromkeys(("cet", "cest", "mez", "mesz"), "Europe/Brussels"),
    **dict.fromkeys(("eet", "eest"), "Europe/Helsinki"),
    **dict.fromkeys(("wet", "west"), "Europe/Lisbon"),
    "bst": "Europe/London",
    **dict.fromkeys(("ept", "eastern"), "America/New_York"),
    **dict.fromkeys(("ppt", "pacific"), "America/Los_Angeles"),
}
_FILLERS = frozenset({"of", "the", "at", "per", "hh", "mm", "ss", "dd", "yyyy", "local"})
_LOOSE = 1000


class Content(Enum):
    """What a column holds when it is no quantity."""

    TEXT = auto()
    LIST = auto()
    FLAG = auto()
    TIME = auto()


@dataclass(frozen=True)
class Field:
    """Something that a sheet may say of each row.

    `headers` are the names that people give its column, the likeliest first and without units.
    `-` stands for a header that is only a unit, such as "km".
    """

    name: str
    holds: Content | Quantity
    headers: str
    required: bool = False

    @cached_property
    def ranks(self) -> dict[str, int]:
        """The place of each header in the order of preference, by its key."""
        keys = ["".join(words_of(header)) for header in self.headers.split(",")]
        return {key: rank for rank, key in reversed(list(enumerate(keys)))}

    def is_called(self, name: str) -> bool:
        """Whether a flag means this field by `name`."""
        return name == self.name or _rank(self, name) is not None


class Column(NamedTuple):
    """Where a field is. Several cells are read as one, for a date beside its time."""

    indexes: tuple[int, ...]
    header: str
    mapped: bool = False


def moment(name: str, headers: str, required: bool = False) -> tuple[Field, ...]:
    """The fields of a moment: its time, and the date and zone that may stand beside it."""

    def with_each(*patterns: str) -> str:
        stems = [stem.strip() for stem in headers.split(",")]
        return ",".join(pattern.format(stem) for stem in stems for pattern in patterns)

    times = ("{} date time", "{} timestamp", "{} time", "{}", "time {}", "datetime {}", "{}zeit")
    dates = ("{} date", "date {}", "{} day", "{}datum")
    return (
        Field(name, Content.TIME, with_each(*times, "datum {}", "{} datum uhrzeit"), required),
        Field(f"{name}_date", Content.TIME, with_each(*dates)),
        Field(f"{name}_zone", Content.TEXT, with_each("{} time zone")),
    )


def column_named(header: Sequence[str], name: str) -> int | None:
    """The column that the user means by `name`, whatever its case and punctuation."""
    if name in header:
        return header.index(name)
    wanted = "".join(words_of(name))
    return next(
        (i for i, h in enumerate(header) if wanted and "".join(words_of(h)) == wanted), None
    )


def known_columns(fields: Sequence[Field], kind: str, reading: Reading, row: Sequence[str]) -> int:
    """How many cells of a row read as headers of these fields."""
    mapped = {column_named(row, column) for _, column in reading.columns.offered(kind)}
    return sum(
        index in mapped or any(_rank(field, cell) is not None for field in fields)
        for index, cell in enumerate(row[:200])
        if len(cell) < 200 and re.match(r"\W*[^\W\d]|%", cell)
    )


def field_called(fields: Sequence[Field], name: str) -> Field | None:
    """The field that a flag names, by its own name or by a header that it goes by."""
    exact = (field for field in fields if field.name == name)
    return next(exact, None) or next((field for field in fields if field.is_called(name)), None)


def bind(
    header: Sequence[str], fields: Sequence[Field], kind: str, reading: Reading, name: str
) -> dict[str, Column]:
    """The column of each field that has one. `name` is the file's, for messages."""
    chosen = _mapped(header, fields, kind, reading)
    taken = {index for column in chosen.values() for index in column.indexes}
    matches = sorted(
        (rank, not _in_utc(text), order, index)
        for order, field in enumerate(fields)
        for index, text in enumerate(header)
        if text and (rank := _rank(field, text)) is not None
    )
    for *merit, index in matches:
        field = fields[merit[2]]
        if field.name in chosen or index in taken:
            continue
        rivals = [header[i] for *other, i in matches if other == merit and i not in taken]
        if len(rivals) > 1:
            both = " and ".join(map(repr, rivals))
            remedy = f"rename one, or choose with --map {field.name}=COLUMN"
            raise invalid(name, f"the columns {both} could each be {field.name}: {remedy}")
        chosen[field.name] = Column((index,), header[index])
        taken.add(index)
    return {
        field.name: chosen[field.name] for field in fields if _has_cells(chosen.get(field.name))
    }


def _has_cells(column: Column | None) -> bool:
    """Whether a field has a column, which `--map FIELD=` denies it."""
    return bool(column and column.indexes)


def _mapped(
    header: Sequence[str], fields: Sequence[Field], kind: str, reading: Reading
) -> dict[str, Column]:
    chosen = {}
    for name, text in reading.columns.offered(kind):
        parts = [text] if column_named(header, text) is not None else text.split("+")
        found = [column_named(header, part.strip()) for part in parts if part]
        if (field := field_called(fields, name)) and None not in found:
            indexes = tuple(index for index in found if index is not None)
            chosen[field.name] = Column(indexes, " + ".join(header[i] for i in indexes), True)
            reading.columns.use(kind, name, text)
    return chosen


def _in_utc(header: str) -> bool:
    return any(HEADER_ZONES.get(word) == "UTC" for word in words_of(header))


@lru_cache(maxsize=65536)
def _rank(field: Field, header: str) -> int | None:
    """How well a header names a field, 0 being best. A remark in brackets counts against it."""
    words, bare = words_of(header), words_of(re.sub(r"[(\[].*", "", header, flags=re.DOTALL))
    if "".join(words) == field.name.replace("_", "") and not header.startswith("_"):
        return -1
    unit = None
    if isinstance(field.holds, Quantity):
        foreign = quantity_in(words) not in (None, field.holds, Quantity.PERCENT)
        if foreign or (
            take_unit(words, Quantity.PERCENT)[0] and "percent" not in field.holds.value
        ):
            return None
        (unit, words), bare = take_unit(words, field.holds), take_unit(bare, field.holds)[1]
    elif field.holds is Content.TIME:
        words = tuple(word for word in words if word not in HEADER_ZONES)
    for penalty, name in ((0, words), (_LOOSE, bare)):
        for key in _keys(name):
            if key in field.ranks and (key or (unit and not penalty)):
                return field.ranks[key] + penalty
    return None


def _keys(words: Sequence[str]) -> list[str]:
    """Words run together, so that `Start_Time` and `STARTTIME` are one; then without fillers."""
    dropped = (frozenset[str](), _FILLERS, _FILLERS | {"in"})
    return ["".join(word for word in words if word not in fillers) for fillers in dropped]
