"""`python -m benchmarks.depots_highs PROBLEM SECONDS` prints the goals that HiGHS alone reaches."""

import json
import os
import sys
from pathlib import Path

from chargeyard.model import parse_problem
from chargeyard.solvers.charging.schedule import schedule
from chargeyard.solvers.fleet.exact.goals import solve_exactly, too_large
from chargeyard.solvers.fleet.immediate import on_arrival
from chargeyard.solvers.fleet.result.outcome import figures_of
from chargeyard.solvers.fleet.tables.depot import Depot, build_depot
from chargeyard.solvers.fleet.tables.stays import needs_of
from chargeyard.solvers.run import Run


def _reached(depot: Depot, seconds: float) -> tuple[float, ...] | None:
    if any(too_large(depot)):
        return None
    for assignment in (
        depot.assignment_by_id(on_arrival(depot, Run(seconds)).assignments),
        depot.nobody(),
    ):
        # With no time, this is one pass of least laxity.
        if charging := schedule(depot.problem, depot.grid, needs_of(depot, assignment), Run(0)):
            break
    assert charging is not None
    found = solve_exactly(depot, assignment, charging, Run(seconds))
    return figures_of(depot, found.assignment, found.charging)


if __name__ == "__main__":
    problem = parse_problem(json.loads(Path(sys.argv[1]).read_text()))
    print(json.dumps(_reached(build_depot(problem), float(sys.argv[2]))), flush=True)
    os._exit(0)  # HiGHS may be in a step that takes minutes.
