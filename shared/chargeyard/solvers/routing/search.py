"""Simulated annealing from the `est` answer, by moving and swapping vehicles between outlets.

It is never worse than `est`, and stops once longer rounds find nothing or the Lagrangian bound of
its bound proves it optimal. It goes beyond Zhu et al., whose methods stop at their first answer.
"""

from chargeyard.model import Objective, Problem
from chargeyard.model.goals import same
from chargeyard.solvers.features import EVERYTHING
from chargeyard.solvers.method import Draft, Method
from chargeyard.solvers.routing.bounds.lagrangian import Relaxation, relax
from chargeyard.solvers.routing.queueing.earliest import earliest
from chargeyard.solvers.routing.queueing.queues import anneal, line_up
from chargeyard.solvers.routing.result.draft import draft_of
from chargeyard.solvers.routing.tables.region import OutletChoice, Region, build_region
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.cooling import Round, rounds, seed_kernels

# Temperatures, as shares of the mean length of a charge.
_HOT = 0.02
_COLD = 0.001
_HOTTER = 5  # after a round that found nothing
_FIRST_WORK_PER_VEHICLE = 10_000
_IDLE_ROUNDS = 3
_BOUND_SHARE = 0.2


def _solve(problem: Problem, run: Run) -> Draft:
    region = build_region(problem, run)
    run = region.before_finish(run)
    best, bound = search(region, run)
    return draft_of(region, best, run.status(), bound.total_hours if bound else None)


def search(region: Region, run: Run) -> tuple[OutletChoice, Relaxation | None]:
    """The best choice found, and a bound on the sum of finishes if one could be had."""
    best, _ = earliest(region.net, run, by_finish=False)
    count, bound, idle = len(region.served), None, 0
    if count == 0:
        return best, bound
    seed_kernels(run.seed)
    mean = float(region.finishes(best).mean())
    for number, stages in enumerate(rounds(run, _FIRST_WORK_PER_VEHICLE * count)):
        found = _cool(region, best, stages, _HOT * _HOTTER**idle)
        idle += 1
        if (reached := float(region.finishes(found).mean())) < mean - 1e-9:
            best, mean, idle = found, reached, 0
        if number == 0:
            bound = relax(region, best, run.share(_BOUND_SHARE))
        least = None if bound is None else bound.total_hours / count
        run.report("annealing", Objective(name="mean_finish_hours", value=mean, bound=least))
        if idle == _IDLE_ROUNDS or (least is not None and same(least, mean)):
            break
    return best, bound


def _cool(region: Region, start: OutletChoice, stages: Round, hot: float) -> OutletChoice:
    state = line_up(region, start)
    hours = float(state.stops["hours"].mean())
    for cooled, work in stages:
        # The last stretch only goes downhill.
        temperature = hours * hot * (_COLD / hot) ** cooled if cooled < 0.95 else 0.0
        anneal(region.net, state, temperature, work)
    return state.choice()


METHOD = Method(_solve, EVERYTHING)
