"""What is released stays. `python -m tests.test_public_surface` adds new lines to the list."""

import dataclasses
import enum
import inspect
import pkgutil
from importlib import import_module
from pathlib import Path

import typer
from pydantic import BaseModel

import chargeyard
import chargeyard.model
import chargeyard.v1
from chargeyard.cli import build_app
from chargeyard.runtime.settings import Settings, variable

LIST = Path(__file__).with_name("public_surface.txt")


def python_names():
    for module in (chargeyard, chargeyard.model):
        for name in module.__all__:
            yield f"python {module.__name__}.{name}"
            yield from members(name, getattr(module, name))


def members(name, value):
    if inspect.isfunction(value):
        yield from (f"python {name}({argument})" for argument in arguments(value))
    elif inspect.isclass(value):
        own = [base for base in value.__mro__ if base.__module__.startswith("chargeyard")]
        found = {key: member for base in own for key, member in vars(base).items()}
        if issubclass(value, BaseModel):
            found = {key: m for key, m in found.items() if not key.startswith("model_")}
        elif dataclasses.is_dataclass(value):
            found |= dict.fromkeys(field.name for field in dataclasses.fields(value))
        if "__init__" in found and not issubclass(value, enum.Enum):
            yield from members(name, found["__init__"])
        for key in (key for key in found if not key.startswith("_")):
            yield f"python {name}.{key}"
            if inspect.isfunction(found[key]):
                yield from members(f"{name}.{key}", found[key])


def arguments(function):
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.name != "self":
            by_place = argument.kind == argument.POSITIONAL_OR_KEYWORD
            yield f"{place}: {argument.name}" if by_place else argument.name


def client_calls():
    with chargeyard.Client() as client:
        for part in ("intake", "planner", "dispatch"):
            yield from members(f"Client.{part}", type(getattr(client, part)))


def commands(command, words="chargeyard"):
    for parameter in command.params:
        yield from (f"command {words} {option}" for option in parameter.opts)
    for name, inner in getattr(command, "commands", {}).items():
        yield f"command {words} {name}"
        yield from commands(inner, f"{words} {name}")


def protos():
    for found in pkgutil.iter_modules(chargeyard.v1.__path__):
        if found.name.endswith("_pb2"):
            file = import_module(f"chargeyard.v1.{found.name}").DESCRIPTOR
            for service in file.services_by_name.values():
                yield from (f"rpc {service.name}.{method.name}" for method in service.methods)
            yield from fields(file.message_types_by_name.values(), file.enum_types_by_name.values())


def fields(messages, enums):
    for kind in enums:
        yield from (f"enum {value.name} = {value.number}" for value in kind.values)
    for message in messages:
        yield from (f"field {message.name}.{f.name} = {f.number}" for f in message.fields)
        yield from fields(message.nested_types, message.enum_types)


def surface():
    settings = (f"setting {variable(name)}" for name in Settings.model_fields)
    flags = commands(typer.main.get_command(build_app()))
    return {*python_names(), *client_calls(), *flags, *protos(), *settings}


def test_nothing_released_has_gone():
    assert set(LIST.read_text().splitlines()) - surface() == set()


def test_nothing_is_public_by_accident():
    assert surface() - set(LIST.read_text().splitlines()) == set()


if __name__ == "__main__":
    LIST.write_text("\n".join(sorted(surface() | set(LIST.read_text().splitlines()))) + "\n")
