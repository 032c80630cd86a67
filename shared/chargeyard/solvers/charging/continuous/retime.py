"""A better schedule than the slots allow, on slots that are cut where it needs them.

A charge at minimum power may stop within a slot, and a charger may change hands within one. Either
is first proposed as periods in continuous time. Their ends become edges, and the usual search goes
on from there.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from chargeyard.model import Problem, tolerance
from chargeyard.model.goals import same
from chargeyard.solvers.charging.continuous.queues import PERIOD, packed
from chargeyard.solvers.charging.flow import Relaxed, relaxed_charging
from chargeyard.solvers.charging.laxity.sweep import least_laxity
from chargeyard.solvers.charging.laxity.workspace import new_workspace
from chargeyard.solvers.charging.loosened import loosened
from chargeyard.solvers.charging.needs import Charging, Needs
from chargeyard.solvers.charging.schedule import guide_for, searched
from chargeyard.solvers.charging.search.following import GuideFollower
from chargeyard.solvers.charging.search.working import Found, found_of, trimmed
from chargeyard.solvers.charging.site import (
    NO_CHARGER,
    TINY,
    ChargingSite,
    build_site,
    drawn_kwh,
    plugs_at,
)
from chargeyard.solvers.charging.slots import charging_on, finer, needs_on
from chargeyard.solvers.charging.tidy import tidy
from chargeyard.solvers.demand import Demand
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats, Table, ranges

_MOST_CELLS = 2_000_000  # vehicles times slots, once every stay has added its cuts
# Slots are also cut evenly, down to a minute, while vehicles are present in no more than so many.
_EVEN_CELLS = 8_000
_MOST_PAIRS = 20_000  # of a charge and a charger, for packing
# A site with no more cells is tried again for its cost alone.
_SMALL_CELLS = 2_000
# A search from one packing that has not mended it by then seldom will.
_SEARCH_SECONDS = 1.0
_SEARCH_SECONDS_PER_CELL = 1e-3
_STARTS = (4, 8, 30, 100)  # of the annealing, in each attempt at packing


class Retimed(NamedTuple):
    """A schedule, and the grid that it lies on."""

    grid: Grid
    charging: Charging


def retimed(
    problem: Problem, grid: Grid, needs: Needs, known: Charging | None, run: Run
) -> Retimed | None:
    """A tidy schedule that meets every floor and beats the one `known`, if one is found."""
    site = build_site(problem, grid, needs)
    has_minimum = needs.vehicles["min_kw"].any() or site.chargers["min_kw"].any()
    cells = len(needs.vehicles) * (grid.slots + 2 * len(needs.stays))
    if (
        not (has_minimum or len(site.chargers) or len(site.curves))
        or cells > _MOST_CELLS
        or run.over()
    ):
        return None
    guide = relaxed_charging(*loosened(site, grid), run.share(0.3).over, anytime=True, rough=True)
    if guide is None or not guide.feasible:
        return None
    best = None if known is None else Retimed(grid, known)

    def try_out(periods: Table, even: Floats, run: Run) -> None:
        nonlocal best
        moments = [periods["start"], periods["end"], periods["end"] + site.handover_hours, even]
        found = _searched_from(problem, grid, needs, periods, np.concatenate(moments), best, run)
        if found and (best is None or Found(0, found.charging).beats(Found(0, best.charging))):
            best = found

    def lacks() -> bool:
        return best is None or Found(0, best.charging).lacks(guide)

    if has_minimum and (lacks() or (known and _pays_for_whole_slots(grid, needs, known, guide))):
        try_out(_in_part_slots(site, grid, guide, run), np.empty(0), run.share(0.5))
    if lacks() and (len(site.chargers) or len(site.curves)):
        step_hours = max(1 / 60, _present_hours(grid, needs) / _EVEN_CELLS)
        step_hours = problem.horizon.step_hours / max(1, problem.horizon.step_hours // step_hours)
        even = np.arange(0, grid.edges[-1], step_hours)[: _MOST_CELLS // len(needs.vehicles)]
        seconds = _SEARCH_SECONDS + _SEARCH_SECONDS_PER_CELL * needs.cells
        for periods in _packings(site, grid, step_hours, run):
            # Even cuts slow the search down, so a packing that needs none is tried without.
            for cuts in (np.empty(0), even):
                if lacks() and not run.over():
                    try_out(periods, cuts, run.share(0.3 if len(cuts) else 0.1, seconds))
            if not lacks():
                break
    if best is None or best.grid is grid:
        return None
    needs = needs_on(best.grid, grid, needs)
    return Retimed(best.grid, tidy(problem, best.grid, needs, best.charging, run))


def _pays_for_whole_slots(grid: Grid, needs: Needs, known: Charging, guide: Relaxed) -> bool:
    if same(known.cost, guide.least_cost):
        return False
    extra_kwh = (known.kw.sum(axis=0) - guide.load_kw) @ grid.hours
    return bool(extra_kwh > tolerance.KWH or needs.cells <= _SMALL_CELLS)


def _present_hours(grid: Grid, needs: Needs) -> float:
    return float(
        (grid.edges[needs.stays["end_slot"]] - grid.edges[needs.stays["first_slot"]]).sum()
    )


def _in_part_slots(site: ChargingSite, grid: Grid, guide: Relaxed, run: Run) -> Table:
    """The periods of the best pass that may end a charge within a slot."""
    site = site._replace(part_slots=True)
    least_laxity(site, workspace := new_workspace(site))
    early = found_of(site, grid, workspace.kw, workspace.charger)
    found = GuideFollower(site, grid, guide).cheapest(run.share(0.3))
    charging = (early if early.beats(found) else found).charging
    vehicle, slot = np.nonzero(charging.kw)
    periods = np.zeros(len(slot), dtype=PERIOD)
    periods["vehicle"] = vehicle
    periods["charger"] = NO_CHARGER if charging.charger is None else charging.charger[vehicle, slot]
    mean_kw = charging.kw[vehicle, slot]
    periods["kw"] = np.maximum(mean_kw, plugs_at(site, vehicle, periods["charger"])[1])
    idle = grid.hours[slot] * np.where(
        mean_kw < periods["kw"] - TINY, 1 - mean_kw / periods["kw"], 0
    )
    leads_in = np.pad(charging.kw, ((0, 0), (0, 1)))[vehicle, slot + 1] > 0
    periods["start"] = grid.edges[slot] + idle * leads_in
    periods["end"] = grid.edges[slot + 1] - idle * ~leads_in
    return periods


def _packings(site: ChargingSite, grid: Grid, step_hours: float, run: Run) -> Iterator[Table]:
    """Ever longer attempts, each with another split of the energy among a vehicle's stays."""
    if not 0 < len(site.chargers) * len(site.stays) <= _MOST_PAIRS:
        yield np.zeros(0, dtype=PERIOD)
        return
    random, (loose, needs) = np.random.default_rng(run.seed), loosened(site, grid)
    plain = replace(loose, base_kw=np.zeros(grid.slots), demand=Demand.flat(0, 0, grid.hours))
    slowed = min(
        1.0, np.average(loose.headroom_kw[0], weights=grid.hours) / site.chargers["max_kw"].sum()
    )
    one_stay_each = (site.stays["end_slot"] > site.stays["first_slot"]).sum() <= len(site.vehicles)
    seen_kwh: list[float] = []
    for attempt, starts in enumerate(_STARTS):
        price = np.interp(grid.edges[1:], np.linspace(0, grid.edges[-1], 6), 1 + random.random(6))
        flow = relaxed_charging(replace(plain, price=price), needs, run.over, rough=True)
        if flow is None:
            return
        quota_kwh = drawn_kwh(site, flow.charging.kw)
        packing = replace(run.share(0.5), seed=int(random.integers(2**31)))
        speed = slowed if attempt % 2 else 1.0
        periods = packed(site, quota_kwh, speed, step_hours, starts, packing)
        packed_kwh = float(periods["kw"] @ (periods["end"] - periods["start"]))
        if not any(same(packed_kwh, kwh) for kwh in seen_kwh) or not one_stay_each:
            yield periods
        seen_kwh.append(packed_kwh)


def _searched_from(
    problem: Problem,
    grid: Grid,
    needs: Needs,
    periods: Table,
    moments: Floats,
    best: Retimed | None,
    run: Run,
) -> Retimed | None:
    fine = finer(grid, moments)
    needs = needs_on(fine, grid, needs)
    site, middles = build_site(problem, fine, needs), (fine.edges[:-1] + fine.edges[1:]) / 2
    period, slot = ranges(*(middles.searchsorted(periods[end]) for end in ("start", "end")))
    kw = np.zeros((len(needs.vehicles), fine.slots))
    charger = np.full(kw.shape, NO_CHARGER)
    cells = periods["vehicle"][period], slot
    kw[cells], charger[cells] = periods["kw"][period], periods["charger"][period]
    starts = [trimmed(site, fine, kw, charger)]
    if best is not None and best.grid is grid:
        starts.append(Found(0.0, charging_on(fine, grid, best.charging)))
    guide = guide_for(site, fine, needs, run.share(0.3), rough=True)
    if guide is not None and not guide.feasible:
        return None
    found = searched(problem, site, fine, needs, guide, run, *starts)
    return None if found.short_kwh else Retimed(fine, found.charging)
