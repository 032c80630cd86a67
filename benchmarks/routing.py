"""Routing on the reference cases and at ten times their size, beside `mip`, and Zhu's table II."""

from statistics import fmean, pstdev

from benchmarks.support import case, plan_command, reference, table
from chargeyard.generate.routing import routing
from chargeyard.model import Plan, Problem
from chargeyard.solvers.solve import solve

TITLE = "Routing"

_SECONDS = 1.0
_MIP_SECONDS = 4.0
_DRAWS = 50
_DRAW_SECONDS = 0.1
# Mean, maximum and standard deviation of the finish in hours.
_PUBLISHED = {
    "nearest": (8.01, 20.13, 2.61),
    "est": (6.95, 13.46, 1.83),
    "eft": (7.43, 18.10, 2.32),
}
_LARGE = f"""\
Mean finish in hours, with a limit of {_SECONDS:g} s. The bound is the one that `auto` proves in
that time. Time and memory are those of the whole command."""
_SMALL = f"""\
Each has up to {_MIP_SECONDS:g} s. `mip` closes the gap that `search` leaves, on HiGHS."""
_PAPER = f"""\
Finish in hours for 100 vehicles and 30 stations, as means over {_DRAWS} draws of the paper's
recipe. `search` has {_DRAW_SECONDS:g} s. The paper's figures follow in brackets."""


def run() -> str:
    """Large problems, small ones and the paper's."""
    solve(routing(10, 0))  # compile the kernels before any timing
    sections = (_LARGE, _large(), "### Small problems", _SMALL, _small())
    return "\n\n".join((*sections, "### Table II of Zhu et al.", _PAPER, _paper()))


def _large() -> str:
    names = "routing-100", "routing-300"
    rows = [_large_row(name, case(name), reference(name)["best_known"]) for name in names]
    rows += [_large_row(f"{size:,} vehicles", routing(size, 1), None) for size in (1_000, 3_000)]
    header = (
        "`nearest`",
        "`est`",
        "`eft`",
        "`auto`",
        "Against best known",
        "Bound",
        "Time",
        "Memory",
    )
    return table(("Problem", *header), rows)


def _large_row(name: str, problem: Problem, best_known: float | None) -> tuple[str, ...]:
    simple = [solve(problem, method=method, time_limit_seconds=_SECONDS) for method in _PUBLISHED]
    plan, command = plan_command(problem, "--time-limit", str(_SECONDS))
    mean = plan.objectives[1]
    return (
        name,
        *(f"{found.objectives[1].value:.4f}" for found in (*simple, plan)),
        "" if best_known is None else f"{mean.value / best_known - 1:+.2%}",
        "none" if mean.bound is None else f"{mean.bound:.4f}",
        f"{command.seconds:.1f} s",
        f"{command.megabytes:.0f} MB",
    )


def _small() -> str:
    rows = []
    for size in (6, 12, 30, 60):
        row = [str(size)]
        for method in ("search", "mip"):
            plan = solve(routing(size, 1), method=method, time_limit_seconds=_MIP_SECONDS)
            mean = plan.objectives[1]
            gap = "none" if mean.gap is None else f"{mean.gap:.2%}"
            row += [f"{mean.value:.4f}", gap, f"{plan.solve_seconds:.3f} s"]
        rows.append(row)
    return table(
        ("Vehicles", "`search`", "Proven gap", "Time", "`mip`", "Proven gap", "Time"), rows
    )


def _paper() -> str:
    problems, rows = [routing(100, seed) for seed in range(_DRAWS)], []
    for method in (*_PUBLISHED, "search"):
        seconds = _DRAW_SECONDS if method == "search" else _SECONDS
        hours = [
            _finishes(p, solve(p, method=method, time_limit_seconds=seconds)) for p in problems
        ]
        ours = [fmean(map(figure, hours)) for figure in (fmean, max, pstdev)]
        theirs = [f" ({value:.2f})" for value in _PUBLISHED.get(method, ())] or [""] * 3
        rows.append([f"`{method}`", *(f"{a:.2f}{b}" for a, b in zip(ours, theirs, strict=True))])
    return table(("Method", "Mean", "Maximum", "Standard deviation"), rows)


def _finishes(problem: Problem, plan: Plan) -> list[float]:
    return [problem.horizon.hours_at(row.periods[0].end) for row in plan.schedules]
