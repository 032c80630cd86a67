"""`chargeyard check`: is this problem well formed, and is this plan valid for it?"""

import json
from pathlib import Path
from typing import Annotated

import typer

from chargeyard.cli.output import Out, Quiet, check_writable, emit, say

app = typer.Typer()


@app.command()
def check(
    problem_file: Annotated[Path, typer.Argument(metavar="PROBLEM", help="A JSON or YAML file.")],
    plan_file: Annotated[
        Path | None, typer.Argument(metavar="PLAN", help="A plan from any source.")
    ] = None,
    out: Out = None,
    quiet: Quiet = False,
) -> None:
    """Check a problem and a plan for it. Exits with 1 if the plan is invalid."""
    from chargeyard.check import check_plan
    from chargeyard.cli.summary import show_figures
    from chargeyard.formats.files import load_plan, load_problem
    from chargeyard.report import wording

    check_writable({"--out": out}, [problem_file, plan_file])
    problem = load_problem(problem_file)
    if plan_file is None:
        emit(json.dumps({"valid": True, "kind": problem.kind, "faults": []}, indent=2), out)
        if not quiet:
            say(f"A valid {wording.describe(problem)}")
        return
    plan = load_plan(plan_file)
    verdict = check_plan(problem, plan)
    result = {
        "valid": verdict.valid,
        "kind": problem.kind,
        "faults": [fault._asdict() for fault in verdict.faults],
        "summary": verdict.summary.model_dump(exclude_none=True),
    }
    emit(json.dumps(result, indent=2), out)
    if not verdict.valid:
        for fault in verdict.faults:
            say(f"fault: {fault}")
        say(f"The plan is not valid: {wording.count(len(verdict.faults), 'fault')}")
        raise typer.Exit(1)
    if not quiet:
        say(f"The plan is valid. {wording.headline(problem, verdict.summary)}")
        # Only what the checker has measured: it cannot vouch for bounds or for the baseline.
        show_figures(
            problem, plan.model_copy(update={"summary": verdict.summary, "objectives": ()})
        )
