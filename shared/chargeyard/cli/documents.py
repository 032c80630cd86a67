"""What a plan becomes for people: the HTML report and the schedule as a table."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from chargeyard.cli.output import STANDARD_OUTPUT, Out, Quiet, check_writable, emit, say, write_file

if TYPE_CHECKING:
    from chargeyard.model import Plan, Problem

Report = Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write the report here.")]
ScheduleFile = Annotated[
    Path | None,
    typer.Option("--schedule", metavar="FILE", help="Write the schedule here, as .csv or .xlsx."),
]
ProblemFile = Annotated[
    Path | None,
    typer.Argument(metavar="[PROBLEM]", help="A JSON or YAML file. Or give sheets instead."),
]


@dataclass(frozen=True)
class PlanOutput:
    """Where a command that makes a plan puts it."""

    out: Out = None
    report: Report = None
    schedule: ScheduleFile = None
    quiet: Quiet = False

    def files(self) -> tuple[Path | None, ...]:
        """Every file that will be written."""
        return self.out, self.report, self.schedule

    def check(self, *inputs: Path | None) -> None:
        """Refuse, before any long work, files that could not be written afterwards."""
        check_documents(self.out, self.report, self.schedule, *inputs)

    def deliver(self, problem: "Problem", plan: "Plan", *remarks: str) -> None:
        """Write the plan and its documents, and sum it up for the user."""
        from chargeyard.cli.summary import show_summary

        kept = emit(plan.to_json(indent=2), self.out)
        write_documents(problem, plan, self.report, self.schedule)
        if not self.quiet:
            show_summary(problem, plan)
            for remark in remarks:
                say(remark)
            if not kept:
                say("Add --out PLAN.json to keep the plan.")


def check_documents(
    out: Path | None, report: Path | None, schedule: Path | None, *inputs: Path | None
) -> None:
    """Refuse, before any long work, files that could not be written afterwards."""
    from chargeyard.model.errors import invalid

    if schedule is not None and schedule.suffix.lower() not in (".csv", ".xlsx"):
        raise invalid("--schedule", f"{schedule} must end in .csv or .xlsx")
    if report == STANDARD_OUTPUT and out in (None, STANDARD_OUTPUT):
        raise invalid("--report", "standard output is taken by the plan; give it a file with --out")
    check_writable({"--out": out, "--report": report, "--schedule": schedule}, inputs)


def write_documents(
    problem: "Problem", plan: "Plan", report: Path | None, schedule: Path | None
) -> None:
    """Write those that were asked for."""
    if report is not None:
        from chargeyard.report.page import render

        write_file(report, render(problem, plan))
    if schedule is not None:
        from chargeyard.report.schedule import schedule_csv, schedule_xlsx

        export = schedule_xlsx if schedule.suffix.lower() == ".xlsx" else schedule_csv
        write_file(schedule, export(problem, plan))


def checked(problem: "Problem", plan: "Plan") -> "Plan":
    """The plan with its figures as measured. Ends the command if it does not fit the problem."""
    from chargeyard.check import check_plan

    verdict = check_plan(problem, plan)
    if not verdict.valid:
        for fault in verdict.faults:
            say(f"fault: {fault}")
        say("The plan is not valid for this problem.")
        raise typer.Exit(1)
    # What the checker does not measure, such as the cost of charging on arrival, stays as it is.
    summary = plan.summary.model_copy(update=verdict.summary.model_dump(exclude_none=True))
    return plan.model_copy(update={"summary": summary})
