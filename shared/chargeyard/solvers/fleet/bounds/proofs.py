"""The bounds proven so far, each with the condition under which it holds."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from chargeyard.model import Bottleneck
from chargeyard.model.goals import goals, same
from chargeyard.solvers.fleet.bounds.columns import column_bound
from chargeyard.solvers.fleet.bounds.fluid import fluid_bound
from chargeyard.solvers.fleet.bounds.relaxation import Bound, Outline, outline_of
from chargeyard.solvers.fleet.result.figures import COST, LOST_KM, UNSERVED_TRIPS
from chargeyard.solvers.fleet.result.outcome import by_name
from chargeyard.solvers.fleet.tables.depot import Depot
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats, Ints

# Surveying every trip for every vehicle cannot be interrupted, so it must be brief.
_MOST_PAIRS = 50_000_000


class Proofs:
    """Lower bounds on the goals in `figures.py`.

    A bound on a goal holds among plans that do no worse than some caps on each earlier goal.
    """

    def __init__(self, depot: Depot) -> None:
        self._depot, self._km = depot, depot.tables.trips["km"]
        self._shortest_km = np.cumsum([0, *np.sort(self._km)]).tolist()  # by number of trips
        self._found: list[tuple[tuple[float, ...], Bound]] = []
        self._within_reach = len(depot.fleet.vehicles) * len(self._km) <= _MOST_PAIRS

    def least(self, figures: Sequence[float], goal: int) -> float:
        """The best bound on `goal` for a plan with these figures."""
        priced = goal == COST and self._depot.problem.tariff is not None
        bounds = [bound.least for bound in self._holding(figures, goal)]
        if goal == LOST_KM:
            bounds.append(self._shortest_km[int(self.least(figures, UNSERVED_TRIPS))])
        return max([*bounds, -math.inf if priced else 0.0])

    def knows(self, figures: Sequence[float], goal: int) -> bool:
        """Whether some relaxation has bounded `goal` for a plan with these figures."""
        return bool(self._holding(figures, goal))

    def gap(self, figures: Sequence[float], goal: int) -> float:
        """How far a plan may be from the best on `goal`, as a share of the goal's size."""
        value, bound = figures[goal], self.least(figures, goal)
        if goal == LOST_KM:
            value, bound = self._km.sum() - value, self._km.sum() - bound
        if math.isinf(bound):
            return 1.0
        return 0.0 if same(value, bound) else abs(value - bound) / max(abs(value), abs(bound))

    def stated(self, figures: Sequence[float]) -> dict[str, float]:
        """The bounds as a plan reports them."""
        return by_name(self._depot, [self.least(figures, goal) for goal in range(COST + 1)])

    def with_km_gain(self, bottleneck: Bottleneck, figures: Sequence[float]) -> Bottleneck:
        """The bottleneck with the electric km that a kW would bring, if no earlier goal gains.

        Charging alone cannot tell, as more km take another assignment; the best bound's prices can.
        """
        bounds = sorted(self._holding(figures, LOST_KM), key=lambda bound: bound.least)
        prices = [bound.per_kwh for bound in bounds if bound.per_kwh is not None]
        if not prices or bottleneck.objective == "missing_kwh":
            return bottleneck
        grid, at = self._outline.grid, self._depot.problem.horizon.hours_at
        per_kwh = prices[-1]
        circuit = grid.wiring.number(bottleneck.circuit_id if len(grid.parent) > 1 else None)
        gains = per_kwh[circuit] - (per_kwh[grid.parent[circuit]] if circuit else 0)
        hours = np.diff(grid.edges.clip(at(bottleneck.start), at(bottleneck.end)))
        gain = round(float(gains.clip(0) @ hours), 2)
        update = {"objective": "electric_km", "gain_per_kw": gain}
        return bottleneck.model_copy(update=update) if gain else bottleneck

    def adopt(self, figures: Sequence[float], stated: Mapping[str, float]) -> None:
        """Take over bounds that were stated for a plan with these figures."""
        for goal, name in enumerate(goals(self._depot.problem)):
            if name in stated:
                least = self._km.sum() - stated[name] if goal == LOST_KM else stated[name]
                self._found.append((tuple(figures[:goal]), Bound(least, None)))

    def try_fluid(self, caps: Sequence[float], run: Run) -> None:
        """Prove what one large battery can, for the goal after `caps`."""
        if self._within_reach and not run.over():
            self._keep(caps, fluid_bound(self._outline, caps, run))

    def complete(self, figures: Sequence[float], run: Run) -> None:
        """Try the quick bound on each goal that is still open and has none."""
        for goal in range(COST + 1):
            if self.gap(figures, goal) and not self.knows(figures, goal):
                self.try_fluid(figures[:goal], run)

    def try_columns(
        self, caps: Sequence[float], assignment: Ints, grid: Grid, kw: Floats, run: Run
    ) -> None:
        """Prove what column generation can, from a plan that meets `caps`."""
        if self._within_reach and not run.over():
            known = self.least(caps, len(caps))
            self._keep(caps, column_bound(self._outline, caps, assignment, grid, kw, run, known))

    @cached_property
    def _outline(self) -> Outline:
        return outline_of(self._depot)

    def _holding(self, figures: Sequence[float], goal: int) -> list[Bound]:
        return [
            bound
            for caps, bound in self._found
            if len(caps) == goal
            and all(f <= cap or same(f, cap) for f, cap in zip(figures, caps, strict=False))
        ]

    def _keep(self, caps: Sequence[float], bound: Bound | None) -> None:
        if bound is None:
            return
        unit = 1.0 if len(caps) == UNSERVED_TRIPS else self._km_unit if len(caps) == LOST_KM else 0
        if unit:
            units = bound.least / unit
            bound = bound._replace(least=unit * math.ceil(units - 1e-3 - 1e-6 * abs(units)))
        self._found.append((tuple(caps), bound))

    @cached_property
    def _km_unit(self) -> float:
        """The distance of which every trip's is a multiple, if there is a round one."""
        metres = np.rint(self._km * 1000)
        if np.abs(metres - self._km * 1000).max(initial=0) > 1e-6:
            return 0.0
        return float(np.gcd.reduce(metres.astype(np.int64))) / 1000
