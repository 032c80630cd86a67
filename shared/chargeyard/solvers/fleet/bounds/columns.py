"""A bound by column generation, in which a column is one vehicle's whole day.

A linear program mixes the days found so far. Its prices for trips and energy give the next days,
and with them a Lagrangian bound that holds whenever the search is stopped.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from chargeyard.solvers.fleet.bounds.master import Master
from chargeyard.solvers.fleet.bounds.pricing import PricedDays, cheapest_days, ladder_of
from chargeyard.solvers.fleet.bounds.relaxation import Bound, Outline, RelaxedProgram
from chargeyard.solvers.fleet.result.figures import COST
from chargeyard.solvers.fleet.tables.stays import needs_of
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats, Ints
from chargeyard.solvers.toolkit.highs import Goal

# Steps of dynamic programming for one round over all kinds, and the levels that are of any use.
_WORK_PER_ROUND = 20_000_000
_FEWEST_LEVELS = 150
_MOST_LEVELS = 1_000
_MOST_TRIPS = 4_000
# The program's prices swing widely, so days are sought this far towards the best prices so far.
_SMOOTHING = 0.65
_HOPELESS = 4
# The last digits take most rounds, and those of a cost prove little.
_CLOSE_ENOUGH = 1e-4
_CLOSE_ENOUGH_IN_COST = 3e-3


class _Prices(NamedTuple):
    reward: Floats  # by trip
    per_kwh: Floats  # by circuit and slot
    per_plug_hour: Floats  # by slot
    per_missing_kwh: float
    rest: float  # what the Lagrangian holds besides the vehicles' days

    def towards(self, centre: "_Prices") -> "_Prices":
        pairs: Iterable[tuple[Any, Any]] = zip(self, centre, strict=True)
        return _Prices._make(own + _SMOOTHING * (other - own) for own, other in pairs)


def column_bound(
    outline: Outline,
    caps: Sequence[float],
    assignment: Ints,
    grid: Grid,
    kw: Floats,
    run: Run,
    known: float = -math.inf,
) -> Bound | None:
    """The least value of the goal that follows those held to `caps`; None if out of reach.

    `assignment` and `kw`, on `grid`, are a plan that meets the caps. The search is given up if, a
    third of the way through the run, it is still far from a bound that is already `known`.
    """
    trips = outline.depot.tables.trips
    times = np.concatenate([outline.grid.edges, outline.unplug, trips["end"]])
    edges = np.unique(times.clip(0, outline.grid.edges[-1]).round(9))
    work = len(outline.kinds) * (4 * len(edges) + len(trips))
    levels = min(_MOST_LEVELS, _WORK_PER_ROUND // max(1, work))
    if not outline.grid.exact or not work or levels < _FEWEST_LEVELS or len(trips) > _MOST_TRIPS:
        return None
    generation = _Generation(outline, caps, edges, levels)
    generation.begin_with(assignment, grid, kw)
    best, centre = -math.inf, None
    close = _CLOSE_ENOUGH_IN_COST if len(caps) == COST else _CLOSE_ENOUGH
    trial = run.share(1 / 3)
    while solved := generation.master.solve(run):
        mixed, duals = solved
        latest = generation.prices(mixed, duals)
        prices = latest.towards(centre or latest)
        if (bound := generation.extend(prices, latest, duals)) > best:
            best, centre = bound, prices
        elif not generation.added:
            break
        hopeless = trial.over() and mixed - best > _HOPELESS * (mixed - known)
        if hopeless or mixed - best <= close * abs(mixed) + 1e-7:
            break
    return None if centre is None else Bound(best, centre.per_kwh)


class _Generation:
    def __init__(self, outline: Outline, caps: Sequence[float], edges: Floats, levels: int) -> None:
        depot, grid = outline.depot, outline.grid
        self._outline, self._frame = outline, RelaxedProgram(outline, caps)
        self._vehicles, counts = depot.tables.vehicles[outline.kinds], outline.counts
        self._fleet = self._frame.program.rows(len(counts), lower=counts, upper=counts)
        self._period = grid.edge_before((edges[:-1] + edges[1:]) / 2).clip(max=grid.slots - 1)
        self._ladders = [
            ladder_of(depot.tables, kind, depot.by_start, outline.unplug, edges, levels)
            for kind in outline.kinds
        ]
        shared = bool(depot.problem.site.chargers)
        self._hours_per_kwh = shared / np.maximum(self._vehicles["max_kw"], 1e-3)
        self.master = Master(self._frame.program, Goal((self._frame.goal, 1)))
        self.added = 0

    def begin_with(self, assignment: Ints, grid: Grid, kw: Floats) -> None:
        """Add the days of a plan, which make the program feasible."""
        outline, depot = self._outline, self._outline.depot
        drawn = np.cumsum(np.insert(kw * grid.hours, 0, 0, axis=1), axis=1)
        kwh = np.diff([np.interp(outline.grid.edges, grid.edges, row) for row in drawn])
        short = np.maximum(needs_of(depot, assignment).vehicles["target_kwh"] - drawn[:, -1], 0)
        for kind in range(len(outline.kinds)):
            rows = np.flatnonzero(outline.kind_of == kind)
            trip = np.flatnonzero(np.isin(assignment, depot.electric[rows]))
            day = depot.electric[rows].searchsorted(assignment[trip])
            self._add(kind, PricedDays(day, trip, kwh[rows], short[rows]), np.arange(len(rows)))

    def prices(self, optimum: float, duals: Floats) -> _Prices:
        relaxation, rest = self._frame, optimum - float(duals[self._fleet] @ self._outline.counts)
        per_kwh, per_hour = -duals[relaxation.energy], -duals[relaxation.plug_hours]
        return _Prices(duals[relaxation.cover], per_kwh, per_hour, -duals[relaxation.missing], rest)

    def extend(self, prices: _Prices, latest: _Prices, duals: Floats) -> float:
        """Add the cheapest days at `prices` that also pay at `latest`. Returns their bound."""
        bound, self.added = prices.rest, 0
        for kind, count in enumerate(self._outline.counts.tolist()):
            circuit, efficiency = self._vehicles[kind][["circuit", "efficiency"]]
            own, own_latest = (
                row.per_kwh[circuit] + row.per_plug_hour * self._hours_per_kwh[kind]
                for row in (prices, latest)
            )
            least, days = cheapest_days(
                self._ladders[kind],
                prices.reward,
                own[self._period],
                prices.per_missing_kwh * efficiency,
                self._period,
                count,
                2 * count + 3,
            )
            cost = days.kwh @ own_latest
            cost += days.short_kwh * efficiency * latest.per_missing_kwh
            cost -= np.bincount(days.day, latest.reward[days.trip], len(cost))
            self._add(kind, days, np.flatnonzero(cost < duals[self._fleet[kind]] - 1e-7))
            bound += least
        return bound

    def _add(self, kind: int, days: PricedDays, chosen: Ints) -> None:
        relaxation, vehicle, own = self._frame, self._vehicles[kind], np.arange(len(chosen))
        driven = np.isin(days.day, chosen)
        day, slot = np.nonzero(kwh := days.kwh[chosen])
        entries = [
            (own, self._fleet[kind], 1.0),
            (own, relaxation.missing, days.short_kwh[chosen] * vehicle["efficiency"]),
            (chosen.searchsorted(days.day[driven]), relaxation.cover[days.trip[driven]], 1.0),
            (day, relaxation.energy[vehicle["circuit"], slot], kwh[day, slot]),
            (day, relaxation.plug_hours[slot], kwh[day, slot] * self._hours_per_kwh[kind]),
        ]
        blocks = [np.broadcast_arrays(*entry) for entry in entries]
        self.master.add(len(chosen), *map(np.concatenate, zip(*blocks, strict=True)))
        self.added += len(chosen)
