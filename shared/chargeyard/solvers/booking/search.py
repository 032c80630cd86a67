"""Annealing guided by Lagrangian prices, which goes on improving a valid schedule.

It takes the goals in turn, and proves a bound on refusals and on profit as it goes. It stops when
a goal meets its bound or longer rounds find nothing. It grew from the min-conflicts move in Bučar's
thesis (section 3.3.3), which stops at the first valid schedule.
"""

from chargeyard.model import Problem
from chargeyard.solvers.booking.goals.cheapen import pay_least
from chargeyard.solvers.booking.goals.improve import earn_most, refuse_fewest
from chargeyard.solvers.booking.moves.settle import settle
from chargeyard.solvers.booking.result.draft import draft_of
from chargeyard.solvers.booking.result.incumbent import Incumbent
from chargeyard.solvers.booking.tables.day import BookingDay, build_day
from chargeyard.solvers.features import EVERYTHING
from chargeyard.solvers.method import Draft, Method
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.cooling import seed_kernels


def search(day: BookingDay, run: Run) -> Incumbent:
    """The best picks found during the run."""
    seed_kernels(run.seed)
    best = Incumbent(day, settle(day, enlarge=True))
    best.report(run, "placing cars")
    refuse_fewest(best, run.share(0.5))
    earn_most(best, run.share(0.75) if day.problem.tariff else run)
    pay_least(best, run)
    return best


def _solve(problem: Problem, run: Run) -> Draft:
    day = build_day(problem)
    run = day.before_finish(run)
    return draft_of(search(day, run), run.status())


METHOD = Method(_solve, EVERYTHING)
