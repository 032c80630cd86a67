"""`matching` where it is exact, and `chains` everywhere else."""

from chargeyard.model import Problem
from chargeyard.solvers import registry
from chargeyard.solvers.features import EVERYTHING, Feature
from chargeyard.solvers.method import Draft, Method
from chargeyard.solvers.phases.planning import on_phases
from chargeyard.solvers.portfolio import THREADS
from chargeyard.solvers.run import Run


def _solve(problem: Problem, run: Run) -> Draft:
    assert problem.fleet is not None
    name, why = "chains", "it is the general method"
    if problem.fleet.full_recharge:
        if objections := registry.objections(problem, "matching"):
            why = f"{objections[0].path} rules out matching"
        else:
            name, why = "matching", "it is exact for a pool of like vehicles that leave when full"
    draft = registry.load("fleet", name).solve(problem, run)
    draft.method = name
    draft.notes.insert(0, f"Planned with {name}, because {why}.")
    return draft


METHOD = Method(on_phases(_solve), honours=EVERYTHING | Feature.PHASES, options=THREADS)
