"""Seeded problems from the papers' recipes. The module of each kind exports its `RECIPES`."""

from collections.abc import Callable
from importlib import import_module

from chargeyard.model import Fault, InvalidInputError, Problem, parse_problem
from chargeyard.model.limits import MAX_TRIPS
from chargeyard.model.parse import suggestion
from chargeyard.model.problem import KINDS

Recipe = Callable[[int, int], Problem]


def recipes() -> dict[str, Recipe]:
    """Every recipe by name. Each takes a size and a seed; its docstring says what size counts."""
    modules = (import_module(f"chargeyard.generate.{kind}") for kind in KINDS)
    return {name: recipe for module in modules for name, recipe in module.RECIPES.items()}


def generate(name: str, size: int, seed: int) -> Problem:
    """The problem that this recipe always gives for this size and seed."""
    known, faults = recipes(), []
    if name not in known:
        hint = f"{suggestion(name, known) or '.'} Choose from {', '.join(known)}"
        faults.append(Fault("recipe", f"{name!r} is unknown{hint}"))
    if not 1 <= size <= MAX_TRIPS:
        faults.append(Fault("size", f"must be from 1 to {MAX_TRIPS:,} (got {size})"))
    if seed < 0:
        faults.append(Fault("seed", f"must be 0 or more (got {seed})"))
    if faults:
        raise InvalidInputError(faults)
    return parse_problem(known[name](size, seed))
