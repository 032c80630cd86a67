"""Which column holds which field, from the words in its header or from `--map`."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property, lru_cache
from typing import NamedTuple

from chargeyard.formats.reading import Reading, ReadingOptions
from chargeyard.formats.tables.grid import Table
from chargeyard.formats.tables.stamps import is_moment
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
# Without a unit or one of these words, a "limit" or a "min" is a power.
_OF_CURRENT = frozenset({"current", "fuse", "breaker", "sicherung", "absicherung"})
# Fields of several kinds of sheet, so that a flag for one must say which it means.
_SHARED_NAMES = re.compile(
    r"id|start|end|date|duration|kwh?|register|energy_kwh|circuit_id|price|count|active"
)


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
    `-` stands for a header that is only a unit, such as "km". With `chosen_later`, its reader
    picks among several columns that fit.
    """

    name: str
    holds: Content | Quantity
    headers: str
    required: bool = False
    chosen_later: bool = False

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
    dates = ("{} date", "date {}", "{} day", "{}datum", "{} dato")
    return (
        Field(
            name,
            Content.TIME,
            with_each(*times, "zeit {}", "datum {}", "{} datum uhrzeit"),
            required,
        ),
        Field(f"{name}_date", Content.TIME, with_each(*dates)),
        Field(f"{name}_zone", Content.TEXT, with_each("{} time zone", "zeitzone {}")),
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
    mapped = {column_named(row[:200], column) for _, column in reading.columns.offered(kind)}
    return sum(
        index in mapped or any(_rank(field, cell) is not None for field in fields)
        for index, cell in enumerate(row[:200])
        if len(cell) < 200 and re.match(r"\W*[^\W\d]|%", cell)
    )


def flag_name(name: str, kind: str, reading: Reading) -> str:
    """A field's name in a suggested flag, with its sheet if it could reach another file."""
    return reading.scope(kind, ".") + name if _SHARED_NAMES.fullmatch(name) else name


def settings_for(
    settings: ReadingOptions, fields: Sequence[Field], kind: str, reading: Reading
) -> Iterator[tuple[Field, str, str]]:
    """Each pair of a flag that names one of the fields, by its own name or a header it goes by."""
    # Beside a load, `kw` is that sheet's field and not short for a vehicle's power.
    reserved = ("kw", "kwh") if {"base_load", "solar"} & set(reading.kinds) else ()
    for name, value in settings.offered(kind):
        found = [field for field in fields if field.name == name]
        if name not in reserved or settings.names_its_sheet(kind, name, value):
            found += [field for field in fields if field.is_called(name)]
        if found:
            yield found[0], name, value


def one_each(
    settings: ReadingOptions, kind: str, offers: Iterable[tuple[Field, str, str]]
) -> dict[str, tuple[str, str]]:
    """The pair for each field. One that names its sheet comes first, and two alike are refused."""
    chosen: dict[str, tuple[str, str]] = {}
    for field, name, value in offers:
        before = chosen.get(field.name, (name, value))
        own = [settings.names_its_sheet(kind, *pair) for pair in (before, (name, value))]
        if before[1] != value and own[0] == own[1]:
            cause = f"gives {field.name} of the {kind} both {before[1]!r} and {value!r}"
            raise invalid(settings.flag, cause)
        chosen[field.name] = name, value
    return chosen


def bind(table: Table, fields: Sequence[Field], kind: str, reading: Reading) -> dict[str, Column]:
    """The column of each field that has one."""
    header, chosen = table.header, _mapped(table, fields, kind, reading)
    # A row's date may be taken from the column that also holds its start.
    taken = {i for name, column in chosen.items() if name != "date" for i in column.indexes}
    matches = sorted(
        (_doubt(table, fields, field, index), rank, _vagueness(text), order, index)
        for order, field in enumerate(fields)
        for index, text in enumerate(header)
        if text and (rank := _rank(field, text)) is not None
    )
    for *merit, index in matches:
        field = fields[merit[-1]]
        if field.name in chosen or index in taken or (merit[0] == 1 and _has_numbers(table, index)):
            continue
        rivals = [header[i] for *other, i in matches if other == merit and i not in taken]
        if len(rivals) > 1 and not field.chosen_later:
            both, name = " and ".join(map(repr, rivals[:9])), flag_name(field.name, kind, reading)
            remedy = f"rename one, or choose with --map {name}=COLUMN"
            raise invalid(table.name, f"the columns {both} could each be {field.name}: {remedy}")
        chosen[field.name] = Column((index,), header[index])
        taken.add(index)
    return {
        field.name: chosen[field.name] for field in fields if _has_cells(chosen.get(field.name))
    }


def _doubt(table: Table, fields: Sequence[Field], field: Field, index: int) -> int:
    """A header that names both a time and a duration is tried last: first as the time."""
    if field.holds is not Quantity.DURATION:
        return _may_be_duration(table, fields, field, index)
    times = (other for other in fields if other.holds is Content.TIME)
    return 2 * any(_rank(other, table.header[index]) is not None for other in times)


def _may_be_duration(table: Table, fields: Sequence[Field], field: Field, index: int) -> bool:
    """Whether a column that is offered as a time, as "Connected time" is, could be a length."""
    if field.holds is not Content.TIME:
        return False
    lengths = (other for other in fields if other.holds is Quantity.DURATION)
    named = any(_rank(other, table.header[index]) is not None for other in lengths)
    return named and not any(map(is_moment, table.sample(index)))


def _has_numbers(table: Table, index: int) -> bool:
    """Whether a column holds plain numbers, other than clock times such as 0830 or dates."""
    cells = table.sample(index)
    return any(re.fullmatch(r"\d{1,3}([.,]\d+)?", cell) for cell in cells)


def _has_cells(column: Column | None) -> bool:
    """Whether a field has a column, which `--map FIELD=` denies it."""
    return bool(column and column.indexes)


def _mapped(
    table: Table, fields: Sequence[Field], kind: str, reading: Reading
) -> dict[str, Column]:
    header, by_name = table.header, {field.name: field for field in fields}

    def indexes(text: str) -> list[int | None]:
        parts = [text] if column_named(header, text) is not None else text.split("+")
        return [column_named(header, part.strip()) for part in parts if part]

    offers = settings_for(reading.columns, fields, kind, reading)
    fitting = (offer for offer in offers if None not in indexes(offer[2]))
    chosen = {}
    for name, pair in one_each(reading.columns, kind, fitting).items():
        found, field = tuple(i for i in indexes(pair[1]) if i is not None), by_name[name]
        for index in found:
            doubtful = _may_be_duration(table, fields, field, index)
            if doubtful and (_has_numbers(table, index) or _rank(field, header[index]) is None):
                cause = f"the column {header[index]!r} holds durations, not times of day"
                raise invalid(table.name, f"{cause}: it cannot be {name}")
        chosen[name] = Column(found, " + ".join(header[i] for i in found), True)
        reading.columns.use(kind, *pair)
    return chosen


def _vagueness(header: str) -> int:
    """Of two columns with one name, that in UTC comes first, and then that in local time."""
    return 0 if in_utc(header) else 1 if "local" in words_of(header) else 2


def in_utc(header: str) -> bool:
    """Whether a header says that its times are in UTC, and adds no offset."""
    words = words_of(header)
    return any(HEADER_ZONES.get(word) == "UTC" for word in words) and not re.search(
        r"(UTC|GMT) ?[+-]0?[1-9]", header, re.IGNORECASE
    )


def _rank(field: Field, header: str) -> int | None:
    """How well a header names a field, 0 being best. A remark in brackets counts against it."""
    whole, foreign, keys = _spellings(header[:200], field.holds)
    if whole == field.name.replace("_", "") and not header.startswith("_"):
        return -1
    # Another quantity's unit may be part of the name, as in "price per kW".
    fitting = keys[:1] if foreign else keys
    return next(
        (field.ranks[key] + penalty for key, penalty in fitting if key in field.ranks), None
    )


@lru_cache(maxsize=16384)
def _spellings(header: str, holds: Content | Quantity) -> tuple[str, bool, list[tuple[str, int]]]:
    """A header run together, whether its unit is foreign, and its keys with their penalties."""
    words, bare = words_of(header), words_of(re.sub(r"[(\[].*", "", header, flags=re.DOTALL))
    whole, foreign, unit = "".join(words), False, None
    if isinstance(holds, Quantity):
        if take_unit(words, Quantity.PERCENT)[0] and "percent" not in holds.value:
            return whole, True, []
        foreign = quantity_in(words) not in (None, holds, Quantity.PERCENT)
        (unit, words), bare = take_unit(words, holds), take_unit(bare, holds)[1]
        if holds is Quantity.CURRENT and not (unit or _OF_CURRENT.intersection(words)):
            return whole, True, []
    elif holds is Content.TIME:
        words = tuple(word for word in words if word not in HEADER_ZONES)
    keys = [(key, 0) for key in _keys(words) if key or unit]
    return whole, foreign, keys + [(key, _LOOSE) for key in _keys(bare) if key]


def _keys(words: Sequence[str]) -> list[str]:
    """Words run together, so that `Start_Time` and `STARTTIME` are one; then without fillers."""
    dropped = (frozenset[str](), _FILLERS, _FILLERS | {"in"})
    return ["".join(word for word in words if word not in fillers) for fillers in dropped]
