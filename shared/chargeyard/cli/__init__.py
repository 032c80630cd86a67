"""The command line. Each module has an `app` with its commands, and imports heavy code late."""

import atexit
import gc
import os
import sys
from importlib import import_module

import typer

from chargeyard.cli.groups import EachFlagOnce
from chargeyard.cli.output import say

# Fewer faults of one kind than this are easier to mend with a line each.
_LEAST_ALIKE = 6
_MODULES = (
    "plan",
    "check",
    "report",
    "compare",
    "generate",
    "importing",
    "simulate",
    "stress",
    "ocpp",
    "emulate",
    "up",
    "admin",
)


def build_app() -> typer.Typer:
    """All commands as one application."""
    app = typer.Typer(
        cls=EachFlagOnce,
        help="Plan and dispatch electric-vehicle charging.",
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for name in _MODULES:
        app.add_typer(import_module(f"chargeyard.cli.{name}").app)
    return app


def main() -> None:
    """Run a command. Exit with 0 when done, 1 after an outside failure and 2 for bad input."""
    # Imports make most of a short command's objects. Collecting among them, on the way and again
    # at exit, is wasted time.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    # The solvers use one core, so a pool of threads for linear algebra only slows the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        build_app()(prog_name="chargeyard")
    except Exception as error:
        if os.environ.get("CHARGEYARD_TRACEBACK"):
            raise
        sys.exit(_explain(error))


def _explain(error: Exception) -> int:
    from chargeyard.formats.alike import condensed
    from chargeyard.model import ChargeyardError, InvalidInputError

    if isinstance(error, InvalidInputError):
        for fault in condensed(error.faults, _LEAST_ALIKE):
            say(f"error: {fault}")
        return 2
    if isinstance(error, ChargeyardError | OSError):
        for line in f"error: {error}".split("\n"):
            say(line)
    else:
        hint = "set CHARGEYARD_TRACEBACK=1 to see where"
        say(f"internal error: {type(error).__name__}: {error} ({hint})")
    return 1
