"""`chargeyard stress`: a day replayed on equipment that misbehaves."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from chargeyard.cli.output import Out, Quiet, check_writable, emit, say

app = typer.Typer()


@app.command()
def stress(
    problem_file: Annotated[Path, typer.Argument(metavar="PROBLEM", help="A JSON or YAML file.")],
    *,
    fault: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="May be repeated. Default: all.")
    ] = None,
    percent: Annotated[
        float, typer.Option(metavar="PERCENT", help="Of the chargers.", min=0, max=100)
    ] = 10,
    policy: Annotated[str, typer.Option(metavar="NAME", help="How to dispatch it.")] = "auto",
    seed: Annotated[
        int, typer.Option(metavar="N", help="For the faults.", min=0, max=2**31 - 1)
    ] = 0,
    out: Out = None,
    quiet: Quiet = False,
) -> None:
    """Replay a problem on faulty equipment. Exits with 1 if an overload lasts too long."""
    from chargeyard.formats.files import load_problem
    from chargeyard.simulation.equipment.defects import parse_defects
    from chargeyard.simulation.equipment.trial import run_trial

    check_writable({"--out": out}, [problem_file])
    defects = parse_defects(fault or ["all"], "--fault")
    result = run_trial(
        load_problem(problem_file), defects, policy=policy, percent=percent, seed=seed
    )
    emit(json.dumps(asdict(result), indent=2), out)
    longest = f"The longest overload that setpoints could end lasted {result.overload_seconds:g} s"
    if result.overload_seconds > result.allowed_seconds:
        say(f"{longest}, where {result.allowed_seconds:g} s are allowed: {result.overload}")
        raise typer.Exit(1)
    if not quiet:
        say(f"{longest}. Alerts raised: {sum(result.alerts.values())}.")
