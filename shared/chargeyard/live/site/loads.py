"""A live site's loads and room by row: on each circuit, and on each phase that has a limit."""

from collections.abc import Iterable

from chargeyard.live.config import SiteConfig
from chargeyard.live.site.supply import GridSupply
from chargeyard.model.limit_rows import LimitRows
from chargeyard.model.phases import PHASES, phase_limit_kw

# A load: its circuit, its power, and the phases that it spreads evenly over.
Draw = tuple[int, float, tuple[int, ...]]


def either(first: Draw, second: Draw) -> Draw:
    """The least load that covers either of two on one outlet."""
    (circuit, kw, phases), (_, other_kw, other_phases) = first, second
    if len(phases) == len(other_phases):
        return second if other_kw > kw else first
    wider = max(phases, other_phases, key=len)
    return circuit, max(kw / len(phases), other_kw / len(other_phases)) * len(wider), wider


class LiveLimits(LimitRows):
    """The rows of a site whose base load and meters change."""

    def __init__(self, config: SiteConfig, supply: GridSupply) -> None:
        super().__init__(supply.wiring)
        self._supply, self._stale_share = supply, config.stale_limit_percent / 100
        circuits = supply.wiring.circuits
        self._phase_kw = {n: phase_limit_kw(config.site, circuits[n]) for n in self.phase_rows}

    def headroom_kw(self, time: float) -> list[float]:
        """By row, what is left for charging."""
        supply = self._supply
        room = supply.headroom_kw(time)
        if self._phase_kw:
            base = supply.base_kw(time)
            unheard = map(supply.wiring.number, supply.stale_circuits())
            stale = {number for own in unheard for number in supply.paths[own]}
            for number, limit_kw in self._phase_kw.items():
                kw = max(limit_kw - base[number] / len(PHASES), 0.0)
                kw = min(kw, limit_kw * self._stale_share) if number in stale else kw
                room += [kw] * len(PHASES)
        return room

    def carried_kw(self, draws: Iterable[Draw]) -> list[float]:
        """By row, the sum of these loads."""
        carried = [0.0] * self.count
        paths, by_phase = self._supply.paths, bool(self.phase_rows)
        for circuit, kw, phases in draws:
            if by_phase:
                for row, share in self.of(circuit, phases):
                    carried[row] += kw * share
            else:
                for row in paths[circuit]:
                    carried[row] += kw
        return carried
