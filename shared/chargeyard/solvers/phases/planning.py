"""Any method, made to honour amperes, wiring and steps.

The method plans the problem in kW, which also gives the bounds. If that plan overloads a phase or
misses a step, it is fitted to them. If that costs trips or reservations, the method plans again
with lower limits, down to one phase's worth, which no uneven load overloads. The best plan stands.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

from chargeyard.check import measure
from chargeyard.check.verdict import Verdict
from chargeyard.model import Assignment, Plan, Problem
from chargeyard.model.charge import schedules_of
from chargeyard.model.goals import better, goals, same
from chargeyard.model.phases import connect, speaks_of_amperes, stated_phases
from chargeyard.model.tolerance import KW
from chargeyard.solvers.method import Draft
from chargeyard.solvers.phases.relaxed import in_kw, is_even, is_relaxation, usable_rates
from chargeyard.solvers.run import LOADING, Run

Solve = Callable[[Problem, Run], Draft]

# Of the limits in amperes, the shares that are planned with in turn.
_SHARES = (1.0, 2 / 3, 1 / 3)
# Of the time that is left, for the method and then for fitting its plan.
_METHOD_TIME = 0.4
_FITTING_TIME = 0.85
# A fitting with no time for its linear program is far worse.
_LEAST_FITTING_SECONDS = 0.5


def on_phases(solve: Solve) -> Solve:
    """`solve`, for sites that speak of amperes too."""

    def solve_any(problem: Problem, run: Run) -> Draft:
        return (
            _plan(solve, problem, run) if speaks_of_amperes(problem.site) else solve(problem, run)
        )

    return solve_any


def _plan(solve: Solve, problem: Problem, run: Run) -> Draft:
    relaxed = in_kw(problem)
    first = solve(relaxed, run if is_even(problem) else run.share(_METHOD_TIME))
    if not is_relaxation(problem):
        first.bounds = {}
    if _verdict(problem, first).valid and _within_wires(problem, first):
        return first
    hoped, ranked = _verdict(relaxed, first).summary, goals(problem)
    best, figures = Draft(), None
    for share in _SHARES:
        draft = first if share == 1 else solve(in_kw(problem, share), run.share(_METHOD_TIME))
        for fitted in _fittings(
            problem, draft, run.share(_FITTING_TIME).for_at_least(_LEAST_FITTING_SECONDS)
        ):
            verdict = _verdict(problem, fitted)
            if figures is None or (verdict.valid and better(problem, verdict.summary, figures)):
                best, figures = fitted, verdict.summary
            if all(same(getattr(figures, goal), getattr(hoped, goal)) for goal in ranked[:-1]):
                break
        assert figures is not None
        if problem.parking or figures.unserved <= hoped.unserved or run.over():
            break
    # A bound on a later goal holds only among plans as good on the earlier ones.
    lost = (
        i for i, goal in enumerate(ranked) if not same(getattr(figures, goal), getattr(hoped, goal))
    )
    proven = ranked[: next(lost, len(ranked)) + 1]
    return replace(
        best,
        bounds={goal: bound for goal, bound in first.bounds.items() if goal in proven},
        status=run.status() if run.over() else first.status,
        method=first.method,
        notes=[*first.notes, *_notes(problem)],
    )


def _fittings(problem: Problem, draft: Draft, run: Run) -> Iterator[Draft]:
    """A fitting that keeps to the plan and, time allowing, one for service at any price."""
    # Imported late, because HiGHS is slow to load.
    with LOADING:
        from chargeyard.solvers.phases.blocks import rebook
        from chargeyard.solvers.phases.stepping import refit

    for hard in (False, True):
        if not (hard and run.over()):
            yield (
                rebook(problem, draft, hard)
                if problem.booking
                else refit(problem, draft, run, hard)
            )


def _within_wires(problem: Problem, draft: Draft) -> bool:
    chargers, phases = {c.id: c for c in problem.site.chargers}, stated_phases(problem)
    return all(
        charge.kw
        <= connect(problem.site, chargers.get(charge.charger_id or ""), phases[name]).most_kw + KW
        for name in phases
        for charge in draft.charges.get(name, ())
    )


def _verdict(problem: Problem, draft: Draft) -> Verdict:
    plan = Plan(
        assignments=tuple(
            Assignment(trip_id=t, vehicle_id=v) for t, v in draft.assignments.items()
        ),
        schedules=schedules_of(problem.horizon, draft.charges),
        unserved=tuple(draft.unserved),
    )
    return measure(problem, plan)


def _notes(problem: Problem) -> Iterator[str]:
    yield "The plan was made in kW, and then fitted to the phases and the chargers' steps."
    if (booking := problem.booking) is not None:
        for kw in sorted({*booking.rates_kw} - {*usable_rates(problem.site, booking)}):
            yield f"No charger has a current for the rate of {kw:g} kW."
