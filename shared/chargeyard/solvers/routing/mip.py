"""The routing problem as a mixed-integer program, solved by HiGHS from the `est` answer.

Given time it proves the optimum, which it does in seconds for about a dozen vehicles. Source: Zhu
et al., "The Charging-Scheduling Problem for Electric Vehicle Networks", equations 10 to 14. Their
products of finish times and successor variables are not linear. But an outlet serves in order of
arrival, so who goes there settles the order, and one binary for each vehicle and outlet will do.
"""

from collections.abc import Iterator

import numpy as np

from chargeyard.model import Fault, Objective, Problem
from chargeyard.solvers.arrays import Ints, Table
from chargeyard.solvers.features import EVERYTHING
from chargeyard.solvers.highs import ABSENT, Goal, Program
from chargeyard.solvers.method import Draft, Method
from chargeyard.solvers.routing.draft import draft_of
from chargeyard.solvers.routing.earliest import earliest
from chargeyard.solvers.routing.region import Choice, Region, build_region
from chargeyard.solvers.routing.visits import all_visits
from chargeyard.solvers.run import Run

_MOST_PAIRS = 30_000


def _objections(problem: Problem) -> Iterator[Fault]:
    assert problem.routing is not None
    vehicles = len(problem.routing.vehicles)
    outlets = sum(len(station.outlets) for station in problem.routing.stations)
    if vehicles * outlets > _MOST_PAIRS:
        size = f"{vehicles:,} vehicles x {outlets:,} outlets is above {_MOST_PAIRS:,}"
        yield Fault("routing.vehicles", f"{size}, the most that 'mip' takes: use 'search'")


def _solve(problem: Problem, run: Run) -> Draft:
    region = build_region(problem, run)
    best, _ = earliest(region.net, run, by_finish=False)
    if not len(region.served):
        return draft_of(region, best, run.status())
    known = region.finishes(best)
    run.report("branching", Objective(name="mean_finish_hours", value=float(known.mean())))
    visits, first = all_visits(region)
    program, goes, finish = _program(region, visits, first, float(known.sum()))
    start = program.start((goes, best.outlet[visits["vehicle"]] == visits["outlet"]))
    solution = program.solve(run, Goal((finish, 1)), start=start)
    if solution:
        made = visits[solution[goes] > 0.5]
        made = made[made["vehicle"].argsort()]
        found = Choice(made["route"], made["outlet"])
        best = found if region.finishes(found).sum() < known.sum() else best
    return draft_of(region, best, run.status(), solution.bounds[0])


def _program(
    region: Region, visits: Table, first: Ints, known_total: float
) -> tuple[Program, Ints, Ints]:
    """The program, its binaries by visit and its finishes by vehicle."""
    program, count = Program(), len(region.served)
    vehicle, outlet, hours, alone = (visits[n] for n in ("vehicle", "outlet", "hours", "alone"))
    goes, finish = program.binaries(len(visits)), program.variables(count)
    program.add(program.rows(count, lower=1, upper=1)[vehicle], goes)

    # When the outlet is done with all who go there, up to and including this visit.
    done = program.variables(len(visits))
    before = np.where(np.arange(len(visits)) == first[outlet], ABSENT, done - 1)
    program.constrain((done, 1), (before, -1), (goes, -hours), lower=0)
    program.constrain((done, 1), (goes, -alone), lower=0)

    # No plan as good as the known one has a queue that ends later than this.
    ahead = hours.cumsum() - (hours.cumsum() - hours)[first[outlet]]
    ready = np.maximum(visits["arrival"], region.net.outlets["free"][outlet])
    latest = np.minimum(ready + ahead, known_total)
    program.constrain((finish[vehicle], 1), (done, -1), (goes, -latest), lower=-latest)
    unhindered = program.rows(count, lower=0)
    program.add(unhindered, finish)
    program.add(unhindered[vehicle], goes, -alone)
    return program, goes, finish


METHOD = Method(_solve, EVERYTHING, _objections)
