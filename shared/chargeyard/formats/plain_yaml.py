"""YAML as plain data, with every scalar left as the text that was written.

YAML 1.1 reads `no` as false, `007` as 7 and `12:30` as 750, and gives a time with no zone to UTC.
The model knows each field's type, so it does the converting, and an id stays what the user typed.
"""

from collections.abc import Iterator
from typing import Any

import yaml

from chargeyard.model.errors import InvalidInputError, invalid

_MAX_DEPTH = 32
# Aliases let a few lines stand for billions of values, so what they stand for is counted.
_MAX_ALIASED_VALUES = 5_000_000
_NULLS = frozenset({"", "~", "null", "Null", "NULL"})
_STANDARD_TAGS = frozenset(
    f"tag:yaml.org,2002:{name}"
    for name in ("str", "int", "float", "bool", "null", "timestamp", "map", "seq", "merge")
)


def parse_yaml(text: str, name: str) -> Any:
    """The one document in `text`. `name` is the file's, for messages."""
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    try:
        return _Builder(yaml.parse(text, Loader=loader), name).document()
    except yaml.MarkedYAMLError as error:
        cause = " ".join(part for part in (error.problem, error.context) if part)
        if "\t" in text and "cannot start any token" in cause:
            cause += "; indent with spaces, not tabs"
        raise invalid(_place(name, error.problem_mark), f"not valid YAML: {cause}") from None
    except yaml.YAMLError:
        raise invalid(name, "is not JSON or YAML: it holds control characters") from None


def _place(name: str, mark: Any) -> str:
    return f"{name}:{mark.line + 1}:{mark.column + 1}" if mark else name


class _Builder:
    """Turns the parser's events into dicts, lists, strings and None."""

    def __init__(self, events: Iterator[yaml.Event], name: str) -> None:
        self._events = events
        self._name = name
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0
        self._aliased = 0

    def document(self) -> Any:
        data = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                found = self._value(next(self._events), depth=0)
                if data is not None and found is not None:
                    raise self._fault(event, "a second document starts here; a file holds one")
                data = data if found is None else found
        return data

    def _value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if depth > _MAX_DEPTH:
            raise self._fault(event, "is nested too deeply")
        if event.tag and event.tag not in _STANDARD_TAGS:
            raise self._fault(event, f"the tag {event.tag} is not supported")
        before = self._values
        self._values += 1
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = None if event.implicit[0] and event.value in _NULLS else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in self._members()]
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._values - before)
        return value

    def _members(self) -> Iterator[yaml.Event]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        for event in self._members():
            key, value = self._value(event, depth), self._value(next(self._events), depth)
            if not isinstance(key, str):
                raise self._fault(event, "a key must be text")
            if key in own:
                raise self._fault(event, f"the key {key!r} is given twice")
            if key != "<<":
                own[key] = value
                continue
            for parent in value if isinstance(value, list) else [value]:
                if not isinstance(parent, dict):
                    raise self._fault(event, "<< merges mappings only")
                inherited = parent | inherited
        return inherited | own

    def _alias(self, event: yaml.AliasEvent) -> Any:
        if event.anchor not in self._anchors:
            raise self._fault(event, f"*{event.anchor} names no anchor that ends before it")
        value, size = self._anchors[event.anchor]
        self._values += size
        self._aliased += size
        if self._aliased > _MAX_ALIASED_VALUES:
            raise self._fault(event, f"aliases expand to more than {_MAX_ALIASED_VALUES:,} values")
        return value

    def _fault(self, event: yaml.Event, cause: str) -> InvalidInputError:
        return invalid(_place(self._name, event.start_mark), cause)
