"""Several methods' plans for one problem, each held against the best bound that any has proven."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from chargeyard.model import Objective, Plan, Problem
from chargeyard.model.goals import MAXIMISED, goals, same
from chargeyard.report import wording


def pooled(plan: Plan, plans: Sequence[Plan]) -> list[Objective]:
    """The plan's goals, each with the tightest bound among `plans` that holds for it.

    A bound speaks only of plans that are at least as good as its own on every earlier goal.
    """
    found, sources = [], [plan, *plans]
    for index, goal in enumerate(plan.objectives):
        bounds = [b for other in sources if (b := other.objectives[index].bound) is not None]
        tightest = min if goal.name in MAXIMISED else max
        found.append(goal.model_copy(update={"bound": tightest(bounds, default=None)}))
        sources = [other for other in sources if _no_worse(goal, other.objectives[index])]
    return found


def results(plans: Mapping[str, Plan]) -> list[dict[str, Any]]:
    """A record for each method, the best first. Its gap is on the first goal not proven best."""
    records = []
    for name, plan in _ranked(plans):
        objectives = pooled(plan, list(plans.values()))
        goal = wording.first_open_goal(objectives)
        records.append(
            {
                "method": name,
                "made_by": plan.method,
                "status": plan.status.value,
                "solve_seconds": plan.solve_seconds,
                "gap": goal.gap if goal else 0.0,
                "gap_objective": goal.name if goal else None,
                "objectives": [row.model_dump(exclude_none=True) for row in objectives],
                "summary": plan.summary.model_dump(exclude_none=True),
            }
        )
    return records


def table(problem: Problem, plans: Mapping[str, Plan]) -> Iterator[list[str]]:
    """A header and a row for each method, the best first."""
    yield ["method", *goals(problem), "gap", "seconds", "status"]
    for name, plan in _ranked(plans):
        yield [
            name if name == plan.method else f"{name} ({plan.method})",
            *(wording.number(g.value, wording.decimals(problem, g.name)) for g in plan.objectives),
            _gap(problem, wording.first_open_goal(pooled(plan, list(plans.values())))),
            f"{plan.solve_seconds:.2f}",
            plan.status.name.lower().replace("_", " "),
        ]


def _no_worse(goal: Objective, other: Objective) -> bool:
    return same(goal.value, other.value) or (goal.value > other.value) == (goal.name in MAXIMISED)


def _gap(problem: Problem, goal: Objective | None) -> str:
    if goal is None:
        return "0%"
    if goal.bound is None:
        return f"no bound on {goal.name}"
    if goal.name in ("unserved", "missing_kwh"):
        decimals = wording.decimals(problem, goal.name)
        distance = wording.number(abs(goal.value - goal.bound), decimals)
        return f"{distance} more {goal.name}"
    return f"{wording.share(goal.gap or 0)} on {goal.name}"


def _ranked(plans: Mapping[str, Plan]) -> list[tuple[str, Plan]]:
    def rank(plan: Plan) -> list[float]:
        signed = (-g.value if g.name in MAXIMISED else g.value for g in plan.objectives)
        return [round(value, 3) for value in signed]

    return sorted(plans.items(), key=lambda item: rank(item[1]))
