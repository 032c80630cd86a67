"""What the grid connection offers over time: each circuit's room for charging, and the price."""

import math
from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np

from chargeyard.live.config import SiteConfig
from chargeyard.live.site.demand import DemandMeter
from chargeyard.live.site.paid_room import billed_load
from chargeyard.live.site.state import CircuitSample, SiteState
from chargeyard.live.site.timeline import HOUR, changes, pieces_of, value_at
from chargeyard.model import Tariff
from chargeyard.model.overlaps import lowest_limits
from chargeyard.model.phases import standing_limit_kw
from chargeyard.model.wiring import Wiring
from chargeyard.solvers.grid import Grid

_UNHEARD = CircuitSample(0.0, -math.inf)
_NO_TARIFF = Tariff(currency="none")


class GridSupply:
    """The configured limits, loads and prices, with what events have added. Lists go by circuit."""

    def __init__(self, config: SiteConfig, state: SiteState) -> None:
        self._config, self._state = config, state
        self.tariff = config.tariff or _NO_TARIFF
        self.wiring = Wiring(config.site)
        circuits = self.wiring.circuits
        self.paths = [self.wiring.path(number) for number in range(len(circuits))]
        self._standing = [standing_limit_kw(config.site, circuit) for circuit in circuits]
        self._limits = {c.id: pieces_of(lowest_limits(c.limits)) for c in circuits if c.limits}
        self._base = {c.id: pieces_of(c.base_load) for c in circuits if c.base_load}
        self._prices = pieces_of(self.tariff.prices)
        self.demand = DemandMeter(config, self.tariff, state)

    def billed_tariff(self) -> Tariff:
        """The configured tariff, with the month's peaks so far and the windows still ahead."""
        return self.demand.billed_tariff()

    def limit_kw(self, time: float) -> list[float]:
        """The lowest limit in force."""
        limits = self._standing.copy()
        for name, line in chain(self._limits.items(), self._state.limits.items()):
            if (kw := value_at(line, time)) is not None:
                number = self.wiring.number(name)
                limits[number] = min(limits[number], kw)
        return limits

    def base_kw(self, time: float) -> list[float]:
        """The other consumers, with those on the circuits below."""
        state, base = self._state, [0.0] * len(self.paths)
        for name in sorted({*self._base, *state.base_load, *state.readings}):
            kw = self._own_base_kw(name, time)
            for number in self.paths[self.wiring.number(name)]:
                base[number] += kw
        return base

    def headroom_kw(self, time: float) -> list[float]:
        """What is left for charging. A meter that is silent now is taken to stay so."""
        limits = self.limit_kw(time)
        room = [max(limit - kw, 0.0) for limit, kw in zip(limits, self.base_kw(time), strict=True)]
        for name in self.stale_circuits():
            # An unknown load on a circuit also weighs on all that feed it.
            for number in self.paths[self.wiring.number(name)]:
                if limits[number] < math.inf:
                    safe_kw = limits[number] * self._config.stale_limit_percent / 100
                    room[number] = min(room[number], safe_kw)
        return room

    def carried_kw(self, loads: Iterable[tuple[int, float]]) -> list[float]:
        """What each circuit carries of these loads, which are pairs of a circuit and a power."""
        carried = [0.0] * len(self.paths)
        for circuit, kw in loads:
            for number in self.paths[circuit]:
                carried[number] += kw
        return carried

    def stale_circuits(self) -> list[str]:
        """The metered circuits without a recent reading."""
        metered = dict.fromkeys([*self._config.metered_circuit_ids, *self._state.readings])
        return [name for name in metered if self._fresh_until(name) <= self._state.now]

    def forecast_kw(self, circuit_id: str, time: float) -> float | None:
        """What the other consumers on this one circuit are expected to draw, if that is known."""
        updated = value_at(self._state.base_load.get(circuit_id, []), time)
        return value_at(self._base.get(circuit_id, []), time) if updated is None else updated

    def price(self, time: float) -> float | None:
        """The price of a kWh, if it is known."""
        updated = value_at(self._state.prices, time)
        return value_at(self._prices, time) if updated is None else updated

    def power_changes(self, start: float, end: float) -> list[float]:
        """The times strictly between the two at which some circuit's headroom may change."""
        state = self._state
        groups = (self._limits, self._base, state.limits, state.base_load)
        found = {
            t for lines in groups for line in lines.values() for t in changes(line, start, end)
        }
        found.update(t for t in map(self._fresh_until, state.readings) if start < t < end)
        return sorted(found)

    def changes(self, start: float, end: float) -> list[float]:
        """The times strictly between the two at which headroom, price or bill may change."""
        prices = chain(changes(self._prices, start, end), changes(self._state.prices, start, end))
        return sorted({*self.power_changes(start, end), *prices, *self.demand.changes(start, end)})

    def grid(self, edges: Sequence[float], taken_kw: Sequence[float]) -> Grid:
        """The slots between `edges` as solvers see them, in hours since the first edge.

        A slot has its lowest headroom, less `taken_kw`, and its mean price. An unknown price counts
        as the highest known one, so nothing waits for it.
        """
        start, end, tariff = edges[0], edges[-1], self.tariff
        turns = [start, *self.power_changes(start, end)]
        cuts = np.union1d(edges, self.changes(start, end))
        firsts = cuts.searchsorted(edges[:-1])
        turn_of_cut = np.searchsorted(turns, cuts[:-1], side="right") - 1
        room = np.array([self.headroom_kw(time) for time in turns])[turn_of_cut]
        base = np.array([self.base_kw(time)[0] for time in turns])[turn_of_cut]
        known = list(map(self.price, cuts[:-1].tolist()))
        dearest = max((price for price in known if price is not None), default=0.0)
        prices = np.array([dearest if price is None else price for price in known])
        lowest_room = np.minimum.reduceat(room, firsts) - np.asarray(taken_kw)
        billed = billed_load(self.demand, self._state, np.asarray(edges), cuts, base)
        return Grid(
            wiring=self.wiring,
            edges=(np.asarray(edges) - start) / HOUR,
            exact=False,
            parent=np.array(self.wiring.parents, dtype=np.int64),
            headroom_kw=np.ascontiguousarray(np.maximum(lowest_room, 0).T),
            base_kw=billed.base_kw,
            price=np.add.reduceat(prices * np.diff(cuts), firsts) / np.diff(edges),
            export_price=tariff.export_per_kwh,
            demand=billed.demand,
        )

    def _fresh_until(self, name: str) -> float:
        return self._state.readings.get(name, _UNHEARD).time + self._config.stale_seconds

    def _own_base_kw(self, name: str, time: float) -> float:
        forecast = self.forecast_kw(name, time)
        if (reading := self._state.readings.get(name)) is None:
            return forecast or 0.0
        if self._fresh_until(name) <= self._state.now:
            return max(reading.base_kw, forecast or 0.0, 0.0)
        if forecast is None:
            return reading.base_kw
        if time >= self._fresh_until(name):
            return forecast
        # A reading says nothing of a rise that was expected after it.
        expected = reading.base_kw if reading.forecast_kw is None else reading.forecast_kw
        return reading.base_kw + max(forecast - expected, 0.0)
