"""`chargeyard compare`: every method that fits, on one problem."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from chargeyard.cli.output import Out, Quiet, check_writable, emit, say, show_table

if TYPE_CHECKING:
    from chargeyard.model import Plan, Problem

app = typer.Typer()


@app.command()
def compare(
    problem_file: Annotated[Path, typer.Argument(metavar="PROBLEM", help="A JSON or YAML file.")],
    method: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only these; repeat it. Default: all.")
    ] = None,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="For each method.")] = 10,
    seed: Annotated[int, typer.Option(metavar="N", help="For methods that draw lots.")] = 0,
    out: Out = None,
    quiet: Quiet = False,
) -> None:
    """Run every method that fits. Shows each one's value, gap and time."""
    from chargeyard.cli import comparison
    from chargeyard.formats.files import load_problem
    from chargeyard.solvers import registry
    from chargeyard.solvers.solve import check_limits

    check_writable({"--out": out}, [problem_file])
    check_limits(time_limit, seed)
    problem = load_problem(problem_file)
    names = method or registry.METHODS[problem.kind]
    faults = {name: registry.objections(problem, name) for name in names}
    refused = {name: "; ".join(map(str, found)) for name, found in faults.items() if found}
    fitting = [name for name in faults if name not in refused]
    plans, failed = _run(problem, fitting, time_limit, seed, quiet=quiet)
    result = {
        "results": comparison.results(plans),
        "refused": [{"method": name, "reason": reason} for name, reason in refused.items()],
        "failed": [{"method": name, "reason": reason} for name, reason in failed.items()],
    }
    emit(json.dumps(result, indent=2), out)
    if not quiet:
        header, *rows = comparison.table(problem, plans)
        show_table(header, rows, align="<" + ">" * (len(header) - 2))
        for name, reason in refused.items():
            say(f"{name} does not fit: {reason}")
    for name, reason in failed.items():
        say(f"error: {name} failed: {reason}")
    if failed:
        raise typer.Exit(1)


def _run(
    problem: "Problem", names: Sequence[str], seconds: float, seed: int, *, quiet: bool
) -> tuple[dict[str, "Plan"], dict[str, str]]:
    """The plans, and the error of each method that made none. Ctrl-C skips the methods to come."""
    from chargeyard.cli.progress import interruptible, progress_line
    from chargeyard.solvers.solve import solve

    plans, failed = {}, {}
    with interruptible() as cancelled:
        for index, name in enumerate(names, start=1):
            if cancelled():
                break
            with progress_line(problem, f"{name} ({index} of {len(names)})", quiet=quiet) as line:
                try:
                    plans[name] = solve(
                        problem,
                        method=name,
                        time_limit_seconds=seconds,
                        seed=seed,
                        on_progress=line,
                        cancelled=cancelled,
                    )
                except Exception as error:  # One method's defect must not cost the others' results.
                    failed[name] = f"{type(error).__name__}: {error}".partition("\n")[0]
    return plans, failed
