"""The one way in: a problem and limits in, a checked plan out."""

from collections.abc import Callable, Mapping
from typing import Any

from chargeyard.model import Fault, InvalidInputError, Plan, Problem, parse_problem
from chargeyard.model.phases import speaks_of_amperes
from chargeyard.solvers import registry
from chargeyard.solvers.finish import finish
from chargeyard.solvers.phases.relaxed import in_kw
from chargeyard.solvers.run import Progress, Run, clock
from chargeyard.solvers.toolkit.collector import collector_paused

DEFAULT_TIME_LIMIT_SECONDS = 30.0
MAX_TIME_LIMIT_SECONDS = 86_400.0
MAX_SEED = 2**31 - 1
# A solve that is this late goes without the baseline for its saving.
_LATE_SHARE = 1.05
_LATE_SECONDS = 0.6


def solve(
    problem: Problem | Mapping[str, Any],
    *,
    method: str = "auto",
    time_limit_seconds: float = DEFAULT_TIME_LIMIT_SECONDS,
    seed: int = 0,
    options: Mapping[str, str] | None = None,
    previous: Plan | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    cancelled: Callable[[], bool] | None = None,
) -> Plan:
    """Plan `problem` in this process.

    `options` are the named method's own. With `previous`, a fleet keeps that plan's assignments
    unless a change gains something. `cancelled` is polled often; once it is true, the best plan so
    far is returned. Raises `InvalidInputError` with every fault of the input.
    """
    started = clock()
    check_limits(time_limit_seconds, seed)
    with collector_paused():
        problem = parse_problem(problem)
    chosen = registry.choose(problem, method, options or {})
    run = Run(
        seconds=time_limit_seconds,
        seed=seed,
        options=options or {},
        previous=previous,
        cancelled=cancelled or (lambda: False),
        on_progress=on_progress or (lambda _: None),
        started=started,
    )
    draft = chosen.solve(problem, run)
    draft.method = draft.method or method
    with collector_paused():
        plan = finish(problem, draft)
        if problem.tariff is not None and problem.routing is None:
            plan = _with_baseline(problem, plan, run)
    return plan.model_copy(update={"solve_seconds": round(run.elapsed(), 3)})


def _with_baseline(problem: Problem, plan: Plan, run: Run) -> Plan:
    if run.elapsed() > _LATE_SHARE * run.seconds + _LATE_SECONDS:
        note = "There was no time left to work out the cost of charging on arrival."
        return plan.model_copy(update={"notes": (*plan.notes, note)})
    # Imported late, because it loads the compiler, which checking a request has no need of.
    from chargeyard.solvers.baseline import on_arrival_bill

    baseline = on_arrival_bill(in_kw(problem) if speaks_of_amperes(problem.site) else problem, plan)
    assert baseline is not None
    figures = {
        "on_arrival_cost": round(sum(baseline), 6),
        "on_arrival_energy_cost": baseline.energy_cost,
        "on_arrival_demand_cost": baseline.demand_cost,
    }
    return plan.model_copy(update={"summary": plan.summary.model_copy(update=figures)})


def check_limits(time_limit_seconds: float, seed: int) -> None:
    """Raise `InvalidInputError` unless the time limit and the seed are in range."""
    faults = []
    if not 0 < time_limit_seconds <= MAX_TIME_LIMIT_SECONDS:
        message = f"must be above 0 and at most {MAX_TIME_LIMIT_SECONDS:,.0f}"
        faults.append(Fault("time_limit_seconds", f"{message} (got {time_limit_seconds})"))
    if not 0 <= seed <= MAX_SEED:
        faults.append(Fault("seed", f"must be from 0 to {MAX_SEED} (got {seed})"))
    if faults:
        raise InvalidInputError(faults)
