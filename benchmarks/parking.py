"""Parking beside HiGHS and OR-Tools, on the reference cases and at ten times their size."""

import time
from typing import Any

from benchmarks.support import case, peer, plan_command, reference, table
from chargeyard.generate.parking import garage, network
from chargeyard.model import Plan, Problem
from chargeyard.solvers.parking.flow import best_flow
from chargeyard.solvers.parking.tables.garage import garage_of
from chargeyard.solvers.run import Run
from chargeyard.solvers.solve import solve

TITLE = "Parking"

_SECONDS = 10
_LP_SECONDS = 60
_PRO_RATA = """\
`flow` settles revenue and then cost or peak; the peers solve for revenue alone. "Network" is the
time from arrays to schedule and "command" the whole of `chargeyard plan` in a new process. The
peers' times are those of their solve call, on one thread."""
_WHOLE = f"""\
Each solver has {_SECONDS} s. Shares are of the reference bound or, for generated problems, of the
bound that `auto` proves. The paper's MIP runs on HiGHS with no start."""


def run() -> str:
    """Both revenue models."""
    for all_or_nothing in (False, True):  # compile and load the kernels before any timing
        solve(network(60, 0, all_or_nothing), time_limit_seconds=1)
        solve(network(60, 0, all_or_nothing), method="ics")
    return "\n\n".join(
        ("### Pro rata", _PRO_RATA, _pro_rata(), "### All or nothing", _WHOLE, _all_or_nothing())
    )


def _pro_rata() -> str:
    names = "real-workplace", "network-250", "garage-400", "garage-4000"
    problems = {name: case(f"parking-{name}") for name in names}
    problems["network, 2,500 cars"] = network(2_500, 1)
    header = (
        *("Problem", "Revenue", "Of bound", "Network", "OR-Tools", "Command", "Memory"),
        *("HiGHS interior point", "HiGHS / command", "Peers' revenue / ours"),
    )
    return table(header, (_pro_rata_row(name, problem) for name, problem in problems.items()))


def _pro_rata_row(name: str, problem: Problem) -> tuple[str, ...]:
    plan, command = plan_command(problem, "--method", "flow")
    revenue, prepared = plan.objectives[0], garage_of(problem)
    started = time.perf_counter()
    best_flow(prepared, Run(_LP_SECONDS))
    network_seconds = time.perf_counter() - started
    arrays = _arrays(problem, _LP_SECONDS)
    ortools, highs = (peer(script, arrays)[0] for script in ("parking_ortools", "parking_highs"))
    return (
        name,
        f"{revenue.value:,.2f}",
        _share(revenue.value, revenue.bound),
        *(f"{1000 * seconds:,.1f} ms" for seconds in (network_seconds, ortools["seconds"])),
        f"{command.seconds:.2f} s",
        f"{command.megabytes:.0f} MB",
        f"{highs['seconds']:.2f} s",
        f"{highs['seconds'] / command.seconds:.2f}",
        ", ".join(_share(found["revenue"], revenue.value) for found in (ortools, highs)),
    )


def _all_or_nothing() -> str:
    names = "network-250-whole", "garage-400-whole"
    rows = [_whole_row(n, case(f"parking-{n}"), reference(f"parking-{n}")["bound"]) for n in names]
    rows.append(_whole_row("network, 2,500 cars", network(2_500, 1, all_or_nothing=True)))
    rows.append(_whole_row("garage, 4,000 cars", garage(4_000, 1, all_or_nothing=True)))
    header = (
        "Problem",
        "Bound",
        "`auto`",
        "Command",
        "Memory",
        "Paper's MIP",
        "`ics`",
        "`greedy-rtl`",
    )
    return table(header, rows)


def _whole_row(name: str, problem: Problem, bound: float | None = None) -> tuple[str, ...]:
    plan, command = plan_command(problem, "--time-limit", str(_SECONDS))
    bound = bound or plan.objectives[0].bound
    highs = peer("parking_highs", _arrays(problem, _SECONDS))[0]
    return (
        name,
        f"{bound:,.2f}",
        _share(plan.summary.revenue, bound),
        f"{command.seconds:.1f} s",
        f"{command.megabytes:.0f} MB",
        f"{_share(highs['revenue'], bound)} in {highs['seconds']:.1f} s",
        *(_timed_share(solve(problem, method=method), bound) for method in ("ics", "greedy-rtl")),
    )


def _arrays(problem: Problem, seconds: float) -> dict[str, Any]:
    prepared = garage_of(problem)
    lot, names = prepared.lot, ("circuit", "parent", "hours", "value", "max_kw", "headroom_kw")
    return {
        **{name: getattr(lot, name).tolist() for name in names},
        "kwh": lot.energy_kwh.tolist(),
        "cells": [column.tolist() for column in lot.cells()],
        "whole": prepared.all_or_nothing,
        "seconds": seconds,
    }


def _timed_share(plan: Plan, bound: float | None) -> str:
    return f"{_share(plan.summary.revenue, bound)} in {plan.solve_seconds:.2f} s"


def _share(value: float | None, whole: float | None) -> str:
    return "none" if value is None or not whole else f"{value / whole:.2%}"
