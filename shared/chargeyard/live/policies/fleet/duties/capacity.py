"""The power and the chargers that the fleet's blocks leave free, slot by slot from now on."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

import numpy as np

from chargeyard.live.answer import Block
from chargeyard.live.policies.fleet.duties.day import VehicleDay
from chargeyard.live.site.state import NO_KW
from chargeyard.live.site.timeline import MOMENT
from chargeyard.live.site.view import LiveSite
from chargeyard.solvers.toolkit.arrays import Floats

_OVER_KW = 1e-4
ByStay = Sequence[Sequence[Block]]


class FreeCapacity:
    """Slots are cut at `moments`. A block that begins or ends inside one takes all of it."""

    def __init__(self, site: LiveSite, end: float, moments: Iterable[float]) -> None:
        self._site, now = site, site.now
        steps = np.arange(site.step_after(now), end, site.step_seconds)
        times = np.unique(np.concatenate([steps, site.supply.changes(now, end), list(moments)]))
        times = times[(now < times) & (times < end - 2 * MOMENT)]
        self.edges: Floats = np.concatenate(
            [[now], times[np.diff(times, prepend=now) > 2 * MOMENT], [end]]
        )
        self.grid = site.grid(self.edges.tolist())
        self.load_kw = np.zeros_like(self.grid.headroom_kw)
        self.holders = {name: np.zeros(self.grid.slots, dtype=np.int64) for name in site.chargers}

    def slots(self, start: float, end: float) -> slice:
        """The slots that lie wholly between two times."""
        first = min(int(self.edges.searchsorted(start - 2 * MOMENT)), self.grid.slots)
        return slice(first, max(first, int(self.edges.searchsorted(end + 2 * MOMENT)) - 1))

    def touched(self, start: float, end: float) -> slice:
        """The slots that overlap the time between the two."""
        first, last = self.edges.searchsorted((start + 2 * MOMENT, end - 2 * MOMENT))
        return slice(max(0, first - 1), last)

    def path(self, day: VehicleDay, charger_id: str | None) -> list[int]:
        """The circuits that carry the vehicle's load on this charger, or on its own plug."""
        plug = self._site.chargers.get(charger_id or "", day.vehicle)
        return self._site.supply.paths[self.grid.wiring.number(plug.circuit_id)]

    def enter(self, days: Iterable[tuple[VehicleDay, ByStay]], sign: int = 1) -> None:
        """Take the power and the chargers for vehicles' blocks or, with sign -1, free them."""
        by_circuit: dict[int, list[tuple[float, float, float]]] = {}
        for day, blocks in days:
            for block in (block for row in blocks for block in row):
                by_circuit.setdefault(self.path(day, block.charger_id)[0], []).append(block[:3])
            for charger_id, slots in self._holds(day, blocks):
                self.holders[charger_id][slots] += sign
        for circuit, rows in by_circuit.items():
            starts, ends, kw = np.array(rows).T
            firsts = (self.edges.searchsorted(starts + 2 * MOMENT) - 1).clip(0)
            lasts = self.edges.searchsorted(ends - 2 * MOMENT).clip(firsts)
            rise, fall = (np.bincount(at, kw, len(self.edges) + 1) for at in (firsts, lasts))
            self.load_kw[self._site.supply.paths[circuit]] += sign * np.cumsum(rise - fall)[:-2]

    def balanced(self) -> bool:
        """Whether every block can surely be had."""
        fits = (self.load_kw <= self.grid.headroom_kw + _OVER_KW).all()
        shared = any(row.max() > 1 for row in self.holders.values())
        return bool(fits) and not shared and not self._site.state.offline

    def room_kw(self, day: VehicleDay, charger_id: str | None) -> Floats:
        """By slot, what the circuits have left for this plug; nothing if it is offline."""
        if (charger_id or day.vehicle.id) in self._site.state.offline:
            return np.zeros(self.grid.slots)
        path = self.path(day, charger_id)
        return np.asarray((self.grid.headroom_kw[path] - self.load_kw[path]).min(axis=0))

    def overbooked(self, day: VehicleDay, blocks: ByStay) -> bool:
        """Whether any of the vehicle's blocks, which are entered, cannot be had in full."""
        room_kw = {c: self.room_kw(day, c) for c in {b.charger_id for row in blocks for b in row}}
        return any(
            (block.charger_id or day.vehicle.id) in self._site.state.offline
            or room_kw[block.charger_id][self.touched(*block[:2])].min(initial=0) < -_OVER_KW
            for row in blocks
            for block in row
        ) or any((self.holders[name][slots] > 1).any() for name, slots in self._holds(day, blocks))

    def price(self) -> Floats:
        """By slot, what a little more energy costs."""
        solar_left = self.grid.surplus_kw > self.load_kw[0] + NO_KW
        return np.where(solar_left, self.grid.export_price, self.grid.price)

    def below_peak_kw(self) -> Floats:
        """By slot, what can be added before the site's peak rises."""
        free_kw = self.grid.free_draw_kw(self.load_kw[0])
        return np.asarray(free_kw - self.load_kw[0] - self.grid.base_kw)

    def _holds(self, day: VehicleDay, blocks: ByStay) -> Iterator[tuple[str, slice]]:
        """A vehicle holds a charger from its first block there to its last."""
        seated_on = day.car.charger_id if day.car and day.car.powered else None
        last_plug_in = day.car and day.car.plug_ins >= self._site.config.site.plug_ins_per_stay
        for index, row in enumerate(blocks if self.holders else ()):
            for charger_id, group in groupby(row, key=lambda block: block.charger_id):
                run = list(group)
                kept = index == 0 and last_plug_in and charger_id == seated_on
                start = self._site.now if kept else run[0].start
                yield charger_id or "", self.touched(start, run[-1].end)
