"""The checker's entry points."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from chargeyard.check.audit import Audit
from chargeyard.check.booking import check_booking
from chargeyard.check.fleet import check_fleet
from chargeyard.check.parking import check_parking
from chargeyard.check.phases import check_phases
from chargeyard.check.routing import check_routing
from chargeyard.model import Fault, Plan, Problem, Summary
from chargeyard.model.goals import MAXIMISED
from chargeyard.model.problem import Kind

_CHECKS: dict[Kind, Callable[[Audit, Any], dict[str, float]]] = {
    "fleet": check_fleet,
    "parking": check_parking,
    "booking": check_booking,
    "routing": check_routing,
}
# These may be left out, as older plans and those from other tools do.
_OPTIONAL = frozenset({"energy_cost", "demand_cost", "billed_peak_kw"})


@dataclass(frozen=True)
class Verdict:
    """What is wrong with a plan, and its figures as the checker measures them."""

    faults: tuple[Fault, ...]
    summary: Summary

    @property
    def valid(self) -> bool:
        """Whether nothing is wrong."""
        return not self.faults


def measure(problem: Problem, plan: Plan) -> Verdict:
    """Check what a plan does, whatever its summary and objectives say."""
    audit = Audit(problem, plan)
    figures = _CHECKS[problem.kind](audit, getattr(problem, problem.kind))
    if problem.routing is None:
        check_phases(audit)
    summary = Summary.model_validate({name: round(value, 6) for name, value in figures.items()})
    return Verdict(tuple(audit.faults), summary)


def check_plan(problem: Problem, plan: Plan) -> Verdict:
    """Check what a plan does, and that it reports its own figures truly."""
    verdict = measure(problem, plan)
    return Verdict((*verdict.faults, *_misreported(plan, verdict.summary)), verdict.summary)


def _misreported(plan: Plan, measured: Summary) -> Iterator[Fault]:
    figures = measured.model_dump(exclude_none=True)
    for name, value in figures.items():
        said = getattr(plan.summary, name)
        if not (said is None and name in _OPTIONAL) and not _close(said or 0, value):
            yield Fault(f"summary.{name}", f"says {said}, but the plan gives {value}")
    for index, goal in enumerate(plan.objectives):
        path, value = f"objectives[{index}]", figures.get(goal.name)
        if value is None:
            yield Fault(f"{path}.name", f"{goal.name!r} is no figure of this kind of plan")
        elif not _close(goal.value, value):
            yield Fault(f"{path}.value", f"says {goal.value}, but the plan gives {value}")
        elif goal.bound is None or _close(goal.bound, value):
            continue
        elif (value > goal.bound) == (goal.name in MAXIMISED):
            yield Fault(f"{path}.bound", f"{goal.bound} is beaten by the plan's own {value}")


def _close(said: float, value: float) -> bool:
    return math.isclose(said, value, rel_tol=1e-4, abs_tol=1e-2)
