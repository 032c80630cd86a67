"""Every method by kind and name. To add one, write its file and add its name here."""

from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING

from chargeyard.model import Fault, InvalidInputError, Problem
from chargeyard.model.errors import invalid
from chargeyard.model.parse import suggestion
from chargeyard.model.problem import Kind
from chargeyard.solvers.features import uses
from chargeyard.solvers.run import LOADING

if TYPE_CHECKING:
    from chargeyard.solvers.method import Method

# The method "greedy-rtl" for parking is `METHOD` in parking/greedy_rtl.py, and so on.
METHODS: dict[Kind, tuple[str, ...]] = {
    "fleet": ("auto", "chains", "matching", "mip", "sequential", "global", "immediate"),
    "parking": ("auto", "flow", "lp", "mip", "ics", "greedy-rtl"),
    "booking": ("auto", "search", "min-conflicts", "local-ratio", "greedy", "mip"),
    "routing": ("auto", "search", "est", "eft", "nearest", "mip"),
}


def load(kind: Kind, name: str) -> "Method":
    """Import a method, and with it only the libraries that it needs."""
    if name not in (known := METHODS[kind]):
        hint = suggestion(name, known) or "."
        raise invalid(
            "method", f"{name!r} is no {kind} method{hint} Choose from {', '.join(known)}"
        )
    module = "global_heuristic" if name == "global" else name.replace("-", "_")
    with LOADING:
        method: Method = import_module(f"chargeyard.solvers.{kind}.{module}").METHOD
    return method


def objections(problem: Problem, name: str) -> list[Fault]:
    """The fields of the problem that this method cannot honour."""
    method = load(problem.kind, name)
    message = f"the method {name!r} cannot honour this field"
    unmet = [Fault(path, message) for used, path in uses(problem) if used not in method.honours]
    return [*unmet, *method.objections(problem)]


def choose(problem: Problem, name: str, options: Mapping[str, str]) -> "Method":
    """The method, if it fits the problem and the options. Raises `InvalidInputError` if not."""
    method, faults = load(problem.kind, name), objections(problem, name)
    for option, value in options.items():
        if option not in method.options:
            known = ", ".join(method.options) or "none"
            faults.append(Fault(f"options.{option}", f"is no option of {name!r}; it has {known}"))
            continue
        try:
            method.options[option](value)
        except ValueError as error:
            faults.append(Fault(f"options.{option}", str(error)))
    if faults:
        raise InvalidInputError(faults)
    return method
