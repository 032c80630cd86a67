"""Booking beside HiGHS and CP-SAT, on the reference cases and at ten times their size."""

from typing import Any

from benchmarks.support import case, peer, plan_command, reference, table
from chargeyard.generate.booking import minmax, steps
from chargeyard.model import Plan, Problem
from chargeyard.solvers.booking.tables.day import build_day
from chargeyard.solvers.solve import solve

TITLE = "Booking"

_SHORT_SECONDS = 0.2
_SECONDS = 5.0
_METHOD = f"""\
Profit as a share of the reference bound or, for generated problems, of the bound that `auto`
proves; any refusals follow in brackets. The peers solve the paper's program, in which every car
must be served, for {_SECONDS:g} s from no start: HiGHS on one thread, CP-SAT with eight workers.
Time and memory are those of the whole command with a limit of {_SECONDS:g} s."""


def run() -> str:
    """The table of all five problems."""
    solve(minmax(60, 0), time_limit_seconds=0.1)  # compile the kernels before any timing
    names = "booking-steps-20", "booking-steps-200", "booking-minmax-120"
    rows = [_row(name, case(name), reference(name)["bound"]) for name in names]
    rows += [
        _row("steps, 2,000 cars", steps(2_000, 1)),
        _row("minmax, 1,200 cars", minmax(1_200, 1)),
    ]
    header = (
        *("Problem", "Bound", f"`auto`, {_SHORT_SECONDS:g} s", f"`auto`, {_SECONDS:g} s"),
        *("HiGHS", "CP-SAT", "Our proven gap", "Time", "Memory", "Peers' memory"),
    )
    return f"{_METHOD}\n\n{table(header, rows)}"


def _row(name: str, problem: Problem, known_bound: float | None = None) -> tuple[str, ...]:
    quick = solve(problem, time_limit_seconds=_SHORT_SECONDS)
    plan, command = plan_command(problem, "--time-limit", str(_SECONDS))
    bound, gap = known_bound or plan.objectives[1].bound, plan.objectives[1].gap
    assert bound is not None
    peers = [peer(script, _program(problem)) for script in ("booking_highs", "booking_cpsat")]
    return (
        name,
        f"{bound:,.2f}",
        *(_share(found, bound) for found in (quick, plan)),
        *(f"{p['profit'] / bound:.2%}" if p["profit"] else "no plan" for p, _ in peers),
        "none" if gap is None else f"{gap:.2%}",
        f"{command.seconds:.1f} s",
        f"{command.megabytes:.0f} MB",
        ", ".join(f"{measured.megabytes:.0f} MB" for _, measured in peers),
    )


def _share(plan: Plan, best: float) -> str:
    """The plan's profit as a share of `best`, and its refusals if it has any."""
    refused = f" ({plan.summary.unserved})" if plan.summary.unserved else ""
    return f"{(plan.summary.profit or 0) / best:.2%}{refused}"


def _program(problem: Problem) -> dict[str, Any]:
    """Every block of a problem with one circuit and a space for each car."""
    tables = build_day(problem).tables
    fields = ["car", "first", "last", "slots", "kw", "profit"]
    blocks = [
        (car, start, slots, kw, profit)
        for car, first, last, slots, kw, profit in tables.shapes[fields].tolist()
        for start in range(first, last + 1)
    ]
    limit_kw = tables.capacity[: len(tables.slots)].tolist()
    return {"cars": len(tables.cars), "blocks": blocks, "limit_kw": limit_kw, "seconds": _SECONDS}
