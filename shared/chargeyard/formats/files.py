"""Problem and plan files, in JSON or YAML."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from chargeyard.formats.source import Location, Source, read_source
from chargeyard.model import Plan, Problem, parse_plan, parse_problem
from chargeyard.model.errors import Fault, InvalidInputError, invalid


def load_problem(path: Location) -> Problem:
    """The problem in a file, or on standard input for `-`. Raises `InvalidInputError`."""
    return parse_problem(load_document(path))


def load_plan(path: Location) -> Plan:
    """The plan in a file, or on standard input for `-`. Raises `InvalidInputError`."""
    return parse_plan(load_document(path))


def load_document(path: Location) -> dict[str, Any]:
    """A JSON or YAML file that holds one object, as plain data."""
    source = read_source(path)
    data = parse_document(source)
    if not isinstance(data, dict):
        raise invalid(source.name, "must hold one JSON or YAML object with named fields")
    return data


def parse_document(source: Source, encoding: str | None = None) -> Any:
    """Plain data from JSON, which opens with a bracket, or else from YAML."""
    if source.data.startswith(b"PK\x03\x04"):
        raise invalid(source.name, "is a workbook or a zip archive, not JSON or YAML")
    text = source.text(encoding)
    if not text.strip():
        raise invalid(source.name, "is empty")
    if _named(source, "ya?ml") or not (_named(source, "json") or re.match(r"\s*[{\[]", text)):
        from chargeyard.formats.plain_yaml import parse_yaml

        return parse_yaml(text, source.name)
    return _parse_json(text, source.name)


def _named(source: Source, suffix: str) -> bool:
    return bool(re.search(rf"\.{suffix}(\.gz)?$", source.name, re.IGNORECASE))


class _Repeating(dict[str, Any]):
    """An object that had the same key twice, of which `json` would keep only the last."""

    repeated: list[str]


def _parse_json(text: str, name: str) -> Any:
    repeats = False

    def to_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        nonlocal repeats
        if len(fields := dict(pairs)) == len(pairs):
            return fields
        repeats, marked = True, _Repeating(fields)
        marked.repeated = [key for key, n in Counter(key for key, _ in pairs).items() if n > 1]
        return marked

    try:
        data = json.loads(text, object_pairs_hook=to_object)
        if repeats:
            raise InvalidInputError(_repeated_keys(data, ""))
    except json.JSONDecodeError as error:
        raise invalid(f"{name}:{error.lineno}:{error.colno}", _syntax_cause(error)) from None
    except RecursionError:
        raise invalid(name, "is nested too deeply") from None
    except InvalidInputError:
        raise
    except ValueError:
        raise invalid(name, "holds a number with too many digits") from None
    return data


def _syntax_cause(error: json.JSONDecodeError) -> str:
    before, rest = error.doc[: error.pos].rstrip(), error.doc[error.pos :].strip()
    if not rest:
        cause = "the file ends too early"
    elif rest.startswith(("//", "/*", "#")):
        cause = "JSON has no comments; YAML has"
    elif before.endswith(",") and rest[0] in "]}":
        cause = f"a comma may not come before {rest[0]}"
    else:
        cause = error.msg[0].lower() + error.msg[1:].removesuffix(" at").removesuffix(" starting")
    return f"not valid JSON: {cause}"


def _repeated_keys(data: object, path: str) -> Iterator[Fault]:
    if isinstance(data, _Repeating):
        yield from (Fault(f"{path}.{key}".lstrip("."), "is given twice") for key in data.repeated)
    if isinstance(data, dict):
        for key, value in data.items():
            yield from _repeated_keys(value, f"{path}.{key}")
    elif isinstance(data, list):
        for index, item in enumerate(data):
            yield from _repeated_keys(item, f"{path}[{index}]")
