"""The table in a JSON or YAML document, wherever it is nested."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from chargeyard.formats.reading import Reading
from chargeyard.formats.tables.grid import Row, Score, Table
from chargeyard.formats.tables.listings import Listing, flattened, listings
from chargeyard.formats.tables.numbers import Exact
from chargeyard.formats.tables.stamps import is_date, is_moment
from chargeyard.formats.tables.units import words_of
from chargeyard.model.errors import invalid

# The column that tells apart the rows of several lists.
LIST = "list"
_MAX_KEYS = 1_000
_MAX_EMPTY_CELLS = 5_000_000
# Words by which a document shows the series that is sought. Other kinds are lists of things.
_TOPICS = {
    "prices": r"pri[cjsx]|pre[ic]|lmp|tarif|rates?\b|kwh|mwh",
    "base_load": r"load|consum|demand|usage|import|verbrauch",
    "solar": r"solar|pv|produc|generat|watts|yield",
}
# What the objects around a series say of all its rows.
_INHERITED = re.compile(
    r".*unit(s|ofmeasure(ment)?)?|uom|currency|(delivery|price|bidding)?(area|zone)|bzn|region"
)
_NAMING = re.compile(r".*(name|title|label)|type|id|code")


def document_table(name: str, kind: str, document: Any, score: Score, reading: Reading) -> Table:
    """The list that `--sheet` names, else the one named `kind`, else the one that fits best.

    A series may be spread over lists with the same fields, as over `today` and `tomorrow`.
    """
    is_series = kind in _TOPICS
    groups: dict[object, list[Listing]] = {}
    by_parent: dict[str, frozenset[str]] = {}
    for listing in listings(document):
        if not is_series:
            groups.setdefault(_shape(listing), []).append(listing)
        elif fields := frozenset(_first(listing)):
            # A list with a field more or less than its neighbour is of the same series.
            beside = by_parent.setdefault(_shape(listing).rpartition(".")[0], fields)
            alike = len(fields & beside) > 1 and len(fields ^ beside) == 1
            groups.setdefault(beside if alike else fields, []).append(listing)
    if not groups:
        raise invalid(name, f"holds no list of {kind}")
    asked = [text.rpartition("=") for text in reading.worksheets]
    named = {text.casefold() for prefix, _, text in asked if prefix in ("", kind)}
    offered = [[each for each in group if _is_named(each, named)] for group in groups.values()]
    offered = list(filter(None, offered)) or list(groups.values())
    merits = [_merit(group, kind, score) for group in offered]
    top = max(merits)
    best = [group for group, merit in zip(offered, merits, strict=True) if merit == top]
    if len(best) > 1:
        lists = ", ".join(repr(_shape(group[0])) for group in best[:9])
        raise invalid(name, f"the lists {lists} could all be meant: pass --sheet {kind}=NAME")
    return _joined(name, best[0]) if is_series else _table(name, best[0], [{}] * len(best[0]))


def records_table(name: str, path: str, records: Sequence[Any]) -> Table:
    """A list of JSON objects, with a column for each of their keys."""
    return _table(name, [Listing(path, records, {})], [{}])


def _shape(listing: Listing) -> str:
    return re.sub(r"\[\d+\]", "", listing.path).lstrip(".")


def _is_named(listing: Listing, names: set[str]) -> bool:
    shape = _shape(listing).casefold()
    return shape in names or shape.rpartition(".")[2] in names


def _first(listing: Listing) -> dict[str, Any]:
    return flattened(listing.records[0])


def _merit(group: Sequence[Listing], kind: str, score: Score) -> tuple[int, ...]:
    """Of two series of prices, the longer is the prices and the shorter their statistics."""
    fields = {key: value for key, value in _first(group[0]).items() if not isinstance(value, list)}
    known = score(list(fields))
    if kind not in _TOPICS:
        return _is_named(group[0], {kind}), known, -_shape(group[0]).count(".")
    cells = [_cell(value) for value in fields.values()]
    timed = known > 0 or any(map(is_moment, cells))
    valued = any(re.fullmatch(r"-?[\d.,]+", cell) and not is_moment(cell) for cell in cells)
    words = " ".join(word for text in (_shape(group[0])[-200:], *fields) for word in words_of(text))
    longest = max(len(listing.records) for listing in group)
    topical = longest > 1 and bool(re.search(_TOPICS[kind], words))
    gaps = None in fields.values()
    return timed and (valued or gaps), topical, sum(len(each.records) for each in group), known


def _joined(name: str, group: Sequence[Listing]) -> Table:
    """Lists of one series, or of several, with what the objects around each say of it."""
    dated = any(is_moment(cell) or is_date(cell) for cell in map(_cell, _first(group[0]).values()))

    def inherits(key: str, value: str) -> bool:
        word = "".join(words_of(key))
        is_its_day = not dated and re.fullmatch(r"(delivery)?(date|day)", word) and is_date(value)
        return bool(_INHERITED.fullmatch(word) or is_its_day)

    shared = [{k: v for k, v in each.around.items() if inherits(k, v)} for each in group]
    naming = [key for key in group[0].around if _NAMING.fullmatch("".join(words_of(key)))]
    telling = [key for key in naming if len({each.around.get(key) for each in group}) > 1]
    if len({tuple(fields.items()) for fields in shared}) < len(group):
        by_shape = len(set(map(_shape, group))) == len(group)
        for fields, each in zip(shared, group, strict=True):
            names = dict.fromkeys(each.around.get(key, "") for key in telling)
            fields[LIST] = " ".join(names) or (_shape(each) if by_shape else each.path)
    return _table(name, group, shared)


def _table(name: str, group: Sequence[Listing], shared: Sequence[Mapping[str, str]]) -> Table:
    records = []
    for (path, items, _), fields in zip(group, shared, strict=True):
        if not all(isinstance(item, Mapping) for item in items):
            raise invalid(f"{name}:{path}", "must be a list of objects with named fields")
        records += [(f"{path}[{i}]", {**fields, **flattened(item)}) for i, item in enumerate(items)]
    header = list({key: None for _, record in records for key in record})
    empty = len(header) * len(records) - sum(len(record) for _, record in records)
    if len(header) > _MAX_KEYS or empty > _MAX_EMPTY_CELLS:
        cause = f"has {len(header):,} different keys, too many for the columns of a table"
        raise invalid(f"{name}:{group[0].path}", cause)
    rows = [Row(place, [_cell(record.get(key)) for key in header]) for place, record in records]
    where = [f"rows from {shape!r}" for shape in dict.fromkeys(map(_shape, group)) if shape]
    return Table(name, header, rows, ["JSON", *where[:9]], delimiter=",")


def _cell(value: object, depth: int = 0) -> str:
    """A value as text. A list in a list in a list is no field's, and is not spelled out."""
    if isinstance(value, list | Mapping):
        mark, parts = (";", value) if isinstance(value, list) else (":", value.values())
        return mark.join(_cell(part, depth + 1) for part in parts) if depth < 3 else "..."
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Exact(value)
    return "" if value is None else str(value).strip()
