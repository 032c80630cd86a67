"""A caller can name every type that the client's methods take or return."""

import inspect
from typing import get_args, get_origin, get_type_hints

import chargeyard
import chargeyard.model

PUBLIC = [getattr(home, name) for home in (chargeyard, chargeyard.model) for name in home.__all__]


def types_in(hint):
    if isinstance(kind := get_origin(hint) or hint, type):
        yield kind
    for inner in hint if isinstance(hint, list) else get_args(hint):
        yield from types_in(inner)


def internal(kind):
    ours = kind.__module__.startswith("chargeyard")
    return ours and not kind.__module__.startswith("chargeyard.v1.") and kind not in PUBLIC


def test_no_method_of_the_client_takes_or_returns_an_internal_type():
    with chargeyard.Client() as client:
        parts = (client, client.intake, client.planner, client.dispatch)
    found = [
        f"{method.__qualname__}: {kind}"
        for part in parts
        for name, method in inspect.getmembers(part, inspect.ismethod)
        if not name.startswith("_")
        for hint in get_type_hints(method).values()
        for kind in types_in(hint)
        if internal(kind)
    ]
    assert found == []
