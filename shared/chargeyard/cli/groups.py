"""Options that several commands share, declared once as the fields of a dataclass."""

import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import is_dataclass
from typing import Any


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer each dataclass parameter of `command` as one option for each of its fields."""

    @functools.wraps(command)
    def regrouped(**given: Any) -> None:
        _call(command, given)

    flat = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in _flat(command)]
    vars(regrouped)["__signature__"] = inspect.Signature(flat)
    regrouped.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return regrouped


def _flat(target: Callable[..., Any]) -> Iterator[inspect.Parameter]:
    for parameter in inspect.signature(target, eval_str=True).parameters.values():
        yield from _flat(group) if (group := _group(parameter)) else [parameter]


def _call(target: Callable[..., Any], given: Mapping[str, Any]) -> Any:
    parameters = inspect.signature(target, eval_str=True).parameters
    return target(
        **{
            name: _call(group, given) if (group := _group(parameter)) else given[name]
            for name, parameter in parameters.items()
        }
    )


def _group(parameter: inspect.Parameter) -> type | None:
    kind = parameter.annotation
    return kind if isinstance(kind, type) and is_dataclass(kind) else None
