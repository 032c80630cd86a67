"""Chargeyard plans and dispatches electric-vehicle charging.

The names in `__all__` here and in `chargeyard.model`, and the stubs in `chargeyard.v1`, are the
public API. Every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from chargeyard.check import Verdict, check_plan
    from chargeyard.client import Client, ServiceError, Tls
    from chargeyard.formats.files import load_plan, load_problem
    from chargeyard.model import ChargeyardError, InvalidInputError, Plan, Problem
    from chargeyard.solvers.run import Progress
    from chargeyard.solvers.solve import solve

__all__ = [
    "ChargeyardError",
    "Client",
    "InvalidInputError",
    "Plan",
    "Problem",
    "Progress",
    "ServiceError",
    "Tls",
    "Verdict",
    "check_plan",
    "load_plan",
    "load_problem",
    "solve",
]

# Each name is imported on first use, so that the command line starts at once.
_HOMES = {
    "ChargeyardError": "model",
    "Client": "client",
    "InvalidInputError": "model",
    "Plan": "model",
    "Problem": "model",
    "Progress": "solvers.run",
    "ServiceError": "client",
    "Tls": "client",
    "Verdict": "check",
    "check_plan": "check",
    "load_plan": "formats.files",
    "load_problem": "formats.files",
    "solve": "solvers.solve",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'chargeyard' has no attribute {name!r}")
    return getattr(import_module(f"chargeyard.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
