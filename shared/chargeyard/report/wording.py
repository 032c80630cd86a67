"""A plan's figures, status and reasons in the depot's words."""

from collections.abc import Iterable
from typing import NamedTuple

from chargeyard.model import Objective, Plan, PlanStatus, Problem, Summary, UnservedReason
from chargeyard.model.goals import MAXIMISED, same
from chargeyard.model.problem import Kind


class Work(NamedTuple):
    """What a kind of problem serves, and its words for doing so and for failing to."""

    noun: str
    served: str
    unserved: str


WORK: dict[Kind, Work] = {
    "fleet": Work("trip", "served", "without a vehicle"),
    "parking": Work("session", "charged in full", "left short"),
    "booking": Work("reservation", "accepted", "refused"),
    "routing": Work("vehicle", "sent to a station", "stranded"),
}
STATUSES = {
    PlanStatus.UNSPECIFIED: "valid",
    PlanStatus.OPTIMAL: "proven optimal",
    PlanStatus.FEASIBLE: "valid, not proven optimal",
    PlanStatus.TIME_LIMIT: "the best found within the time limit",
    PlanStatus.CANCELLED: "the best found before it was cancelled",
}
REASONS = {
    UnservedReason.UNSPECIFIED: "Not served",
    UnservedReason.NO_ELIGIBLE_VEHICLE: "No suitable vehicle",
    UnservedReason.OUT_OF_RANGE: "Out of range",
    UnservedReason.NO_FREE_VEHICLE: "No free vehicle",
    UnservedReason.NO_POWER: "No power",
    UnservedReason.NO_PARKING_SPACE: "No parking space",
    UnservedReason.STAY_TOO_SHORT: "Stay too short",
    UnservedReason.STRANDED: "No station in reach",
}
_SAME = "the same"
# Label, unit and decimals of each field of `Summary`. Money has no unit of its own.
_FIGURES: dict[str, tuple[str, str | None, int]] = {
    "unserved": ("Unserved", "", 0),
    "missing_kwh": ("Charge missing at the end", "kWh", 1),
    "electric_km": ("Electric distance", "km", 1),
    "revenue": ("Revenue", None, 2),
    "profit": ("Profit score", "", 2),
    "mean_finish_hours": ("Mean time to a full battery", "h", 3),
    "max_finish_hours": ("Longest time to a full battery", "h", 3),
    "energy_kwh": ("Energy charged", "kWh", 1),
    "peak_kw": ("Peak load", "kW", 1),
    "billed_peak_kw": ("Billed peak", "kW", 1),
    "cost": ("Cost", None, 2),
    "energy_cost": ("Energy cost", None, 2),
    "demand_cost": ("Demand charge", None, 2),
    "on_arrival_cost": ("Cost of charging on arrival", None, 2),
    "on_arrival_energy_cost": ("Energy cost, charging on arrival", None, 2),
    "on_arrival_demand_cost": ("Demand charge, charging on arrival", None, 2),
    "low_trips": ("Trips back below the minimum", "", 0),
    "flat_trips": ("Trips that ran flat", "", 0),
}


def _figure(problem: Problem, name: str) -> tuple[str, str | None, int]:
    # Where no session states a value, revenue counts kilowatt-hours and is no money.
    sessions = problem.parking.sessions if problem.parking else ()
    if name == "revenue" and all(session.value is None for session in sessions):
        return "Energy delivered", "kWh", 1
    return _FIGURES.get(name, (name, "", 2))


def label(problem: Problem, name: str) -> str:
    """What a field of `Summary` is called."""
    return _figure(problem, name)[0]


def number(value: float, decimals: int = 0) -> str:
    """With thousands marked, and never as minus zero."""
    return f"{value:z,.{decimals}f}"


def power(kw: float) -> str:
    """Kilowatts with a decimal only where there is one."""
    return number(kw, 1).removesuffix(".0")


def unit(problem: Problem, name: str) -> str:
    """The unit of a field of `Summary`."""
    own = _figure(problem, name)[1]
    return own if own is not None else problem.tariff.currency if problem.tariff else ""


def decimals(problem: Problem, name: str) -> int:
    """How many decimals of a field of `Summary` are worth showing."""
    return _figure(problem, name)[2]


def amount(problem: Problem, name: str, value: float) -> str:
    """A value of a field of `Summary`, with its unit."""
    return f"{number(value, decimals(problem, name))} {unit(problem, name)}".rstrip()


def count(how_many: int, noun: str) -> str:
    """Such as "1 trip" or "1,200 trips"."""
    return f"{how_many:,} {noun}{'' if how_many == 1 else 's'}"


def share(fraction: float) -> str:
    """A percentage that is 0% only for nothing, and 100% only for all."""
    if 0.995 <= fraction < 1 - 1e-6:
        return "over 99%"
    if 0 < fraction < 0.0001:
        return "under 0.01%"
    return f"{fraction:.{0 if fraction == 0 or fraction >= 0.1 else 1 if fraction >= 0.01 else 2}%}"


def duration(hours: float) -> str:
    """Such as "2 h 05 min"."""
    whole, minutes = divmod(round(hours * 60), 60)
    if not whole:
        return "under 1 min" if hours and not minutes else f"{minutes} min"
    return f"{whole:,} h {minutes:02} min" if minutes else f"{whole:,} h"


def gain(problem: Problem, name: str, value: float) -> str:
    """An improvement of a goal, such as "0.12 EUR less cost"."""
    figure = f"{value:.2g}" if value < 1 else number(value, 1)
    side = "more" if name in MAXIMISED else "less"
    words = (figure, unit(problem, name), side, label(problem, name).lower())
    return " ".join(filter(None, words))


def work_count(problem: Problem) -> int:
    """How many trips, sessions, reservations or road vehicles the problem has."""
    return len(getattr(getattr(problem, problem.kind), f"{WORK[problem.kind].noun}s"))


def describe(problem: Problem) -> str:
    """Such as "fleet problem: 83 trips in 24 hours"."""
    work = count(work_count(problem), WORK[problem.kind].noun)
    return f"{problem.kind} problem: {work} in {problem.horizon.hours:.4g} hours"


def headline(problem: Problem, summary: Summary) -> str:
    """How much of the work is done, such as "All 83 trips served"."""
    work, total = WORK[problem.kind], work_count(problem)
    if total == 0:
        return f"No {work.noun}s to plan"
    flat = summary.flat_trips or 0
    done = f"{total - summary.unserved - flat:,} of {count(total, work.noun)} {work.served}"
    if not (summary.unserved or flat):
        done = f"{'All ' if total > 1 else ''}{count(total, work.noun)} {work.served}"
    rest = {work.unserved: summary.unserved, "ran flat on the road": flat}
    return ", ".join([done, *(f"{n:,} {words}" for words, n in rest.items() if n)])


def figures(problem: Problem, summary: Summary) -> list[str]:
    """The fields of `summary` that are worth showing, in order."""
    hidden = {"unserved"}
    if problem.tariff is None:
        hidden.add("cost")
    if summary.revenue is not None and unit(problem, "revenue") == "kWh":
        hidden.add("energy_kwh")
    if problem.tariff is None or not problem.tariff.demand_interval_minutes:
        hidden.add("billed_peak_kw")
    if not _pays_for_peaks(problem):
        hidden |= {"energy_cost", "demand_cost", "on_arrival_energy_cost", "on_arrival_demand_cost"}
    elif summary.on_arrival_energy_cost is not None:
        hidden.add("on_arrival_cost")
    return [name for name in _FIGURES if name not in hidden and getattr(summary, name) is not None]


def saving(problem: Problem, summary: Summary) -> str | None:
    """The cost against charging on arrival, where that is known.

    Energy is saved anew by each plan, but a demand charge only once a month, so each has its own.
    """
    if summary.cost is None or summary.on_arrival_cost is None:
        return None
    if summary.on_arrival_energy_cost is None or not _pays_for_peaks(problem):
        words = _difference(problem, summary.cost, summary.on_arrival_cost)
        return f"{words} {'as' if words == _SAME else 'than'} charging on arrival"
    energy = _difference(problem, summary.energy_cost or 0, summary.on_arrival_energy_cost)
    demand = _difference(problem, summary.demand_cost or 0, summary.on_arrival_demand_cost or 0)
    link = "as" if energy == _SAME else "than"
    return (
        f"{energy} for energy {link} charging on arrival, and {demand} on the month's demand charge"
    )


def _difference(problem: Problem, cost: float, baseline: float) -> str:
    saved = round(baseline, 2) - round(cost, 2)
    if abs(saved) < 0.005:
        return _SAME
    # A share of a bill that negative prices have brought to zero or below means nothing.
    part = f" ({share(abs(saved) / baseline)})" if baseline > 0 and cost >= 0 else ""
    return f"{amount(problem, 'cost', abs(saved))}{part} {'less' if saved > 0 else 'more'}"


def _pays_for_peaks(problem: Problem) -> bool:
    tariff = problem.tariff
    return bool(tariff and (tariff.demand_charge_per_kw or tariff.demand_charges))


def proof(problem: Problem, goal: Objective) -> str:
    """How far from the best possible a goal can be."""
    if goal.bound is None:
        return "no bound proven"
    if same(goal.value, goal.bound):
        return "best possible"
    if not goal.bound:
        return "not proven best"
    side = "at most" if goal.name in MAXIMISED else "at least"
    bound = amount(problem, goal.name, goal.bound)
    gap = share(goal.gap or 0).removeprefix("under ")
    return f"within {gap} of the best possible ({side} {bound})"


def first_open_goal(goals: Iterable[Objective]) -> Objective | None:
    """The most important goal that is not proven to be at its best."""
    return next((g for g in goals if g.bound is None or not same(g.value, g.bound)), None)


def origin(plan: Plan) -> str:
    """Which method made the plan, in what time, and why it stopped."""
    made = f"Planned by {plan.method or 'an unnamed method'} in {plan.solve_seconds:.1f} s"
    return f"{made}: {STATUSES[plan.status]}"
