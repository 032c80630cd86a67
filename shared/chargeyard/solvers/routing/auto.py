"""The default for routing: `search`, which fits every problem and every time limit."""

from chargeyard.model import Problem
from chargeyard.solvers.features import EVERYTHING
from chargeyard.solvers.method import Draft, Method
from chargeyard.solvers.routing import search
from chargeyard.solvers.run import Run


def _solve(problem: Problem, run: Run) -> Draft:
    draft = search.METHOD.solve(problem, run)
    draft.method = "search"
    draft.notes.append("Chose search: it improves on est for as long as that gains anything.")
    return draft


METHOD = Method(_solve, EVERYTHING)
