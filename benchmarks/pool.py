"""The pool solver beside the paper's dense matching, and its flow beside that of OR-Tools."""

import json
import random
import time
from datetime import timedelta

from benchmarks.support import case, peer, plan_command, table
from chargeyard import solve
from chargeyard.generate.fleet import pool
from chargeyard.model import Problem
from chargeyard.solvers.fleet.pool.network import first_arcs, line_of, network_of
from chargeyard.solvers.fleet.pool.tables import pool_of
from chargeyard.solvers.fleet.tables.depot import build_depot
from chargeyard.solvers.run import Run

TITLE = "Pool: `matching`"

_REPEATS = 3


def run() -> str:
    """The section's text."""
    problems = {name: case(name) for name in ("fleet-pool-500", "fleet-pool-5000")}
    problems["50,000 trips"] = pool(50_000, 1)
    problems["5,000 trips off the steps"] = _off_the_steps(pool(5_000, 1))
    solve(pool(10, 0), method="matching")
    whole = ["Problem", "Cost", "Status", "`chargeyard plan`", "Memory"]
    whole += ["Dense cost", "Dense matching", "Dense memory", "Faster by"]
    flows = ["Problem", "Nodes", "Arcs", "Costs differ by", "Ours", "OR-Tools", "Faster by"]
    return f"""
Both sides are whole commands, from start-up and reading the file to the answer; ours also checks
and writes the plan. The dense matching is the paper's, on scipy's assignment solver. It needs
times on the steps, and at 50,000 trips its matrix alone would take 39 GB.

{table(whole, (_whole_command(name, problem) for name, problem in problems.items()))}

### The flow alone

The same network on our network simplex and on the min-cost flow of OR-Tools, best of {_REPEATS}.
Off the steps this is the first network, before further arcs are priced in.

{table(flows, (_flow(name, problem) for name, problem in problems.items()))}
"""


def _off_the_steps(problem: Problem) -> Problem:
    """Each trip leaves a few minutes later and uses up to a third less."""
    assert problem.fleet is not None
    rng, trips = random.Random(0), []
    for trip in problem.fleet.trips:
        start = trip.start + timedelta(minutes=rng.randrange(15))
        end = max(start + timedelta(minutes=1), trip.end - timedelta(minutes=rng.randrange(15)))
        kwh = (trip.energy_kwh or 0) * rng.uniform(2 / 3, 1)
        trips.append(trip.model_copy(update={"start": start, "end": end, "energy_kwh": kwh}))
    fleet = problem.fleet.model_copy(update={"trips": tuple(trips)})
    return problem.model_copy(update={"fleet": fleet})


def _whole_command(name: str, problem: Problem) -> list[object]:
    plan, ours = plan_command(problem, "--method", "matching", "--time-limit", "60")
    status = plan.status.name.lower().replace("_", " ")
    row: list[object] = [name, f"{plan.summary.cost:,.4f}", status]
    row += [f"{ours.seconds:.2f} s", f"{ours.megabytes:.0f} MB"]
    if not name.startswith("fleet-pool"):
        return [*row, "", "not run", "", ""]
    answer, dense = peer("dense_matching", json.loads(problem.to_json()))
    row += [f"{answer['cost']:,.4f}", f"{dense.seconds:.2f} s", f"{dense.megabytes:.0f} MB"]
    return [*row, f"{dense.seconds / ours.seconds:.1f} times"]


def _flow(name: str, problem: Problem) -> list[object]:
    line = line_of(pool_of(build_depot(problem)), too_small=False)
    arcs, times = first_arcs(line, Run(seconds=60))[0], []
    for _ in range(_REPEATS):
        network, started = network_of(line, arcs), time.perf_counter()
        flow = network.solve()
        times.append(time.perf_counter() - started)
    assert flow is not None
    supply, tail, head, _, cost = network.arrays()
    columns = {"supply": supply, "tail": tail, "head": head, "cost": cost}
    asked = {key: column.tolist() for key, column in columns.items()}
    theirs = peer("network_ortools", {**asked, "repeats": _REPEATS})[0]
    return [
        *(name, f"{len(supply):,}", f"{len(tail):,}"),
        f"{abs(flow.on_arc @ cost - theirs['cost']):.6f}",
        *(f"{1000 * seconds:.1f} ms" for seconds in (min(times), theirs["seconds"])),
        f"{theirs['seconds'] / min(times):.1f} times",
    ]
