"""What each kind of problem strives for, and so which of two plans is better."""

from chargeyard.model import tolerance
from chargeyard.model.plan import Summary
from chargeyard.model.problem import Problem

MAXIMISED = frozenset({"electric_km", "revenue", "profit"})

_GOALS = {
    "fleet": ("unserved", "missing_kwh", "electric_km", "cost"),
    "parking": ("revenue", "cost"),
    "booking": ("unserved", "profit", "cost"),
    "routing": ("unserved", "mean_finish_hours"),
}


def goals(problem: Problem) -> tuple[str, ...]:
    """The fields of `Summary` that are the problem's goals, in order of priority."""
    if problem.parking is not None and problem.tariff is None:
        return ("revenue", "peak_kw")
    return _GOALS[problem.kind]


def same(first: float, second: float) -> bool:
    """Whether two values of a goal differ by no more than solvers' rounding."""
    return abs(first - second) <= 1e-4 + 1e-6 * max(abs(first), abs(second))


def overlooked(problem: Problem, goal: str) -> float:
    """By how much the checker's tolerance can flatter a plan on this goal. A bound has none."""
    vehicles = problem.fleet.vehicles if problem.fleet else ()
    return tolerance.KWH * len(vehicles) if goal == "missing_kwh" else 0.0


def better(problem: Problem, first: Summary, second: Summary) -> bool:
    """Whether `first` wins on the earliest goal on which the two differ."""
    for name in goals(problem):
        ours, theirs = getattr(first, name), getattr(second, name)
        if not same(ours, theirs):
            return bool(ours > theirs) == (name in MAXIMISED)
    return False
