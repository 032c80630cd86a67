"""`chargeyard plan`: a problem in, a checked plan out."""

from pathlib import Path
from typing import Annotated

import typer

from chargeyard.cli.output import Out, Quiet, check_writable, emit, say

app = typer.Typer()


@app.command()
def plan(
    problem_file: Annotated[Path, typer.Argument(metavar="PROBLEM", help="A JSON or YAML file.")],
    method: Annotated[str, typer.Option(metavar="NAME", help="How to solve it.")] = "auto",
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="When to stop.")] = 30,
    seed: Annotated[int, typer.Option(metavar="N", help="For methods that draw lots.")] = 0,
    option: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="An option of the method.")
    ] = None,
    previous: Annotated[
        Path | None, typer.Option(metavar="PLAN", help="Replan, changing as little as it can.")
    ] = None,
    out: Out = None,
    quiet: Quiet = False,
) -> None:
    """Plan a problem. Ctrl-C stops the search and keeps the best plan so far."""
    from chargeyard.cli.progress import interruptible, progress_line
    from chargeyard.cli.summary import show_summary
    from chargeyard.formats.files import load_plan, load_problem
    from chargeyard.solvers.solve import solve

    check_writable({"--out": out}, [problem_file])
    problem = load_problem(problem_file)
    with interruptible() as cancelled, progress_line(problem, "Planning", quiet=quiet) as listener:
        made = solve(
            problem,
            method=method,
            time_limit_seconds=time_limit,
            seed=seed,
            options=dict(pair.partition("=")[::2] for pair in option or ()),
            previous=load_plan(previous) if previous else None,
            on_progress=listener,
            cancelled=cancelled,
        )
    kept = emit(made.to_json(indent=2), out)
    if not quiet:
        show_summary(problem, made)
        if not kept:
            say("Add --out PLAN.json to keep the plan.")
