"""The pro rata problem as a linear program on HiGHS: the optimum of `flow` by a general solver.

The program is SPAN of Alinia et al., "Online EV Scheduling Algorithms for Adaptive Charging
Networks with Global Peak Constraints", on a tree of any depth and with a second goal.
"""

from collections.abc import Iterator

from chargeyard.model import Fault, Problem
from chargeyard.solvers.method import Draft, Method
from chargeyard.solvers.parking.flow import OWN_PLUGS
from chargeyard.solvers.parking.result.best import Best, charging_of
from chargeyard.solvers.parking.result.draft import polished_draft
from chargeyard.solvers.parking.selection.admission import first_fit
from chargeyard.solvers.parking.site_rules.program import solve_program
from chargeyard.solvers.parking.tables.garage import garage_of
from chargeyard.solvers.run import Run

_MOST_CELLS = 500_000


def solve(problem: Problem, run: Run) -> Draft:
    """Solve for each goal in turn. Until HiGHS has an answer, sessions charge in order of worth."""
    garage = garage_of(problem)
    search = garage.searching(run)
    best = Best(garage, charging_of(garage, first_fit(garage.lot, all_or_nothing=False)))
    best.ended(search).report(run, "solving the linear program")
    if garage.sessions and not search.over():
        solve_program(best, search.share(0.95), relaxed=True, options={"solver": "ipm"})
    return polished_draft(best, search)


def _too_large(problem: Problem) -> Iterator[Fault]:
    garage = garage_of(problem)
    rows, slots = max(len(garage.sessions), len(garage.grid.parent)), garage.grid.slots
    if rows * slots > _MOST_CELLS:
        size = f"{rows:,} sessions or circuits x {slots:,} slots of time"
        message = (
            f"{size} is above the {_MOST_CELLS:,} that 'lp' takes; 'flow' has the same optimum"
        )
        yield Fault("parking.sessions", message)


METHOD = Method(solve, honours=OWN_PLUGS, objections=_too_large)
