"""Long lists in data that has not been checked: how long they may be, and reading them in bounds.

Left alone, pydantic would describe every fault of every entry, at over a kilobyte each.
"""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple, get_origin

from pydantic import ValidationError
from pydantic.alias_generators import to_camel

from chargeyard.model.base import Model
from chargeyard.model.errors import Fault
from chargeyard.model.limits import MAX_FAULTS, MAX_LENGTHS, MAX_OTHER_LENGTH
from chargeyard.model.salvage import model_within


class _Part(NamedTuple):
    """A field that is a list, or that holds one further down."""

    name: str
    most: int | None  # None if it is no list itself
    model: type[Model] | None


def lengths(model: type[Model], data: object, path: str = "") -> Iterator[tuple[str, int, int]]:
    """The path, length and limit of each list that is not empty, and none within one too long.

    Takes a mapping, a model or a protobuf message, so each can be refused before it is converted.
    """
    parts = _parts(model)
    if isinstance(data, Mapping):
        found = [(parts[key], value) for key, value in data.items() if key in parts]
    else:
        found = [(p, getattr(data, key, None)) for key, p in parts.items() if key == p.name]
    for (name, most, inner), value in found:
        at = f"{path}.{name}" if path else name
        if most is None and inner is not None and value is not None:
            yield from lengths(inner, value, at)
        elif most is not None and hasattr(value, "__len__") and len(value):
            yield at, len(value), most
            if inner is not None and _parts(inner) and len(value) <= most:
                for index, item in enumerate(value):
                    yield from lengths(inner, item, f"{at}[{index}]")


def oversized(model: type[Model], data: object, path: str = "") -> Iterator[Fault]:
    """The lists that are too long."""
    return (too_long(*row) for row in lengths(model, data, path) if row[1] > row[2])


def too_long(path: str, length: int, most: int) -> Fault:
    """The fault of such a list."""
    return Fault(path, f"has {length:,} entries; the limit is {most:,}")


class Prebuilder:
    """Turns the sound entries of lists into models, one by one, and drops all after many faults."""

    def __init__(self) -> None:
        self._faults = 0

    def prebuilt(self, model: type[Model], data: object) -> object:
        """Data with the same first `MAX_FAULTS` faults as `data`, and not many more."""
        if not isinstance(data, Mapping) or not (parts := _parts(model)):
            return data
        return {k: self._field(parts[k], v) if k in parts else v for k, v in data.items()}

    def _field(self, part: _Part, value: Any) -> object:
        if part.model is None:
            return value
        if part.most is None:
            return self.prebuilt(part.model, value)
        if not isinstance(value, list | tuple):
            return value
        return [self._entry(part.model, item) for item in value if self._faults <= MAX_FAULTS]

    def _entry(self, model: type[Model], item: object) -> object:
        before, item = self._faults, self.prebuilt(model, item)
        try:
            return model.model_validate(item) if self._faults == before else item
        except ValidationError as error:
            self._faults += error.error_count()
            return item


@cache
def _parts(model: type[Model]) -> dict[str, _Part]:
    """By name, in both spellings."""
    found = {}
    for name, field in model.model_fields.items():
        inner, is_list = (
            model_within(field.annotation),
            get_origin(field.annotation) in (tuple, dict),
        )
        if is_list or (inner is not None and _parts(inner)):
            most = MAX_LENGTHS.get(name, MAX_OTHER_LENGTH) if is_list else None
            found[name] = found[to_camel(name)] = _Part(name, most, inner)
    return found
