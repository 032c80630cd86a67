"""`chargeyard simulate`: a problem replayed as events, and what was delivered as a plan."""

import re
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer
from typer.core import TyperCommand

from chargeyard.cli.documents import PlanOutput, ProblemFile
from chargeyard.cli.groups import with_groups
from chargeyard.cli.output import check_writable, write_file
from chargeyard.cli.remote import Remote
from chargeyard.cli.sheets import Sheets

if TYPE_CHECKING:
    from chargeyard.model import Problem
    from chargeyard.nightly.dates import DailyTimes
    from chargeyard.simulation.replay import Replay

app = typer.Typer()

# Three days show a busy Friday and a quiet weekend in time to spread the load over them.
_HORIZON_HOURS = 72


def _number(metavar: str, meaning: str, most: float) -> object:
    return typer.Option(metavar=metavar, help=meaning, min=0, max=most)


@dataclass(frozen=True)
class _Day:
    """How the day is replayed."""

    policy: Annotated[str, typer.Option(metavar="NAME", help="How to dispatch it.")] = "auto"
    history: Annotated[
        list[Path] | None, typer.Option(metavar="PROBLEM...", help="Past days to learn from.")
    ] = None
    plan: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The plan to follow. Default: make one.")
    ] = None
    stay_error: Annotated[
        float, _number("MINUTES", "Standard deviation of the end of a stay or trip.", 10_000)
    ] = 0
    energy_error: Annotated[float, _number("PERCENT", "Standard deviation of energy.", 100)] = 0
    charger_faults: Annotated[float, _number("N", "Breakdowns a day per 100 chargers.", 1_000)] = 0
    vehicle_faults: Annotated[float, _number("N", "Breakdowns a day per 100 vehicles.", 1_000)] = 0
    nightly: Annotated[
        str | None, typer.Option(metavar="HH:MM", help="Plan each day at this time before it.")
    ] = None
    day_start: Annotated[
        str | None,
        typer.Option(
            metavar="HH:MM", help="When each of those days begins. Default: as the first."
        ),
    ] = None
    horizon_hours: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help=f"How far each of those plans reaches. Default: {_HORIZON_HOURS}.",
            min=24,
            max=167,
        ),
    ] = None
    seed: Annotated[int, _number("N", "For errors and policies that draw lots.", 2**31 - 1)] = 0
    notice: Annotated[float, _number("MINUTES", "How early a car reserves.", 10_080)] = 60
    time_limit: Annotated[
        float, _number("SECONDS", "For the best plan in hindsight; 0 leaves it out.", 86_400)
    ] = 10
    actual: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the problem with its errors here.")
    ] = None
    replay_id: Annotated[
        str | None, typer.Option(metavar="ID", help="With --server: a site id that is not live.")
    ] = None

    def errors(self) -> tuple[float, float, float, float]:
        return self.stay_error, self.energy_error, self.charger_faults, self.vehicle_faults


class _ManyHistories(TyperCommand):
    """Lets one --history take several files, as a shell pattern gives them."""

    def parse_args(self, ctx: typer.Context, args: list[str]) -> list[str]:  # type: ignore[override]
        spread: list[str] = []
        for word in args:
            if spread[-2:-1] == ["--history"] and not word.startswith("-"):
                spread.append("--history")
            spread.append(word)
        return super().parse_args(ctx, spread)


@app.command(cls=_ManyHistories)
@with_groups
def simulate(
    problem_file: ProblemFile = None,
    *,
    day: _Day,
    output: PlanOutput,
    remote: Remote,
    sheets: Sheets,
) -> None:
    """Replay a problem as live events, and write what was delivered as a plan."""
    from chargeyard.simulation.hindsight import with_hindsight

    inputs = (problem_file, day.plan, *(day.history or ()), *sheets.files())
    output.check(*inputs)
    check_writable({"--actual": day.actual}, (*inputs, *output.files()))
    replay = _replay(sheets.problem(problem_file), day, remote)
    made = with_hindsight(replay, day.time_limit, day.seed) if day.time_limit else replay.plan
    remarks = []
    if day.actual is not None:
        write_file(day.actual, replay.problem.to_json(indent=2))
    elif any(day.errors()):
        remarks = ["The plan fits the day with its errors. Add --actual FILE to keep that problem."]
    output.deliver(replay.problem, made, *remarks)


def _replay(problem: "Problem", day: _Day, remote: Remote) -> "Replay":
    from chargeyard.formats.files import load_plan, load_problem
    from chargeyard.simulation import replay
    from chargeyard.simulation.errors import Errors

    with ExitStack() as stack:
        connect: replay.Connect = replay.in_process
        if remote.named:
            from chargeyard.client.replay import replay_site

            client = stack.enter_context(remote.connect())
            connect = stack.enter_context(replay_site(client, day.replay_id))
        return replay.simulate(
            problem,
            day.policy,
            history=[load_problem(path) for path in day.history or ()],
            plan=load_plan(day.plan) if day.plan else None,
            errors=Errors(*day.errors()),
            nightly=_daily_times(problem, day),
            seed=day.seed,
            notice_minutes=day.notice,
            connect=connect,
        )


def _daily_times(problem: "Problem", day: _Day) -> "DailyTimes | None":
    from chargeyard.model.errors import invalid
    from chargeyard.nightly.dates import DailyTimes

    def clock(flag: str, text: str) -> time:
        if not (found := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", text)):
            raise invalid(flag, f"{text!r} is no time of day such as 20:00")
        return time(int(found[1]), int(found[2]))

    if day.nightly is None:
        for flag, value in (("--day-start", day.day_start), ("--horizon-hours", day.horizon_hours)):
            if value is not None:
                raise invalid(flag, "applies only with --nightly")
        return None
    first = problem.horizon.start.astimezone(ZoneInfo(problem.site.time_zone)).time()
    start = first if day.day_start is None else clock("--day-start", day.day_start)
    return DailyTimes(clock("--nightly", day.nightly), start, day.horizon_hours or _HORIZON_HOURS)
