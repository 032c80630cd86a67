"""The exact plan for a pool of like vehicles that leave only when full.

With no shared limit, a recharge costs only what its own window of time makes it cost, so the
cheapest plan is a minimum-weight matching of returns to departures. It is solved as a far smaller
flow (`pool/network.py`), in continuous time. Every goal is proven optimal, in order; among the
cheapest plans, a heuristic evens out the distances. After Rottondi, Neglia and Verticale,
"Complexity Analysis of Optimal Recharge Scheduling for Electric Vehicles", section III.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from chargeyard.model import Objective, Problem, tolerance
from chargeyard.model.charge import Charge
from chargeyard.model.goals import same
from chargeyard.solvers.features import Feature
from chargeyard.solvers.fleet.pool.network import (
    PoolNetwork,
    cheapest_deadlines,
    keep_most,
    line_of,
)
from chargeyard.solvers.fleet.pool.objections import differences
from chargeyard.solvers.fleet.pool.recharge import cheapest_spans
from chargeyard.solvers.fleet.pool.rota import draw_rota, even_out, next_starts
from chargeyard.solvers.fleet.pool.tables import Pool, pool_of, vehicles_short
from chargeyard.solvers.fleet.result.draft import fleet_draft
from chargeyard.solvers.fleet.result.pace import leaving_time_to_finish
from chargeyard.solvers.fleet.tables.depot import UNSERVED, Depot, build_depot
from chargeyard.solvers.method import Draft, Method
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats, Ints
from chargeyard.solvers.toolkit.collector import collector_paused


class _Rota(NamedTuple):
    driver: Ints  # by recharge
    spans: list[tuple[int, float, float]]
    goals: dict[str, float]


@collector_paused()
def _solve(problem: Problem, run: Run) -> Draft:
    depot = build_depot(problem)
    if not depot.fleet.vehicles:
        draft = fleet_draft(depot, depot.nobody(), {})
        draft.bounds = {"unserved": len(depot.fleet.trips), "electric_km": 0, "cost": 0}
        return draft
    pool = pool_of(depot)
    run = leaving_time_to_finish(depot, run)
    short = vehicles_short(pool)
    run.report("matching returns to departures")
    line = _most_trips_then_km(pool, run) if short else line_of(pool, too_small=False)
    due = line and cheapest_deadlines(line, run)
    rota = _rota(depot, pool, _ready(pool, due.hours) if due else pool.soonest, run)
    run.report("matched", *(Objective(name=n, value=v) for n, v in rota.goals.items()))

    draft = _draft(depot, pool, rota)
    if line and due:
        bound = _interruptible_bound(line, run) if _tails_may_gain(depot, pool) else due.cost_bound
        draft.bounds |= {name: rota.goals[name] for name in ("unserved", "electric_km")}
        draft.bounds |= {"cost": bound} if np.isfinite(bound) else {}
    if short:
        some = " that such a vehicle can drive" if len(pool.trips) < len(depot.fleet.trips) else ""
        more = "1 more vehicle" if short == 1 else f"{short} more vehicles"
        draft.notes.append(f"The pool is too small: {more} would serve every trip{some}.")
    draft.status = run.status()
    return draft


def _most_trips_then_km(pool: Pool, run: Run) -> PoolNetwork | None:
    line = keep_most(line_of(pool, too_small=True), np.ones(len(pool.km)), run)
    # Whole numbers, as fine as the flow's potentials can hold exactly.
    unit_km = max(1e-6, pool.km.max() * len(pool.km) / 2**48)
    return line and keep_most(line, np.rint(pool.km / unit_km), run)


def _ready(pool: Pool, deadlines: Floats) -> Floats:
    """When each vehicle is really ready, which may be well before its deadline."""
    ready = np.where(np.isnan(deadlines), np.nan, pool.soonest)
    for recharge, _, end in _charging(pool, deadlines)[1]:
        ready[recharge] = max(pool.soonest[recharge], min(end, deadlines[recharge]))
    return ready


def _charging(pool: Pool, deadlines: Floats) -> tuple[float, list[tuple[int, float, float]]]:
    made = np.flatnonzero(~np.isnan(deadlines))
    costs, spans = cheapest_spans(pool.prices, pool.back[made], pool.hours[made], deadlines[made])
    numbers = made.tolist()
    return float(costs.sum() * pool.kw), [(numbers[row], start, end) for row, start, end in spans]


def _rota(depot: Depot, pool: Pool, ready: Floats, run: Run) -> _Rota:
    wished = np.full(len(ready), UNSERVED)
    if run.previous is None:
        return _priced(depot, pool, even_out(pool, ready, draw_rota(pool, ready, wished), run))
    wished[pool.vehicles :] = depot.assignment_of(run.previous)[pool.trips]
    fresh = _priced(depot, pool, draw_rota(pool, ready, wished))
    kept = _priced(depot, pool, draw_rota(pool, pool.soonest, wished))
    return kept if all(same(kept.goals[name], fresh.goals[name]) for name in kept.goals) else fresh


def _priced(depot: Depot, pool: Pool, driver: Ints) -> _Rota:
    cost, spans = _charging(pool, next_starts(pool, driver))
    unserved = len(depot.fleet.trips) - int((driver[pool.vehicles :] >= 0).sum())
    km = float(pool.km[driver >= 0].sum())
    return _Rota(driver, spans, {"unserved": unserved, "electric_km": km, "cost": cost})


def _draft(depot: Depot, pool: Pool, rota: _Rota) -> Draft:
    vehicles, drivers = depot.fleet.vehicles, rota.driver.tolist()
    charges: dict[str, list[Charge]] = {}
    for recharge, start, end in rota.spans:
        charges.setdefault(vehicles[drivers[recharge]].id, []).append(Charge(start, end, pool.kw))
    assignment = depot.nobody()
    assignment[pool.trips] = rota.driver[pool.vehicles :]
    draft = fleet_draft(depot, assignment, charges)
    beyond_full = (vehicle.final_kwh - vehicle.kwh_at(vehicle.max_percent) for vehicle in vehicles)
    draft.bounds["missing_kwh"] = sum(map(tolerance.shortfall_kwh, beyond_full))
    return draft


def _tails_may_gain(depot: Depot, pool: Pool) -> bool:
    """Whether a price changes within a step, so that a last step at part power can be cheaper."""
    steps = pool.prices.edges[:-1] / depot.problem.horizon.step_hours
    return pool.prices.uninterrupted and not np.allclose(steps, steps.round(), rtol=0, atol=1e-9)


def _interruptible_bound(line: PoolNetwork, run: Run) -> float:
    pool = replace(line.pool, prices=line.pool.prices._replace(uninterrupted=False))
    relaxed = cheapest_deadlines(replace(line, pool=pool), run)
    return relaxed.cost_bound if relaxed else -np.inf


METHOD = Method(
    _solve,
    honours=Feature.FULL_RECHARGE
    | Feature.UNINTERRUPTED
    | Feature.LIMITS
    | Feature.BASE_LOAD
    | Feature.MIN_POWER
    | Feature.AVAILABILITY
    | Feature.TURNAROUND
    | Feature.RESERVE,
    objections=differences,
)
