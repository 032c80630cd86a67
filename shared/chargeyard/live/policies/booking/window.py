"""The rolling schedule: the waiting reservations and their neighbours, as a lot to search."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from chargeyard.live.policies.booking.ledger import Ledger
from chargeyard.live.state import Block
from chargeyard.live.timeline import HOUR, MOMENT
from chargeyard.solvers.arrays import Floats, Table
from chargeyard.solvers.booking.admit import admit
from chargeyard.solvers.booking.layout import PICK, REFUSED, lay_out
from chargeyard.solvers.booking.lot import day_on
from chargeyard.solvers.booking.pools import find_pools
from chargeyard.solvers.booking.timeline import even_cuts, timeline_on


class Window:
    """Its cars are those waiting, and those whose blocks have not begun and may be in their way.

    Every other block is taken from the capacity. Parking is not its concern.
    """

    def __init__(self, ledger: Ledger, waiting: Sequence[str]) -> None:
        self._ledger, site = ledger, ledger.site
        self._names = [*waiting, *_neighbours(ledger, waiting)]
        self.numbers = {name: number for number, name in enumerate(self._names)}
        self._stays = np.array([ledger.stay(name) for name in self._names])
        self._edges, per_step = _edges(ledger, self._stays)
        grid, rules = site.grid(self._edges.tolist()), ledger.rules
        timeline = timeline_on(grid, grid.edges, site.step_seconds / HOUR, per_step, exact=False)
        pools = find_pools(site.config.site, timeline, np.unique(rules.rates_kw))
        self._chargers = pools.chargers
        self.day = day_on(
            site.config.as_problem(),
            rules.model_copy(update={"reservations": tuple(map(ledger.need, self._names))}),
            timeline,
            replace(pools, chargers=[[] for _ in pools.chargers]),
            (self._stays - self._edges[0]) / HOUR,
        )
        self._layout = lay_out(self.day.lot, self._picks())
        self._leave_out_fixed_blocks()

    def suitable_pools(self, name: str) -> dict[int, Sequence[str]]:
        """The pools that can give the car some block, with their chargers."""
        lot = self.day.lot
        suitable = np.flatnonzero(lot.pools["rates"] & lot.cars["rates"][self.numbers[name]])
        return {pool: self._chargers[pool] for pool in suitable.tolist()}

    def admit(self, name: str, pools: Sequence[int], may_repair: bool) -> int | None:
        """Write a block for the car to the ledger, and the moves of others. Returns its pool."""
        picks, blocks = self._layout.picks, self._ledger.blocks
        before = picks.copy()
        self._prefer_cheap_and_early()
        if not admit(self.day.lot, self._layout, self.numbers[name], pools, may_repair):
            return None
        for car in np.flatnonzero(picks != before).tolist():
            shape, moved = self.day.lot.shapes[picks["shape"][car]], self._names[car]
            start = float(max(self._edges[picks["start"][car]], self._stays[car, 0]))
            end = start + int(shape["steps"]) * self._ledger.site.step_seconds
            charger_id = blocks[moved].charger_id if moved in blocks else None
            blocks[moved] = Block(start, end, float(shape["kw"]), charger_id)
        return int(picks["pool"][self.numbers[name]])

    def _picks(self) -> Table:
        """The promises of the neighbours. One that is not among its car's choices stays fixed."""
        lot, step = self.day.lot, self._ledger.site.step_seconds
        pool_of = {name: pool for pool, names in enumerate(self._chargers) for name in names}
        picks = np.full(len(self._names), REFUSED, dtype=PICK)
        for car, name in enumerate(self._names):
            if (block := self._ledger.blocks.get(name)) is None:
                continue
            first, start = lot.cars["shapes_from"][car], self._slots(block).start
            own = lot.shapes[first : lot.cars["shapes_to"][car]]
            same = (own["kw"] == block.kw) & (
                own["steps"] == round((block.end - block.start) / step)
            )
            same &= (own["first"] <= start) & (start + own["slots"] == self._slots(block).stop)
            pool = pool_of.get(block.charger_id or "", 0)
            same &= (start <= own["last"]) & (lot.pools["rates"][pool] >> own["rate"] & 1 == 1)
            if same.any():
                picks[car] = first + same.argmax(), start, pool
        return picks

    def _slots(self, block: Block) -> slice:
        """The slots that a block touches."""
        first, end = self._edges.searchsorted([block.start + MOMENT, block.end - MOMENT]).tolist()
        return slice(max(first - 1, 0), end)

    def _leave_out_fixed_blocks(self) -> None:
        lot, ledger, layout = self.day.lot, self._ledger, self._layout
        kept = {circuit: row for row, circuit in enumerate(self.day.pools.circuits.tolist())}
        power = lot.capacity[: lot.power_cells].reshape(len(kept), -1)
        # With no limit, the lot's capacity has room for its own cars alone.
        room = self.day.timeline.lowest_kw[self.day.pools.circuits]
        for name, block in ledger.blocks.items():
            moves = name in self.numbers and layout.picks["shape"][self.numbers[name]] != REFUSED
            if not (moves or ledger.site.due(block.end)):
                slots = self._slots(block)
                room[[kept[c] for c in ledger.path(block) if c in kept], slots] -= block.kw
                lot.slots["base_kw"][slots] += block.kw
        # An overload that is not yet worth breaking a promise for is left as it is.
        power[:] = np.maximum(
            np.minimum(power, room), layout.load[: power.size].reshape(power.shape)
        )

    def _prefer_cheap_and_early(self) -> None:
        """Price each slot by its energy, its share of a higher peak, and a trifle if late."""
        lot, site = self.day.lot, self.day.timeline.site
        slots, fastest_kw = lot.slots, self.day.rates_kw[-1]
        load_kw = slots["base_kw"] + self._layout.load[: len(slots)]
        rise_kw = load_kw + fastest_kw - max(site.peak_so_far_kw, load_kw.max())
        demand_cost = site.demand_price * np.maximum(rise_kw, 0) / fastest_kw
        slots["cost"] = self.day.timeline.cost_per_kw + demand_cost
        slots["cost"] += (abs(slots["cost"]).max() or 1.0) * np.linspace(0, 1e-3, len(slots))


def _neighbours(ledger: Ledger, waiting: Sequence[str]) -> list[str]:
    """The promises that can still move, of stays that overlap a waiting one."""
    starts, ends = np.sort([ledger.stay(name) for name in waiting], axis=0).T
    movable = [
        name
        for name, block in ledger.blocks.items()
        if block.start > ledger.site.now - MOMENT and not ledger.begun(name, block)
    ]
    stays = np.array([ledger.stay(name) for name in movable]).reshape(-1, 2)
    overlaps = starts.searchsorted(stays[:, 1]) > ends.searchsorted(stays[:, 0], side="right")
    return [name for name, near in zip(movable, overlaps.tolist(), strict=True) if near]


def _edges(ledger: Ledger, stays: Floats) -> tuple[Floats, int]:
    """Slots that cover the stays, and how many make a step: one, if all stays begin on a step."""
    site = ledger.site
    on_steps = not ((stays - site.origin) % site.step_seconds).any()
    per_step = 1 if on_steps else even_cuts(site.config.step_minutes)
    seconds = site.step_seconds / per_step
    first, last = np.floor((np.array([stays.min(), stays.max()]) - site.origin) / seconds)
    return site.origin + np.arange(first, last + 2) * seconds, per_step
