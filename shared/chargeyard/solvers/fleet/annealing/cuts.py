"""What the site's limits and prices mean for an assignment, learnt from the charging flow.

A cut is a set of (circuit, slot) cells and the energy that can reach them. Each chain of trips must
draw some least amount inside the set, whatever the others do; where these amounts add up to more
than can reach it, the excess is missing. The cells where the flow values a kWh above some level
form the tightest cut for the assignment at hand, and it stays true for every other.

The same holds for money: the excess over what can be had below a price is bought at that price or
more. At a negative price it is the other way round, and what the chains cannot take is forgone.

A cut is kept in parts: its slots on the trunk that feeds every vehicle, and a pattern of cells on
each branch below. Any trunk part with any pattern of each branch is a cut again, so a few parts
stand for very many cuts, and each branch picks its tightest pattern by itself.
"""

from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from chargeyard.solvers.charging.flow import Relaxed
from chargeyard.solvers.charging.needs import Needs
from chargeyard.solvers.fleet.result.figures import COST, MISSING_KWH, SHORT_KWH
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.toolkit.arrays import Bools, Floats, Ints, Table

T = TypeVar("T")

_PRICE_LEVELS = 12
# For each group of a figure: the most columns, and the most patterns of one branch.
_ROOM = {SHORT_KWH: (160, 15), MISSING_KWH: (160, 15), COST: (4, 2)}
_MOST_TRUNK_PARTS = 24
_MOST_PEAK_CUTS = 12  # of each demand charge
# Beyond this many circuits times slots, the tables would be too large with so many columns.
_MOST_CELLS = 100_000

_PART = np.dtype([("end", np.int64), ("capacity_kwh", np.float64), ("scale", np.float64)])
_GROUP = np.dtype([("end", np.int64), ("figure", np.int64), ("weight", np.float64)])


class Cuts(NamedTuple):
    """Cuts for kernels. A column is a trunk part with one pattern of each branch."""

    edges: Floats
    free_hours: Floats  # by circuit in use, slot edge and column: hours outside it until then
    capacity_kwh: Floats  # by branch and column: what its pattern adds to the trunk part's
    counts_target: Floats  # by column: 1 where final levels count, 0 where only trips' needs do
    counts_room: Floats  # 1 where the most drawn outside counts, negated, for a negative price
    parts: Table  # each has the columns up to its `end`
    groups: Table  # each has the parts up to its `end`, and adds its largest excess to a figure


@dataclass
class _Group:
    """The latest parts of one sort of cut, by their bytes. Each branch has an empty pattern too."""

    figure: int
    weight: float
    counts_room: bool = False
    per_hour: bool = False  # the excess counts as a power over the cut's hours
    trunk: dict[bytes, tuple[Bools, float]] = field(default_factory=dict)
    patterns: dict[int, dict[bytes, Bools]] = field(default_factory=dict)


class CutPool:
    """The most recently useful cuts."""

    def __init__(self, grid: Grid, needs: Needs) -> None:
        self._grid, self._levels = grid, _price_levels(grid)
        self._used, self.row_of_vehicle = np.unique(needs.vehicles["circuit"], return_inverse=True)
        self._on_trunk, self._branch = _branches(grid, self._used)
        self.branch_of_vehicle = self._branch[needs.vehicles["circuit"]]
        self._cap_kw, self._fleet_kw = grid.headroom_kw[0], float(needs.vehicles["max_kw"].sum())
        efficiency = float(needs.vehicles["worth"].min(initial=1))
        self._shortages = {f: _Group(f, efficiency) for f in (SHORT_KWH, MISSING_KWH)}
        self._prices: dict[int, _Group] = {}
        self._peaks = [_Group(COST, per_kw, per_hour=True) for per_kw in grid.demand.per_kw]

    def learn(self, flow: Relaxed) -> None:
        """Keep the cuts that stop this flow from meeting floors and targets."""
        margin, root_kw = flow.target_value / 4, self._grid.headroom_kw[0]
        if not flow.feasible:
            self._keep(self._shortages[SHORT_KWH], flow.value > flow.floor_value - margin, root_kw)
        if flow.charging.loss > 0:
            self._keep(
                self._shortages[MISSING_KWH], flow.value > flow.target_value - margin, root_kw
            )

    def learn_prices(self, flow: Relaxed) -> None:
        """Keep this flow's cut at each price level, and the hours that set each of its peaks."""
        self._learn_peaks(flow)
        grid, rises = self._grid, np.diff(np.sort(np.append(self._levels, 0)))
        solar_kw = np.minimum(self._cap_kw, grid.surplus_kw)
        for number, level in enumerate(self._levels):
            group = self._prices.setdefault(number, _Group(COST, rises[number], level < 0))
            if level < 0:
                dearer = grid.price > level
                offered_kwh = np.minimum(self._cap_kw, self._fleet_kw) @ (~dearer * grid.hours)
                group.trunk = {b"": (dearer, -float(offered_kwh))}
                continue
            cheaper_kw = np.where(grid.export_price < level, solar_kw, 0)
            cheaper_kw += np.where(grid.price < level, self._cap_kw - solar_kw, 0)
            self._keep(group, flow.value > level - 1e-9, cheaper_kw)

    def aim_at_peak(self, flow: Relaxed) -> None:
        """Price energy under this flow's peaks."""
        if self._grid.demand_price and np.isfinite(flow.peaks_kw).all():
            self._cap_kw, self._prices = self._under_peaks_kw(flow), {}
            self.learn_prices(flow)

    def tables(self, with_prices: bool) -> Cuts:
        """The cuts as the kernels take them."""
        grid = self._grid
        wanted = [
            *self._shortages.values(),
            *([*self._prices.values(), *self._peaks] * with_prices),
        ]
        columns: list[tuple[Floats, Floats, bool, bool]] = []
        parts, groups = [], []
        for group in wanted:
            patterns = self._patterns(group)
            for slots, capacity_kwh in group.trunk.values():
                sort = group.figure != SHORT_KWH, group.counts_room
                columns += [(*self._column(slots, *pattern), *sort) for pattern in patterns]
                scale = 1 / grid.hours[slots].sum() if group.per_hour else 1.0
                parts.append((len(columns), capacity_kwh, scale))
            groups.append((len(parts), group.figure, group.weight))
        free = np.zeros((len(self._used), grid.slots + 1, len(columns)))
        capacity = np.zeros((self._branch.max() + 1, len(columns)))
        sorts = np.zeros((2, len(columns)))
        for index, column in enumerate(columns):
            free[:, 1:, index], capacity[:, index], *sorts[:, index] = column
        tables = np.array(parts, dtype=_PART), np.array(groups, dtype=_GROUP)
        return Cuts(grid.edges, free, capacity, sorts[0], sorts[1], *tables)

    def _under_peaks_kw(self, flow: Relaxed) -> Floats:
        grid = self._grid
        room_kw = grid.demand.room_kw(flow.load_kw + grid.base_kw, flow.peaks_kw) - grid.base_kw
        return np.asarray(np.clip(room_kw, 0, grid.headroom_kw[0]))

    def _learn_peaks(self, flow: Relaxed) -> None:
        grid, demand = self._grid, self._grid.demand
        if not self._peaks or np.isinf(flow.peaks_kw).any():
            return
        worth = (flow.value[0] - grid.price) * (self._under_peaks_kw(flow) < grid.headroom_kw[0])
        binding, free_kw = demand.binding(flow.peaks_kw), demand.peaks_kw(grid.base_kw)
        for charge, group in enumerate(self._peaks):
            own = worth * ((binding == charge) & demand.covers[charge])
            # All hours in which the cap binds at some price, and those that it is set by.
            for least in (1e-6, own.max() / 2):
                if (slots := own > max(least, 1e-6)).any():
                    kwh = float((free_kw[charge] - grid.base_kw) @ (slots * grid.hours))
                    _remember(group.trunk, slots, (slots, kwh), _MOST_PEAK_CUTS)

    def _keep(self, group: _Group, scarce: Bools, root_kw: Floats) -> None:
        """Split the cut along the limits that hold these cells back, and keep its parts."""
        grid, limit_kw = self._grid, self._grid.headroom_kw.copy()
        limit_kw[0] = root_kw
        binds = (scarce & np.isfinite(limit_kw)) | (limit_kw == 0)
        binds &= ~_below(grid, binds)
        columns, most = _ROOM[group.figure] if binds.size <= _MOST_CELLS else (2, 1)
        for branch in np.unique(self._branch[binds.any(axis=1) & ~self._on_trunk]).tolist():
            pattern = binds[(self._branch == branch) & ~self._on_trunk]
            _remember(group.patterns.setdefault(branch, {}), pattern, pattern, most)
        slots = binds[self._on_trunk].any(axis=0)
        kwh = float(np.where(binds, limit_kw, 0)[self._on_trunk].sum(axis=0) @ grid.hours)
        width = 1 + max(map(len, group.patterns.values()), default=0)
        _remember(
            group.trunk, slots, (slots, kwh), min(_MOST_TRUNK_PARTS, max(1, columns // width))
        )

    def _patterns(self, group: _Group) -> list[tuple[Bools, Bools]]:
        """Each branch's first pattern together, and so on: the limits, and the cells they feed."""
        width = 1 + max(map(len, group.patterns.values()), default=0)
        binds = np.zeros((width, *self._grid.headroom_kw.shape), dtype=np.bool_)
        for branch, patterns in group.patterns.items():
            rows = np.flatnonzero((self._branch == branch) & ~self._on_trunk)
            binds[: len(patterns), rows] = list(patterns.values())
        return [(cells, (cells | _below(self._grid, cells))[self._used]) for cells in binds]

    def _column(self, slots: Bools, binds: Bools, inside: Bools) -> tuple[Floats, Floats]:
        grid = self._grid
        hours = ~slots * grid.hours
        kwh = np.where(binds, grid.headroom_kw, 0) @ hours
        return np.cumsum(~inside * hours, axis=1), np.bincount(self._branch, kwh).astype(np.float64)


def _remember(latest: dict[bytes, T], cells: Bools, value: T, most: int) -> None:
    key = np.packbits(cells).tobytes()
    latest.pop(key, None)
    latest[key] = value
    while len(latest) > most:
        del latest[next(iter(latest))]


def _below(grid: Grid, cells: Bools) -> Bools:
    """The cells that are fed through one of these."""
    below, above = np.zeros_like(cells), grid.parent
    while (fed := above >= 0).any():
        below[fed] |= cells[above[fed]]
        above = np.where(fed, grid.parent[above], -1)
    return below


def _branches(grid: Grid, used: Ints) -> tuple[Bools, Ints]:
    """By circuit: whether it feeds every circuit in use, and else its branch, counted from 1."""
    paths = [set(grid.wiring.path(circuit)) for circuit in used.tolist()] or [{0}]
    on_trunk = np.isin(np.arange(len(grid.parent)), list(set.intersection(*paths)))
    branch = np.zeros(len(grid.parent), dtype=np.int64)
    for circuit in np.flatnonzero(~on_trunk).tolist():
        branch[circuit] = branch[grid.parent[circuit]] or circuit
    return on_trunk, np.unique(branch, return_inverse=True)[1]


def _price_levels(grid: Grid) -> Floats:
    """The prices other than 0, thinned out evenly."""
    prices = np.unique(np.append(grid.price, [grid.export_price] * bool(grid.surplus_kw.any())))
    prices = prices[prices != 0]
    if len(prices) > _PRICE_LEVELS:
        wanted = np.linspace(prices[0], prices[-1], _PRICE_LEVELS)
        prices = prices[prices.searchsorted(wanted).clip(max=len(prices) - 1)]
    return np.unique(prices)
