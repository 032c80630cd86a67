"""A real bus depot through late buses and wrong forecasts, beside hindsight and no planning."""

import json
import runpy
import tempfile
import time
from collections.abc import Iterator, Sequence
from datetime import time as clock
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from benchmarks.support import reference_file, table
from chargeyard import load_problem, solve
from chargeyard.client.replay import replay_site
from chargeyard.live.config import SiteConfig
from chargeyard.model import Plan, Problem, Summary
from chargeyard.nightly.dates import DailyTimes
from chargeyard.simulation.errors import Errors
from chargeyard.simulation.planning import PLANNING_SECONDS
from chargeyard.simulation.replay import Replay, SiteLink, simulate
from tests.support.stack import running_stack

TITLE = "A depot in operation"

_SEEDS = 5
_WEEK_HINDSIGHT_SECONDS = 30
_ERRORS = (Errors(10, 10), Errors(20, 20))
_WEEKS = ((72, _ERRORS[0]), (72, _ERRORS[1]), (24, _ERRORS[0]))
_BREAKDOWNS = Errors(10, 10, charger_faults=10, vehicle_faults=4)


class _Result(NamedTuple):
    live: Summary
    hindsight: Summary
    on_arrival: Summary
    seconds: float


def run() -> str:
    """The section's text."""
    day, week = (
        load_problem(reference_file(f"depots/depot-real-{n}.json")) for n in ("day", "week")
    )
    assert week.tariff is not None
    tariff = week.tariff.model_copy(update={"demand_interval_minutes": 15})
    week, plan = (
        week.model_copy(update={"tariff": tariff}),
        solve(day, time_limit_seconds=PLANNING_SECONDS),
    )
    header = ["Errors", "Cost above hindsight", "Peak", "Unserved", "Low", "Flat", "Missing energy"]
    header += ["Replay", "On arrival: above hindsight", "On arrival: unserved"]
    exact = ["Replayed", "Cost", "Above the plan", "Turns left to the safe rule"]
    days = [
        _row(e, [_day(day, plan, e, seed) for seed in range(_SEEDS)])
        for e in (*_ERRORS, _BREAKDOWNS)
    ]
    weeks = [
        [f"{hours} h", *_row(errors, [_week(week, errors, hours)])] for hours, errors in _WEEKS
    ]
    return f"""
The Michigan timetable with 50 buses and 18 chargers is replayed under `follow-plan`. Errors are the
standard deviations of each trip's end and energy. Hindsight is `auto` on the day as it went, and
charging on arrival is the `balanced` policy on the same errors. Every replay passes the second
checker. Trips are counted over all seeds.

### One day, {_SEEDS} seeds

The plan and hindsight each get {PLANNING_SECONDS:g} s. Breakdowns are
{_BREAKDOWNS.charger_faults:g} a day per 100 chargers and
{_BREAKDOWNS.vehicle_faults:g} per 100 buses, which hindsight does not suffer.

{table(header, days)}

With no errors, against a plan of {plan.summary.cost:,.0f}:

{table(exact, _without_errors(day, plan))}

### A week, planned nightly, one seed

Each day is planned at 20:00 from 05:00, and demand is billed on 15-minute means. Hindsight gets
{_WEEK_HINDSIGHT_SECONDS} s for the whole week. The replay's time includes the nightly plans.

{table(["Each plan reaches", *header], weeks)}
"""


def _day(day: Problem, plan: Plan, errors: Errors, seed: int) -> _Result:
    started = time.perf_counter()
    done = simulate(day, plan=plan, errors=errors, seed=seed)
    return _compared(day, done, errors, seed, time.perf_counter() - started, PLANNING_SECONDS)


def _week(week: Problem, errors: Errors, hours: int) -> _Result:
    started = time.perf_counter()
    done = simulate(week, nightly=DailyTimes(clock(20), clock(5), hours), errors=errors)
    return _compared(week, done, errors, 0, time.perf_counter() - started, _WEEK_HINDSIGHT_SECONDS)


def _compared(
    problem: Problem, done: Replay, errors: Errors, seed: int, seconds: float, time_limit: float
) -> _Result:
    _check(done)
    hindsight = solve(done.problem, time_limit_seconds=time_limit)
    on_arrival = simulate(problem, "balanced", errors=errors, seed=seed)
    return _Result(done.plan.summary, hindsight.summary, on_arrival.plan.summary, seconds)


def _check(done: Replay) -> None:
    check = runpy.run_path(str(reference_file("referee/check_plan.py")))["check"]
    if faults := check(json.loads(done.problem.to_json()), json.loads(done.plan.to_json()))[1]:
        raise AssertionError(faults[0])


def _row(errors: Errors, results: Sequence[_Result]) -> list[object]:
    live = [result.live for result in results]
    name = f"{errors.stay_minutes:g} min, {errors.energy_percent:g}%"
    return [
        name + ", breakdowns" * bool(errors.vehicle_faults),
        _span([_above(r.live, r.hindsight) for r in results], ".1%"),
        _span([summary.billed_peak_kw or 0 for summary in live], ",.0f") + " kW",
        sum(summary.unserved for summary in live),
        sum(summary.low_trips or 0 for summary in live),
        sum(summary.flat_trips or 0 for summary in live),
        f"{max((s.missing_kwh or 0) / (s.energy_kwh or 1) for s in live):.2%}",
        f"{fmean(result.seconds for result in results):.0f} s",
        _span([_above(r.on_arrival, r.hindsight) for r in results], ".0%"),
        sum(result.on_arrival.unserved for result in results),
    ]


def _without_errors(day: Problem, plan: Plan) -> Iterator[list[object]]:
    def row(how: str, done: Replay) -> list[object]:
        _check(done)
        summary = done.plan.summary
        fallbacks = next((note.split()[4] for note in done.plan.notes if "safe rule" in note), 0)
        return [how, f"{summary.cost:,.0f}", f"{_above(summary, plan.summary):z.2%}", fallbacks]

    yield row("In process", simulate(day, plan=plan))
    with (
        tempfile.TemporaryDirectory() as folder,
        running_stack(Path(folder), 1) as stack,
        stack.client() as client,
        replay_site(client) as connect,
    ):

        def with_usual_budget(config: SiteConfig) -> SiteLink:
            return connect(
                config.model_copy(update={"budget_seconds": SiteConfig().budget_seconds})
            )

        yield row(
            "Over gRPC, with the default budget",
            simulate(day, plan=plan, connect=with_usual_budget),
        )


def _above(summary: Summary, other: Summary) -> float:
    return (summary.cost or 0) / (other.cost or 1) - 1


def _span(values: Sequence[float], form: str) -> str:
    return " to ".join(dict.fromkeys(format(value, form) for value in (min(values), max(values))))
