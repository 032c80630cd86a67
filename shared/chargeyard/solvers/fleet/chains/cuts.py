"""What the site's limits and prices mean for an assignment, learnt from the charging flow.

A cut is a set of (circuit, slot) cells and the energy that can reach them. Each chain of trips must
draw some least amount inside the set, whatever the others do; where these amounts add up to more
than can reach it, the excess is missing. The cells where the flow values a kWh above some level
form the tightest cut for the assignment at hand, and it stays true for every other.

The same holds for money: the excess over what can be had below a price is bought at that price or
more. At a negative price it is the other way round, and what the chains cannot take is forgone.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chargeyard.solvers.arrays import Bools, Floats, Table
from chargeyard.solvers.charging.flow import Relaxed
from chargeyard.solvers.charging.needs import Needs
from chargeyard.solvers.fleet.figures import COST, MISSING_KWH, SHORT_KWH
from chargeyard.solvers.grid import Grid

_PEAK = -1
_PRICE_LEVELS = 12
_CUTS_PER_GROUP = {SHORT_KWH: 48, MISSING_KWH: 48, COST: 3}
_MOST_CUTS = 400
_MOST_TABLE_CELLS = 20_000_000

GROUP = np.dtype([("end", np.int64), ("figure", np.int64), ("weight", np.float64)])


class Cuts(NamedTuple):
    """Cuts for kernels. Each group of them adds its weight times its largest excess to a figure."""

    edges: Floats
    free_hours: Floats  # by circuit in use, slot edge and cut: hours outside the cut until then
    capacity_kwh: Floats
    counts_target: Floats  # 1 where final levels count, 0 where only the trips' needs do
    counts_room: Floats  # 1 where the most drawn outside counts, negated, for a negative price
    groups: Table


class _Group(NamedTuple):
    figure: int
    number: int  # a circuit, a price level, or _PEAK


@dataclass
class _Cut:
    inside: Bools  # by circuit in use and slot
    capacity_kwh: float
    counts_room: bool


class CutPool:
    """The most recently useful cuts of each group."""

    def __init__(self, grid: Grid, needs: Needs) -> None:
        self._grid, self._levels = grid, _price_levels(grid)
        self._used, self.row_of_vehicle = np.unique(needs.vehicles["circuit"], return_inverse=True)
        self._efficiency = float(needs.vehicles["worth"].min(initial=1))
        self._groups: dict[_Group, dict[bytes, _Cut]] = {}
        self._cap_kw, self._peak_weight = grid.headroom_kw[0], 0.0
        self._fleet_kw = float(needs.vehicles["max_kw"].sum())

    def learn(self, flow: Relaxed) -> None:
        """Keep the cuts that stop this flow from meeting floors and targets."""
        margin = flow.target_value / 4
        if not flow.feasible:
            self._learn_shortage(SHORT_KWH, flow.value > flow.floor_value - margin)
        if flow.charging.loss > 0:
            self._learn_shortage(MISSING_KWH, flow.value > flow.target_value - margin)

    def learn_prices(self, flow: Relaxed) -> None:
        """Keep this flow's cut at each price level."""
        grid = self._grid
        solar_kw = np.minimum(self._cap_kw, grid.surplus_kw)
        for number, level in enumerate(self._levels):
            if level < 0:
                dearer = np.broadcast_to(grid.price > level, flow.value.shape)
                offered_kwh = np.minimum(self._cap_kw, self._fleet_kw) @ (~dearer[0] * grid.hours)
                self._keep(_Group(COST, number), dearer, -offered_kwh, counts_room=True)
                continue
            cheaper_kw = np.where(grid.export_price < level, solar_kw, 0)
            cheaper_kw += np.where(grid.price < level, self._cap_kw - solar_kw, 0)
            self._keep(_Group(COST, number), *self._cut(flow.value > level - 1e-9, cheaper_kw)[:2])

    def aim_at_peak(self, flow: Relaxed) -> None:
        """Price energy under this flow's peak, and the peak by the hours that set it."""
        grid = self._grid
        if not np.isfinite(flow.peak_kw):
            return
        self._cap_kw = np.clip(flow.peak_kw - grid.base_kw, 0, grid.headroom_kw[0])
        self._groups = {g: cuts for g, cuts in self._groups.items() if g.figure != COST}
        self.learn_prices(flow)
        inside = np.zeros(flow.value.shape, dtype=np.bool_)
        inside[0] = (flow.value[0] > grid.price + 1e-9) & (self._cap_kw < grid.headroom_kw[0])
        if inside.any():
            self._peak_weight = grid.demand_price / grid.hours[inside[0]].sum()
            paid_kw = max(grid.peak_so_far_kw, grid.base_kw.max()) - grid.base_kw
            self._keep(_Group(COST, _PEAK), *self._cut(inside, paid_kw + 1e-9)[:2])

    def tables(self, with_prices: bool) -> Cuts:
        """The cuts as the kernels take them."""
        grid = self._grid
        chosen = {g: c for g, c in self._groups.items() if with_prices or g.figure != COST}
        cuts = [(g, cut) for g, group in chosen.items() for cut in group.values()]
        free = np.zeros((len(self._used), grid.slots + 1, len(cuts)))
        for index, (_, cut) in enumerate(cuts):
            free[:, 1:, index] = np.cumsum(~cut.inside * grid.hours, axis=1)
        ends = np.cumsum([len(group) for group in chosen.values()])
        groups = [(end, g.figure, self._weight(g)) for end, g in zip(ends, chosen, strict=True)]
        return Cuts(
            grid.edges,
            free,
            np.array([cut.capacity_kwh for _, cut in cuts], dtype=np.float64),
            np.array([g.figure != SHORT_KWH for g, _ in cuts], dtype=np.float64),
            np.array([cut.counts_room for _, cut in cuts], dtype=np.float64),
            np.array(groups, dtype=GROUP),
        )

    def _learn_shortage(self, figure: int, scarce: Bools) -> None:
        """Keep the whole cut and each panel's part: one panel's slack is no use to another."""
        inside, capacity, binds = self._cut(scarce, self._grid.headroom_kw[0])
        for circuit in np.flatnonzero((binds & scarce)[1:].any(axis=1))[:_MOST_CUTS] + 1:
            alone = np.zeros_like(inside)
            alone[circuit] = binds[circuit]
            self._keep(_Group(figure, circuit), *self._cut(alone, np.inf)[:2])
        self._keep(_Group(figure, 0), inside, capacity)

    def _weight(self, group: _Group) -> float:
        if group.figure != COST:
            return self._efficiency
        if group.number == _PEAK:
            return self._peak_weight
        steps = np.diff(np.sort(np.append(self._levels, 0)))
        return float(steps[group.number])

    def _cut(self, inside: Bools, root_kw: Floats | float) -> tuple[Bools, float, Bools]:
        """Complete a set of cells. Also returns what reaches it, and the limits on its border."""
        grid = self._grid
        limit_kw = grid.headroom_kw.copy()
        limit_kw[0] = root_kw
        inside, binds = inside.copy(), np.zeros_like(inside)
        for circuit, parent in enumerate(grid.parent):
            above = inside[parent] if circuit else np.zeros(grid.slots, dtype=np.bool_)
            own = (inside[circuit] & np.isfinite(limit_kw[circuit])) | (limit_kw[circuit] == 0)
            inside[circuit], binds[circuit] = own | above, own & ~above
        return inside, float((np.where(binds, limit_kw, 0) @ grid.hours).sum()), binds

    def _keep(self, group: _Group, inside: Bools, kwh: float, counts_room: bool = False) -> None:
        cuts, cut = self._groups.pop(group, {}), _Cut(inside[self._used], kwh, counts_room)
        key = np.packbits(cut.inside).tobytes()
        cuts.pop(key, None)
        cuts[key] = cut
        if len(cuts) > _CUTS_PER_GROUP[group.figure]:
            del cuts[next(iter(cuts))]
        self._groups[group] = cuts
        most = min(_MOST_CUTS, max(2, _MOST_TABLE_CELLS // max(1, cut.inside.size)))
        while sum(map(len, self._groups.values())) > most and len(self._groups) > 1:
            del self._groups[next(iter(self._groups))]


def _price_levels(grid: Grid) -> Floats:
    """The prices other than 0, thinned out evenly."""
    prices = np.unique(np.append(grid.price, [grid.export_price] * bool(grid.surplus_kw.any())))
    prices = prices[prices != 0]
    if len(prices) > _PRICE_LEVELS:
        wanted = np.linspace(prices[0], prices[-1], _PRICE_LEVELS)
        prices = prices[prices.searchsorted(wanted).clip(max=len(prices) - 1)]
    return np.unique(prices)
