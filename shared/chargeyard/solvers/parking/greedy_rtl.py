"""GreedyRTL: admit sessions by worth, and charge each as late as it can.

The baseline of Alinia et al., "Online EV Scheduling Algorithms for Adaptive Charging Networks with
Global Peak Constraints", here held to every circuit's limit. It proves no bound.
"""

from chargeyard.model import Problem
from chargeyard.solvers.features import Feature
from chargeyard.solvers.method import Draft, Method
from chargeyard.solvers.parking.result.draft import admission_draft
from chargeyard.solvers.parking.selection.admission import admit
from chargeyard.solvers.parking.tables.garage import garage_of
from chargeyard.solvers.run import Run


def solve(problem: Problem, run: Run) -> Draft:
    """One pass over the sessions."""
    garage = garage_of(problem)
    run.report("admitting")
    state = admit(garage.lot, garage.lot.paying(), fill_valleys=False)
    return admission_draft(garage, state.kw, run)


METHOD = Method(solve, honours=Feature.LIMITS | Feature.BASE_LOAD | Feature.ALL_OR_NOTHING)
