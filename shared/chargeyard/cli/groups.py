"""Options that several commands share, declared once as the fields of a dataclass."""

import functools
import inspect
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

from typer.core import TyperGroup

from chargeyard.cli.output import say

# Scripts set these and then pass on their user's flags. They change nothing of what is read.
_OVERRIDABLE = frozenset({"--time-limit", "up", "run"})  # a flag, or each flag of a command


class EachFlagOnce(TyperGroup):
    """Refuses a flag that takes one value and is given two, of which the last would win unseen."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Look through the words of the command that is named, before it is run."""
        command: Any = self
        words = list(args)
        while words and words[0] in getattr(command, "commands", ()):
            command = command.commands[words.pop(0)]
        context = command.context_class(command, resilient_parsing=True)
        given = command.make_parser(context).parse_args(words)[2]
        for flag, count in Counter(given).items():
            if count == 1 or flag.multiple or flag.is_flag:
                continue
            if _OVERRIDABLE.isdisjoint({flag.opts[0], command.name}):
                from chargeyard.model.errors import invalid

                raise invalid(flag.opts[0], f"is given {count} times, but takes one value")
            say(f"{flag.opts[0]} is given {count} times: the last holds.")
        return super().parse_args(ctx, args)


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer each dataclass parameter of `command` as one option for each of its fields."""

    @functools.wraps(command)
    def regrouped(**given: Any) -> None:
        _call(command, given)

    flat = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in _flat(command)]
    vars(regrouped)["__signature__"] = inspect.Signature(flat)
    regrouped.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return regrouped


def given_flags(group: Any) -> list[str]:
    """The flags of a group, and of the groups in it, that differ from their defaults."""
    flags = []
    for option in fields(group):
        value = getattr(group, option.name)
        if is_dataclass(value):
            flags += given_flags(value)
        elif value != option.default and value != []:
            flags.append(f"--{option.name.strip('_').replace('_', '-')}")
    return flags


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
