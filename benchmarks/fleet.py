"""The general fleet solver: how near its bound it comes, and how soon beside general solvers."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.support import case, peer, plan_command, reference, table
from chargeyard import solve
from chargeyard.generate import generate
from chargeyard.generate.fleet import mixed
from chargeyard.model import Charger, Plan, Problem
from chargeyard.solvers.fleet.tables.depot import build_depot

TITLE = "Fleet: `chains`"

_BUS_DEPOT = "fleet-real-bus-depot"
_CASES = ("fleet-mixed-40", "fleet-mixed-120", "fleet-mixed-200", _BUS_DEPOT)
_TARGETS = {"fleet-mixed-200": 0.99, _BUS_DEPOT: 0.985}
_LIMITS = (0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1, 1.5, 2, 3, 5)
_SEEDS = range(3)
_PEER_SECONDS = 40


def run() -> str:
    """The section's text."""
    quality = ["Problem", "Limit", "Unserved", "Electric km", "Of the reference bound"]
    quality += ["Of our bound", "Cost", "Whole command", "Memory"]
    race = ["Problem", "Target", "`chains`", "HiGHS", "CP-SAT", "Sooner by"]
    return f"""
Each row is one `chargeyard plan` command. The reference bound comes with the case; our bound is
the one that the plan proves. The shared chargers are 12 of 80 kW with a 10 kW minimum, under a
demand charge of 0.5 a kW, and are measured against the bound for a plug each.

{table(quality, _quality())}

### Beside general solvers

The time in which each reaches a share of the reference bound, without start-up or building the
model. Ours is the shortest time limit, of {len(_LIMITS)} from {_LIMITS[0]} to {_LIMITS[-1]} s, at
which all of {len(_SEEDS)} seeds get there, on one core. The peers solve the paper's MIP with the
combustion vehicles pooled, starting from the plan of `global`, for up to {_PEER_SECONDS} s;
CP-SAT has 8 workers on all cores.

{table(race, (_race(name, share) for name, share in _TARGETS.items()))}
"""


def _quality() -> Iterator[list[object]]:
    for name in _CASES:
        for seconds in (5, 30) if name in _TARGETS else (5,):
            yield _row(name, case(name), seconds, reference(name)["bound"])
    mip = ("--method", "mip")
    yield _row(f"{_CASES[0]}, by `mip`", case(_CASES[0]), 20, reference(_CASES[0])["bound"], mip)
    shared = _with_shared_chargers(case(_BUS_DEPOT))
    yield _row("the bus depot with shared chargers", shared, 40, reference(_BUS_DEPOT)["bound"])
    yield _row("100 unlike buses, 800 short trips", generate("fleet-bus", 100, 1), 30)
    for size in (1_000, 2_000):
        problem = mixed(size, 1, trips_per_vehicle=(1.6, 1.6))
        assert problem.fleet is not None
        yield _row(f"{size:,} vehicles, {len(problem.fleet.trips):,} trips", problem, 60)


def _row(
    name: str,
    problem: Problem,
    seconds: int,
    bound: float | None = None,
    flags: tuple[str, ...] = (),
) -> list[object]:
    plan, took = plan_command(problem, "--time-limit", str(seconds), *flags)
    km, own = _km(plan), plan.objectives[2].bound
    return [
        *(name, f"{seconds} s", plan.summary.unserved, f"{km:,.1f}"),
        *(f"{km / limit:.2%}" if limit else "" for limit in (bound, own)),
        *(f"{plan.summary.cost:,.2f}", f"{took.seconds:.1f} s", f"{took.megabytes:.0f} MB"),
    ]


def _with_shared_chargers(problem: Problem) -> Problem:
    assert problem.tariff is not None
    chargers = tuple(Charger(id=f"charger-{n}", max_kw=80, min_kw=10) for n in range(12))
    site = problem.site.model_copy(update={"chargers": chargers})
    tariff = problem.tariff.model_copy(update={"demand_charge_per_kw": 0.5})
    return problem.model_copy(update={"site": site, "tariff": tariff})


def _race(name: str, share: float) -> list[object]:
    problem, bound = case(name), reference(name)["bound"]
    ours = _time_to_reach(problem, share * bound)
    asked = {**_for_peers(problem), "target_km": share * bound, "seconds": _PEER_SECONDS}
    answers = [peer("fleet_general", {**asked, "solver": s})[0] for s in ("HiGHS", "CP-SAT")]
    theirs = [_outcome(answer, bound) for answer in answers]
    if ours is None:
        return [name, f"{share:.1%}", "not reached", *theirs, ""]
    times = [answer["seconds"] for answer in answers if answer["seconds"]]
    factor = f"{min(times) / ours:.0f} times" if times else f"over {_PEER_SECONDS / ours:.0f} times"
    return [name, f"{share:.1%}", f"{ours:.2f} s", *theirs, factor]


def _outcome(answer: dict[str, Any], bound: float) -> str:
    if answer["seconds"]:
        return f"{answer['seconds']:.1f} s"
    return f"{answer['km'] / bound:.1%} at the limit" if answer["km"] else "no plan"


def _time_to_reach(problem: Problem, km: float) -> float | None:
    solve(problem, time_limit_seconds=1)
    for seconds in _LIMITS:
        plans = [solve(problem, time_limit_seconds=seconds, seed=seed) for seed in _SEEDS]
        if all(
            not p.summary.unserved and not p.summary.missing_kwh and _km(p) >= km for p in plans
        ):
            return max(plan.solve_seconds for plan in plans)
    return None


def _km(plan: Plan) -> float:
    return plan.summary.electric_km or 0


def _for_peers(problem: Problem) -> dict[str, Any]:
    depot = build_depot(problem)
    vehicles, trips = depot.tables.vehicles[depot.electric], depot.tables.trips
    fields = ("initial_kwh", "low_kwh", "high_kwh", "final_kwh", "efficiency", "max_kw")
    columns = trips[["leave_slot", "back_slot", "km", "battery_kwh"]].tolist()
    start = depot.assignment_of(solve(problem, method="global"))
    electric = [
        {name: float(vehicle[name]) for name in fields}
        | {"start": np.flatnonzero(start == number).tolist()}
        for number, vehicle in zip(depot.electric, vehicles, strict=True)
    ]
    return {
        "hours": depot.grid.hours.tolist(),
        "limit_kw": depot.grid.headroom_kw[0].tolist(),
        "electric": electric,
        "combustion": len(depot.fleet.vehicles) - len(vehicles),
        "trips": [dict(zip(("leave", "back", "km", "kwh"), row, strict=True)) for row in columns],
    }
