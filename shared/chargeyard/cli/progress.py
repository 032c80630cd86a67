"""Keeping the user company during a solve: a progress line, and Ctrl-C that loses nothing."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

from chargeyard.cli.output import printable, say
from chargeyard.model import Problem
from chargeyard.report import wording
from chargeyard.solvers.run import ON_COMPILING, Progress


@contextmanager
def interruptible() -> Iterator[Callable[[], bool]]:
    """Yields a test for whether Ctrl-C was pressed. A second press ends the command."""
    pressed = threading.Event()

    def on_interrupt(*_: object) -> None:
        pressed.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    before = signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield pressed.is_set
    finally:
        signal.signal(signal.SIGINT, before)


@contextmanager
def progress_line(
    problem: Problem, title: str, *, quiet: bool = False
) -> Iterator[Callable[[Progress], None]]:
    """Yields a listener that keeps a line up to date on a terminal. Tells of any compiling."""
    if quiet:
        yield lambda _: None
        return
    ON_COMPILING.append(_say_compiling)
    try:
        with _live_line(problem, title) as listener:
            yield listener
    finally:
        ON_COMPILING.remove(_say_compiling)


@cache
def _say_compiling() -> None:
    say("Compiling the solver for this machine. That happens once, and can take a minute.")


@contextmanager
def _live_line(problem: Problem, title: str) -> Iterator[Callable[[Progress], None]]:
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich import progress
    from rich.console import Console
    from rich.table import Column

    rest_of_line = Column(no_wrap=True, ratio=1)
    with progress.Progress(
        progress.SpinnerColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False, table_column=rest_of_line),
        console=Console(stderr=True),
        expand=True,
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
    ) as display:
        task = display.add_task(f"{title} (Ctrl-C keeps the best plan so far)")
        yield lambda now: display.update(task, description=_describe(problem, title, now))


def _describe(problem: Problem, title: str, now: Progress) -> str:
    parts = [f"{title}: {now.stage}"]
    if now.objectives:
        goal = wording.first_open_goal(g for g in now.objectives if g.value) or now.objectives[-1]
        value = wording.amount(problem, goal.name, goal.value)
        parts.append(f"{wording.label(problem, goal.name).lower()} {value}")
        if goal.gap:
            parts.append(f"gap {wording.share(goal.gap)}")
    return printable(", ".join(parts))
