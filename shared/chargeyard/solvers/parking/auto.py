"""`flow` wherever it is exact, and `mip` for all else."""

from chargeyard.model import Problem
from chargeyard.solvers import registry
from chargeyard.solvers.features import EVERYTHING, Feature
from chargeyard.solvers.method import Draft, Method
from chargeyard.solvers.phases.planning import on_phases
from chargeyard.solvers.run import Run


def solve(problem: Problem, run: Run) -> Draft:
    """Hand the problem to the best method that fits."""
    name, why = _choice(problem)
    draft = registry.load("parking", name).solve(problem, run)
    draft.method = name
    draft.notes.insert(0, f"Chose {name!r}: {why}.")
    return draft


def _choice(problem: Problem) -> tuple[str, str]:
    if unmet := registry.objections(problem, "flow"):
        return "mip", f"a flow cannot honour {', '.join(fault.path for fault in unmet)}"
    tariff = problem.tariff
    solar = any(row.kw < 0 for circuit in problem.site.circuits for row in circuit.base_load)
    if solar and tariff and any(row.per_kwh < tariff.export_per_kwh for row in tariff.prices):
        return "mip", "solar power is at times dearer than the grid, which a flow cannot price"
    return "flow", "it is exact where sessions pay pro rata and have a plug each"


METHOD = Method(on_phases(solve), honours=EVERYTHING | Feature.PHASES)
