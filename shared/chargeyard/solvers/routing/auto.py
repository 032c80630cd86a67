"""The default for routing: `search`, and on a small problem `mip`, which closes search's gap."""

from chargeyard.model import Problem
from chargeyard.solvers import registry
from chargeyard.solvers.features import EVERYTHING
from chargeyard.solvers.method import Draft, Method
from chargeyard.solvers.run import Run

# Up to this size the proof is nearly always quick, and it is not waited for long.
_FEW_VEHICLES = 30
_ENOUGH_SECONDS = 1.0
_MOST_SECONDS = 5.0


def _solve(problem: Problem, run: Run) -> Draft:
    assert problem.routing is not None
    name, why, turn = "search", "it improves on est for as long as that gains anything", run
    # A road graph may be large however few the vehicles are.
    small = len(problem.routing.vehicles) <= _FEW_VEHICLES and not problem.routing.roads
    if small and run.seconds >= _ENOUGH_SECONDS and not registry.objections(problem, "mip"):
        name, why = "mip", "the problem is small enough to try to prove search's plan best"
        turn = run.share(1, _MOST_SECONDS)
    draft = registry.load("routing", name).solve(problem, turn)
    draft.method = name
    if turn is not run:
        draft.status = run.status()
    draft.notes.append(f"Chose {name}: {why}.")
    return draft


METHOD = Method(_solve, EVERYTHING)
