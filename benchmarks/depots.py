"""Depots with shared chargers: the cost over time, the proven gap, and HiGHS beside them."""

import json
import sys
import tempfile
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

from benchmarks.support import measure, plan_command, reference_file, table
from chargeyard.model import DemandCharge, DemandWindow, Problem, parse_problem

TITLE = "Fleet: depots with shared chargers"

_LIMITS = (3, 10, 30)
_YARD = "depot-real-day, with yard times and two charges"


def run() -> str:
    """The section's text."""
    header = ["Depot", "Best known", *(f"{seconds} s" for seconds in _LIMITS)]
    header += ["Proven gap", "Memory", f"HiGHS, {_LIMITS[-1]} s"]
    return f"""
Each cost is one `chargeyard plan` command on one core, with how far it lies from the best known
cost that comes with the depot. Every trip is served and no charge is missing, unless the cell says
so. Gap and memory are those of the longest run. HiGHS has one thread and the program of `mip`, and
starts from the trips of `immediate`, each charged as early as possible. The last row has 10 minutes
for a handover, 15 to be ready, and a second demand charge of 8 a kW for eight hours of the day.

{table(header, (_row(*depot) for depot in _depots()))}
"""


def _depots() -> Iterator[tuple[str, Problem, float | None]]:
    known = json.loads(reference_file("depots/references.json").read_text())
    problems = {
        name: parse_problem(json.loads(reference_file(f"depots/{name}.json").read_text()))
        for name in known
    }
    yield from ((name, problem, known[name]["best_known"]) for name, problem in problems.items())
    yield _YARD, _with_yard_times(problems["depot-real-day"]), None


def _with_yard_times(problem: Problem) -> Problem:
    assert problem.tariff is not None
    assert problem.fleet is not None
    start, end = (problem.horizon.start + timedelta(hours=hours) for hours in (6, 14))
    daytime = DemandCharge(id="daytime", per_kw=8, windows=(DemandWindow(start=start, end=end),))
    parts = {
        "site": problem.site.model_copy(update={"handover_minutes": 10}),
        "fleet": problem.fleet.model_copy(update={"ready_minutes": 15}),
        "tariff": problem.tariff.model_copy(update={"demand_charges": (daytime,)}),
    }
    return problem.model_copy(update=parts)


def _row(name: str, problem: Problem, best: float | None) -> list[object]:
    runs = [plan_command(problem, "--time-limit", str(seconds)) for seconds in _LIMITS]
    summaries = [plan.summary for plan, _ in runs]
    costs = [_cell(s.unserved, s.missing_kwh or 0, s.cost or 0, best) for s in summaries]
    gap, megabytes = runs[-1][0].objectives[-1].gap, runs[-1][1].megabytes
    proof = "none" if gap is None else f"{gap:.1%}"
    return [
        name,
        f"{best:,}" if best else "",
        *costs,
        proof,
        f"{megabytes:.0f} MB",
        _highs(problem, best),
    ]


def _highs(problem: Problem, best: float | None) -> str:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem.json")
        path.write_text(problem.to_json())
        done = measure(sys.executable, "-m", "benchmarks.depots_highs", path, str(_LIMITS[-1]))
    if (figures := json.loads(done.output)) is None:
        return "too large"
    unserved, missing_kwh, _, cost = figures
    return _cell(round(unserved), missing_kwh, cost, best)


def _cell(unserved: int, missing_kwh: float, cost: float, best: float | None) -> str:
    parts = [f"{cost:,.0f}" + (f" ({cost / best - 1:+.1%})" if best else "")]
    parts += [f"{unserved} unserved"] * (unserved > 0)
    parts += [f"{missing_kwh:,.1f} kWh missing"] * (missing_kwh > 0)
    return ", ".join(parts)
