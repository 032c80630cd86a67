"""How a replay compares with the best plan for the same day, made with all of it known."""

from chargeyard.model import Objective, Plan, PlanStatus
from chargeyard.model.goals import MAXIMISED, same
from chargeyard.simulation.planning import PLANNING_SECONDS
from chargeyard.simulation.replay import Replay
from chargeyard.solvers.solve import solve

_WORDS = {"electric_km": "electric kilometres", "peak_kw": "peak", "missing_kwh": "missing charge"}


def with_hindsight(replay: Replay, time_limit_seconds: float, seed: int = 0) -> Plan:
    """The replay's plan with its share of the optimum in a note, and the bounds that apply."""
    plan, best = replay.plan, replay.hindsight
    if best is None or time_limit_seconds > PLANNING_SECONDS:
        best = solve(replay.problem, time_limit_seconds=time_limit_seconds, seed=seed)
    objectives, level = [], True
    for ours, theirs in zip(plan.objectives, best.objectives, strict=True):
        # A bound holds among plans that are as good on each earlier goal.
        objectives.append(_bounded(ours, theirs.bound) if level else ours)
        level = level and same(ours.value, theirs.value)
    proven = all(goal.bound == goal.value for goal in objectives)
    update = {
        "objectives": tuple(objectives),
        "status": PlanStatus.OPTIMAL if proven else plan.status,
        "notes": (_comparison(plan, best), *plan.notes),
    }
    return plan.model_copy(update=update)


def _bounded(goal: Objective, bound: float | None) -> Objective:
    if bound is None or goal.bound is not None:
        return goal
    return goal.model_copy(update={"bound": goal.value if same(bound, goal.value) else bound})


def _comparison(plan: Plan, best: Plan) -> str:
    parts = []
    for ours, theirs in zip(plan.objectives, best.objectives, strict=True):
        name = _WORDS.get(ours.name, ours.name)
        if ours.name in MAXIMISED and theirs.value > 0:
            parts.append(f"{ours.value / theirs.value:.1%} of its {name} ({theirs.value:,.2f})")
        elif ours.value or theirs.value:
            places = 0 if ours.name == "unserved" else 2
            parts.append(f"{name} {ours.value:,.{places}f} against {theirs.value:,.{places}f}")
    first = best.objectives[0]
    optimal = best.status == PlanStatus.OPTIMAL or (first.name == "revenue" and first.gap == 0)
    whom = "the hindsight optimum" if optimal else "the best plan found in hindsight"
    return f"Beside {whom}: {'; '.join(parts) or 'the same'}."
