"""The global heuristic: first all trips are assigned, and then the whole fleet's charging is set.

Trips come from the clique search of `sequential`. To estimate the power left for the next vehicle,
each is taken to charge as late as it can. One minimum-cost flow then gives the best charging for
that assignment, which itself has no guarantee. After Sassi and Oulamara, "Electric Vehicle
Scheduling and Optimal Charging Problem", section 5.3.
"""

from functools import partial

import numpy as np

from chargeyard.model import Problem
from chargeyard.solvers.charging.flow import cheapest_charging
from chargeyard.solvers.features import BILLS
from chargeyard.solvers.fleet.result.pace import leaving_time_to_finish
from chargeyard.solvers.fleet.tables.depot import build_depot
from chargeyard.solvers.fleet.tables.stays import needs_of
from chargeyard.solvers.fleet.turns.greedy import greedy_kw
from chargeyard.solvers.fleet.turns.rounds import HONOURED, Rounds
from chargeyard.solvers.method import Draft, Method
from chargeyard.solvers.run import Run


def _solve(problem: Problem, run: Run) -> Draft:
    depot = build_depot(problem)
    run = leaving_time_to_finish(depot, run)
    later_is_cheaper = np.arange(depot.grid.slots, 0.0, -1)
    rounds = Rounds(depot, partial(greedy_kw, depot, price=later_is_cheaper))
    rounds.play(run.share(0.8))
    if not run.over():
        run.report("charging the fleet")
        if charging := cheapest_charging(depot.grid, needs_of(depot, rounds.assignment), run.over):
            return rounds.draft(charging.kw)
    draft = rounds.draft(rounds.kw)
    draft.status = run.status()
    draft.notes.append("The search was stopped early, so each vehicle charges as late as it can.")
    return draft


METHOD = Method(_solve, honours=HONOURED | BILLS)
