"""Everything in a JSON or YAML document that could be the rows of a table."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from chargeyard.formats.tables.stamps import is_date, is_moment

# Real documents nest a series some eight deep.
_DEEPEST = 24
_VALUE_KEYS = ("value", "amount", "quantity")


class Listing(NamedTuple):
    """Objects that are alike, where they are, and the text fields of the objects around them."""

    path: str
    records: Sequence[Any]
    around: Mapping[str, str]


def listings(
    node: Any, path: str = "", around: Mapping[str, str] | None = None, depth: int = 0
) -> Iterator[Listing]:
    """Lists of objects or of pairs, arrays side by side, and objects whose keys are times."""
    around = dict(around or {})
    children: list[tuple[str, Any]] = []
    if isinstance(node, list) and node:
        if isinstance(node[0], Mapping):
            yield Listing(path, node, around)
            children = [(f"{path}[{i}]", item) for i, item in enumerate(node) if _holds_more(item)]
        elif _are_pairs(node):
            yield Listing(path, [{"time": item[0], "value": item[1]} for item in node], around)
        elif isinstance(node[0], list) and node[0] and isinstance(node[0][0], Mapping):
            children = [(f"{path}[{i}]", item) for i, item in enumerate(node)]
    elif isinstance(node, Mapping) and node:
        around |= {str(key): value for key, value in node.items() if isinstance(value, str)}
        if records := _keyed_by_time(node, path) or _side_by_side(node) or _under_header(node):
            yield Listing(path, records, around)
        else:
            children = [(f"{path}.{key}".lstrip("."), value) for key, value in node.items()]
    for place, child in children if depth < _DEEPEST else ():
        if isinstance(child, list | Mapping):
            yield from listings(child, place, around, depth + 1)


def flattened(record: Mapping[Any, Any], prefix: str = "", depth: int = 0) -> dict[str, Any]:
    """An object's fields, with those of the objects in it under names such as `price.total`."""
    fields: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, Mapping) and value and depth < _DEEPEST:
            # An object that only wraps another, as GraphQL's `node` does, adds no name.
            wraps = not prefix and record.keys() <= {key, "cursor"}
            fields |= flattened(value, "" if wraps else f"{prefix}{key}.", depth + 1)
        else:
            fields[prefix[:-1] if prefix and key in _VALUE_KEYS else f"{prefix}{key}"] = value
    return fields


def _holds_more(item: Any) -> bool:
    return isinstance(item, Mapping) and any(isinstance(v, list | Mapping) for v in item.values())


def _is_time(value: Any) -> bool:
    return isinstance(value, str | int | float) and (is_moment(text := str(value)) or is_date(text))


def _are_pairs(items: list[Any]) -> bool:
    return all(isinstance(item, list) and len(item) == 2 for item in items) and _is_time(
        items[0][0]
    )


def _keyed_by_time(node: Mapping[Any, Any], path: str) -> list[dict[str, Any]]:
    first = next(iter(node))
    if not is_moment(str(first)) or isinstance(node[first], list):
        return []
    name = re.sub(r".*\.|\[\d+\]", "", path) or "value"
    return [
        {"time": key, **(value if isinstance(value, Mapping) else {name: value})}
        for key, value in node.items()
    ]


def _side_by_side(node: Mapping[Any, Any]) -> list[dict[str, Any]]:
    """An array of times with arrays of values beside it, bare or as `{name, data}`."""
    arrays = {key: value for key, value in node.items() if isinstance(value, list) and value}
    times = next((value for value in arrays.values() if _is_time(value[0])), [])
    columns = {}
    for key, value in arrays.items() if times else ():
        if not isinstance(value[0], list | Mapping):
            columns[key] = value
        for item in value:
            if isinstance(item, Mapping) and isinstance(item.get("data"), list):
                columns[str(item.get("name", key))] = item["data"]
    # An array of another length cannot be paired with the times.
    columns = {key: value for key, value in columns.items() if len(value) == len(times)}
    rows = zip(*columns.values(), strict=True) if len(columns) > 1 else ()
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _under_header(node: Mapping[Any, Any]) -> list[dict[str, Any]]:
    """Rows as arrays, beside an array of the columns' names."""
    names, rows = node.get("columns", node.get("fields")), node.get("data", node.get("rows"))
    if not (isinstance(names, list) and isinstance(rows, list)):
        return []
    header = [str(name.get("name") if isinstance(name, Mapping) else name) for name in names]
    if not all(isinstance(row, list) and len(row) == len(header) for row in rows):
        return []
    return [dict(zip(header, row, strict=True)) for row in rows]
