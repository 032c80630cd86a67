"""Keep the readable parts of faulty data, so that one run can report faults of every sort."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Annotated, Any, Self, TypeVar, cast, get_args, get_origin

from pydantic import TypeAdapter, ValidationError
from pydantic.alias_generators import to_camel

from chargeyard.model.base import Model

M = TypeVar("M", bound=Model)


class _Unreadable:
    """Stands for a faulty value as NaN does for a number: no ordering test on it holds."""

    def _never(self, _other: object = None) -> bool:
        return False

    __bool__ = __lt__ = __le__ = __gt__ = __ge__ = _never

    def __iter__(self) -> Iterator[Any]:
        return iter(())

    def __len__(self) -> int:
        return 0

    def __getattr__(self, _name: str) -> Self:
        return self


UNREADABLE: Any = _Unreadable()


def salvage(model: type[M], data: object) -> M:
    """`data` as `model`, with `UNREADABLE` for each value that is faulty or missing."""
    try:
        return model.model_validate(data)
    except ValidationError:
        pass
    given = data if isinstance(data, Mapping) else {}
    values: dict[str, Any] = {}
    for name, field in model.model_fields.items():
        value = given.get(name, given.get(to_camel(name)))
        if value is not None:
            values[name] = _salvage_field(model, name, value)
        elif field.is_required():
            values[name] = UNREADABLE
    return cast(M, model.model_construct(**values))


def model_within(annotation: object) -> type[Model] | None:
    """The model that a field holds, alone, optionally or in a list."""
    candidates = (annotation, *get_args(annotation))
    return next((c for c in candidates if isinstance(c, type) and issubclass(c, Model)), None)


def _salvage_field(model: type[Model], name: str, value: object) -> object:
    annotation = model.model_fields[name].annotation
    inner = model_within(annotation)
    if inner is None:
        try:
            return _adapter(model, name).validate_python(value)
        except ValidationError:
            return UNREADABLE
    if get_origin(annotation) is not tuple:
        return salvage(inner, value)
    if isinstance(value, list | tuple):
        return tuple(salvage(inner, item) for item in value)
    return UNREADABLE


@cache
def _adapter(model: type[Model], name: str) -> TypeAdapter[Any]:
    field = model.model_fields[name]
    annotation: Any = Annotated[(field.annotation, None, *field.metadata)]
    return TypeAdapter(annotation)
