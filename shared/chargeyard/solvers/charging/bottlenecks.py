"""What holds a schedule back: the intervals in which a limit binds, and what one more kW brings.

Gains are for the same assignment and the same plug-in windows. A flow's duals rank the intervals.
They can overstate a whole kW, so the best few are solved again with it where that is quick.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from chargeyard.model import Bottleneck, Problem, tolerance
from chargeyard.model.overlaps import lowest_limits
from chargeyard.solvers.charging.flow import Plugs, relaxed_charging
from chargeyard.solvers.charging.needs import Charging, Needs
from chargeyard.solvers.charging.site import ChargingSite, build_site, circuit_loads, levels_kwh
from chargeyard.solvers.charging.windows import has_curve, holds, plugs_in, stay_at
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Bools

_NO_GAIN = 1e-6
_MOST_LISTED = 50
# The gain of the best few is found by solving again, where the flow is small enough to be quick.
_MOST_SOLVED = 8
_QUICK_CELLS = 20_000


class _Interval(NamedTuple):
    circuit: int
    slots: slice
    limit_kw: float
    loss: float = 0.0  # saved by one more kW
    cost: float = 0.0


def bottlenecks(
    problem: Problem, grid: Grid, needs: Needs, charging: Charging, run: Run
) -> list[Bottleneck]:
    """The intervals, those that would gain most first.

    They carry no gain under `uninterrupted` or `all_or_nothing`, or if `run` ends first.
    """
    site = build_site(problem, grid, needs)
    full = circuit_loads(site, charging.kw, charging.charger) >= grid.headroom_kw - tolerance.KW
    present = (stay_at(site) >= 0).any(axis=0)
    intervals = list(_intervals(problem, grid, full & present))
    gains = _with_gains(site, grid, needs, charging, intervals, run) if intervals else None
    first_goal = "revenue" if problem.parking else "missing_kwh"
    listed = []
    for row in (intervals if gains is None else gains)[:_MOST_LISTED]:
        objective, gain = (first_goal, row.loss) if row.loss else ("cost", row.cost)
        listed.append(
            Bottleneck(
                circuit_id=grid.wiring.circuits[row.circuit].id,
                start=problem.horizon.instant_at(grid.edges[row.slots.start]),
                end=problem.horizon.instant_at(grid.edges[row.slots.stop]),
                limit_kw=row.limit_kw,
                objective=objective if gain else None,
                gain_per_kw=None if gains is None else round(gain, 6),
            )
        )
    return listed


def _intervals(problem: Problem, grid: Grid, full: Bools) -> Iterator[_Interval]:
    """Runs of full slots under one limit."""
    at = problem.horizon.hours_at
    for number in np.flatnonzero(full.any(axis=1)).tolist():
        circuit = grid.wiring.circuits[number]
        limit_kw = np.full(grid.slots, np.inf if circuit.limit_kw is None else circuit.limit_kw)
        for row in lowest_limits(circuit.limits):
            span = slice(int(grid.edge_before(at(row.start))), int(grid.edge_after(at(row.end))))
            limit_kw[span] = np.minimum(limit_kw[span], row.kw)
        binding = np.where(full[number], limit_kw, -1)
        cuts = np.flatnonzero(np.diff(binding, prepend=-1, append=-1)).tolist()
        for first, end in pairwise(cuts):
            if binding[first] >= 0:
                yield _Interval(number, slice(first, end), float(binding[first]))


def _with_gains(
    site: ChargingSite,
    grid: Grid,
    needs: Needs,
    charging: Charging,
    intervals: list[_Interval],
    run: Run,
) -> list[_Interval] | None:
    known = charging.loss_per_kwh is not None
    if needs.uninterrupted or needs.all_or_nothing or (run.over() and not known):
        return None
    plugs = _plugs(site, charging) if len(site.chargers) or len(needs.curves) else None

    def solve(limits: Grid) -> Charging | None:
        found = relaxed_charging(limits, needs, run.over, plugs=plugs)
        return found.charging if found else None

    base = charging if known and plugs is None else solve(grid)
    if base is None or base.loss_per_kwh is None or base.cost_per_kwh is None:
        return None
    loss, cost = base.loss_per_kwh * grid.hours, base.cost_per_kwh * grid.hours
    rows = [_gaining(row, loss[row[:2]].sum(), cost[row[:2]].sum()) for row in intervals]
    rows.sort(key=_by_gain)
    quick = needs.cells <= _QUICK_CELLS
    for index, row in enumerate(rows[: _MOST_SOLVED * quick]):
        headroom_kw = grid.headroom_kw.copy()
        headroom_kw[row.circuit, row.slots] += 1
        if not run.over() and (more := solve(replace(grid, headroom_kw=headroom_kw))):
            rows[index] = _gaining(row, base.loss - more.loss, base.cost - more.cost)
    return sorted(rows, key=_by_gain)


def _plugs(site: ChargingSite, charging: Charging) -> Plugs:
    """The schedule's windows at any power, under each curve at the schedule's own levels."""
    circuit, low_kw, high_kw = plugs_in(site, holds(site, charging, forward=0.5))
    for number in np.flatnonzero(has_curve(site)).tolist():
        vehicle = site.vehicles[number]
        curve = site.curves[vehicle["first_point"] : vehicle["end_point"]]
        level = levels_kwh(site, charging.kw, number)[1:]
        high_kw[number] = np.minimum(high_kw[number], np.interp(level, *curve.T))
    return Plugs(circuit, np.zeros_like(low_kw), np.maximum(high_kw, charging.kw))


def _gaining(row: _Interval, loss: float, cost: float) -> _Interval:
    return row._replace(loss=float(loss * (loss > _NO_GAIN)), cost=float(cost * (cost > _NO_GAIN)))


def _by_gain(row: _Interval) -> tuple[float, float]:
    return -row.loss, -row.cost
