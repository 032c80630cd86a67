"""`chargeyard plan`: a problem in, a checked plan out."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from chargeyard.cli.documents import PlanOutput, ProblemFile
from chargeyard.cli.groups import with_groups
from chargeyard.cli.output import check_writable, say
from chargeyard.cli.remote import Remote
from chargeyard.cli.sheets import Sheets

if TYPE_CHECKING:
    from chargeyard.model import Plan, Problem

app = typer.Typer()


@dataclass(frozen=True)
class _Search:
    """How to look for a plan."""

    method: Annotated[str, typer.Option(metavar="NAME", help="How to solve it.")] = "auto"
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="When to stop.")] = 30
    seed: Annotated[int, typer.Option(metavar="N", help="For methods that draw lots.")] = 0
    option: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="An option of the method.")
    ] = None
    previous: Annotated[
        Path | None, typer.Option(metavar="PLAN", help="Replan a fleet, changing little.")
    ] = None
    what_if: Annotated[
        bool, typer.Option("--what-if", help="With --server: keep the plan from live dispatch.")
    ] = False


@app.command()
@with_groups
def plan(
    problem_file: ProblemFile = None,
    *,
    search: _Search,
    output: PlanOutput,
    remote: Remote,
    sheets: Sheets,
) -> None:
    """Plan a problem. Ctrl-C stops the search and keeps the best plan so far."""
    output.check(problem_file, *sheets.files())
    # Only the new plan may replace the previous one.
    check_writable({"--report": output.report, "--schedule": output.schedule}, [search.previous])
    problem = sheets.problem(problem_file)
    output.deliver(problem, _solve(problem, search, remote, quiet=output.quiet))


def _solve(problem: "Problem", search: _Search, remote: Remote, *, quiet: bool) -> "Plan":
    from chargeyard.cli.progress import interruptible, progress_line
    from chargeyard.formats.files import load_plan

    options = _options(search.option or [])
    previous = load_plan(search.previous) if search.previous else None
    with (
        _solver(remote, what_if=search.what_if, quiet=quiet) as solve,
        interruptible() as cancelled,
        progress_line(problem, "Planning", quiet=quiet) as listener,
    ):
        return solve(
            problem,
            method=search.method,
            time_limit_seconds=search.time_limit,
            seed=search.seed,
            options=options,
            previous=previous,
            on_progress=listener,
            cancelled=cancelled,
        )


@contextmanager
def _solver(remote: Remote, *, what_if: bool, quiet: bool) -> Iterator[Callable[..., "Plan"]]:
    """`chargeyard.solve`, or its twin that has a server's worker do the work."""
    if remote.named:
        announce = None if quiet else lambda job: say(f"Job {job.id}")
        with remote.connect() as client:
            yield partial(client.plan, what_if=what_if, on_start=announce)
    else:
        from chargeyard.solvers.solve import solve

        yield solve


def _options(pairs: list[str]) -> dict[str, str]:
    from chargeyard.model import Fault, InvalidInputError

    options, faults = {}, []
    for pair in pairs:
        name, equals, value = pair.partition("=")
        if not (name and equals):
            faults.append(Fault("--option", f"{pair!r} is not NAME=VALUE"))
        elif name in options:
            faults.append(Fault("--option", f"{name!r} is given twice"))
        options[name] = value
    if faults:
        raise InvalidInputError(faults)
    return options
