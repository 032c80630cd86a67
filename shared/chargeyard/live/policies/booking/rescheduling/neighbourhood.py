"""The rolling schedule: the waiting reservations and their neighbours, as tables to search."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from chargeyard.live.answer import Block
from chargeyard.live.policies.booking.rescheduling.standing import StandingPromises
from chargeyard.live.site.timeline import HOUR, MOMENT
from chargeyard.solvers.booking.moves.admit import admit
from chargeyard.solvers.booking.moves.placement import PICK, REFUSED, lay_out
from chargeyard.solvers.booking.tables.day import day_on
from chargeyard.solvers.booking.tables.pools import find_pools
from chargeyard.solvers.booking.tables.slots import even_cuts, timeline_on
from chargeyard.solvers.toolkit.arrays import Floats, Table


class Neighbourhood:
    """Its cars are those waiting, and those whose blocks have not begun and may be in their way.

    Every other block is taken from the capacity. Parking is not its concern.
    """

    def __init__(self, standing: StandingPromises, waiting: Sequence[str]) -> None:
        self._standing, site = standing, standing.site
        self._names = [*waiting, *_neighbours(standing, waiting)]
        self.numbers = {name: number for number, name in enumerate(self._names)}
        self._stays = np.array([standing.stay(name) for name in self._names])
        self._edges, per_step = _edges(standing, self._stays)
        grid, rules = site.grid(self._edges.tolist()), standing.rules
        timeline = timeline_on(grid, grid.edges, site.step_seconds / HOUR, per_step, exact=False)
        pools = find_pools(site.config.site, timeline, np.unique(rules.rates_kw))
        self._chargers = pools.chargers
        self.day = day_on(
            site.config.as_problem(),
            rules.model_copy(update={"reservations": tuple(map(standing.need, self._names))}),
            timeline,
            replace(pools, chargers=[[] for _ in pools.chargers]),
            (self._stays - self._edges[0]) / HOUR,
        )
        self._placement = lay_out(self.day.tables, self._picks())
        self._leave_out_fixed_blocks()

    def suitable_pools(self, name: str) -> dict[int, Sequence[str]]:
        """The pools that can give the car some block, with their chargers."""
        tables = self.day.tables
        suitable = np.flatnonzero(tables.pools["rates"] & tables.cars["rates"][self.numbers[name]])
        return {pool: self._chargers[pool] for pool in suitable.tolist()}

    def admit(self, name: str, pools: Sequence[int], may_repair: bool) -> int | None:
        """Promise the car a block, and record the moves of others. Returns its pool."""
        picks, blocks = self._placement.picks, self._standing.blocks
        before = picks.copy()
        self._prefer_cheap_and_early()
        if not admit(self.day.tables, self._placement, self.numbers[name], pools, may_repair):
            return None
        for car in np.flatnonzero(picks != before).tolist():
            shape, moved = self.day.tables.shapes[picks["shape"][car]], self._names[car]
            start = float(max(self._edges[picks["start"][car]], self._stays[car, 0]))
            end = start + int(shape["steps"]) * self._standing.site.step_seconds
            charger_id = blocks[moved].charger_id if moved in blocks else None
            blocks[moved] = Block(start, end, float(shape["kw"]), charger_id)
        return int(picks["pool"][self.numbers[name]])

    def _picks(self) -> Table:
        """The promises of the neighbours. One that is not among its car's choices stays fixed."""
        tables, step = self.day.tables, self._standing.site.step_seconds
        pool_of = {name: pool for pool, names in enumerate(self._chargers) for name in names}
        picks = np.full(len(self._names), REFUSED, dtype=PICK)
        for car, name in enumerate(self._names):
            if (block := self._standing.blocks.get(name)) is None:
                continue
            first, start = tables.cars["shapes_from"][car], self._slots(block).start
            own = tables.shapes[first : tables.cars["shapes_to"][car]]
            same = (own["kw"] == block.kw) & (
                own["steps"] == round((block.end - block.start) / step)
            )
            same &= (own["first"] <= start) & (start + own["slots"] == self._slots(block).stop)
            pool = pool_of.get(block.charger_id or "", 0)
            same &= (start <= own["last"]) & (tables.pools["rates"][pool] >> own["rate"] & 1 == 1)
            if same.any():
                picks[car] = first + same.argmax(), start, pool
        return picks

    def _slots(self, block: Block) -> slice:
        """The slots that a block touches."""
        first, end = self._edges.searchsorted([block.start + MOMENT, block.end - MOMENT]).tolist()
        return slice(max(first - 1, 0), end)

    def _leave_out_fixed_blocks(self) -> None:
        tables, standing, placement = self.day.tables, self._standing, self._placement
        kept = {circuit: row for row, circuit in enumerate(self.day.pools.circuits.tolist())}
        power = tables.capacity[: tables.power_cells].reshape(len(kept), -1)
        # With no limit, the tables have room for its own cars alone.
        room = self.day.timeline.lowest_kw[self.day.pools.circuits]
        for name, block in standing.blocks.items():
            moves = name in self.numbers and placement.picks["shape"][self.numbers[name]] != REFUSED
            if not (moves or standing.site.due(block.end)):
                slots = self._slots(block)
                room[[kept[c] for c in standing.path(block) if c in kept], slots] -= block.kw
                tables.slots["base_kw"][slots] += block.kw
        # An overload that is not yet worth breaking a promise for is left as it is.
        power[:] = np.maximum(
            np.minimum(power, room), placement.load[: power.size].reshape(power.shape)
        )

    def _prefer_cheap_and_early(self) -> None:
        """Price each slot by its energy, its share of a higher peak, and a trifle if late."""
        tables, site = self.day.tables, self.day.timeline.site
        slots, fastest_kw = tables.slots, self.day.rates_kw[-1]
        load_kw = slots["base_kw"] + self._placement.load[: len(slots)]
        rise_kw = load_kw + fastest_kw - site.demand.free_kw(load_kw)
        demand_cost = site.demand.per_kw @ site.demand.covers * np.maximum(rise_kw, 0) / fastest_kw
        slots["cost"] = self.day.timeline.cost_per_kw + demand_cost
        slots["cost"] += (abs(slots["cost"]).max() or 1.0) * np.linspace(0, 1e-3, len(slots))


def _neighbours(standing: StandingPromises, waiting: Sequence[str]) -> list[str]:
    """The promises that can still move, of stays that overlap a waiting one."""
    starts, ends = np.sort([standing.stay(name) for name in waiting], axis=0).T
    movable = [
        name
        for name, block in standing.blocks.items()
        if block.start > standing.site.now - MOMENT and not standing.begun(name, block)
    ]
    stays = np.array([standing.stay(name) for name in movable]).reshape(-1, 2)
    overlaps = starts.searchsorted(stays[:, 1]) > ends.searchsorted(stays[:, 0], side="right")
    return [name for name, near in zip(movable, overlaps.tolist(), strict=True) if near]


def _edges(standing: StandingPromises, stays: Floats) -> tuple[Floats, int]:
    """Slots that cover the stays, and how many make a step: one, if all stays begin on a step."""
    site = standing.site
    on_steps = not ((stays - site.origin) % site.step_seconds).any()
    per_step = 1 if on_steps else even_cuts(site.config.step_minutes)
    seconds = site.step_seconds / per_step
    first, last = np.floor((np.array([stays.min(), stays.max()]) - site.origin) / seconds)
    return site.origin + np.arange(first, last + 2) * seconds, per_step
