"""From a method's draft to a plan that the checker has passed and measured."""

import warnings

from chargeyard.check import measure
from chargeyard.model import (
    Assignment,
    InvalidPlanError,
    Objective,
    Plan,
    PlanStatus,
    Problem,
    Summary,
)
from chargeyard.model.charge import schedules_of
from chargeyard.model.goals import MAXIMISED, goals, overlooked, same
from chargeyard.solvers.method import Draft

_NEVER_NEGATIVE = frozenset({"unserved", "missing_kwh"})


class FalseBoundWarning(RuntimeWarning):
    """A method claimed a bound that its own plan beats. The plan is good; the bound is dropped."""


def finish(problem: Problem, draft: Draft) -> Plan:
    """The checked plan with its summary and objectives. Raises `InvalidPlanError` if it fails."""
    plan = Plan(
        method=draft.method,
        assignments=tuple(
            Assignment(trip_id=t, vehicle_id=v) for t, v in draft.assignments.items()
        ),
        schedules=schedules_of(problem.horizon, draft.charges),
        unserved=tuple(draft.unserved),
        notes=tuple(draft.notes),
        bottlenecks=tuple(draft.bottlenecks),
    )
    verdict = measure(problem, plan)
    if not verdict.valid:
        raise InvalidPlanError(verdict.faults)
    objectives = tuple(
        _objective(problem, name, verdict.summary, draft.bounds.get(name))
        for name in goals(problem)
    )
    proven = all(goal.bound == goal.value for goal in objectives)
    unproven = PlanStatus.FEASIBLE if draft.status == PlanStatus.OPTIMAL else draft.status
    status = PlanStatus.OPTIMAL if proven else unproven
    update = {"summary": verdict.summary, "objectives": objectives, "status": status}
    return plan.model_copy(update=update)


def _objective(problem: Problem, name: str, summary: Summary, bound: float | None) -> Objective:
    value = getattr(summary, name)
    if (name in _NEVER_NEGATIVE and value == 0) or (bound is not None and same(bound, value)):
        bound = value
    elif bound is not None and (value > bound) == (name in MAXIMISED):
        if abs(value - bound) <= overlooked(problem, name):
            bound = value
        else:
            message = f"{name} is {value}, beyond its bound of {bound}"
            warnings.warn(message, FalseBoundWarning, stacklevel=2)
            bound = None
    return Objective(name=name, value=value, bound=None if bound is None else round(bound, 6))
