"""The true load on each circuit and phase against its limit. It shares no code with dispatch."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from chargeyard.model import Circuit, Site
from chargeyard.model.wiring import Wiring
from chargeyard.simulation.equipment.charger import RealCharger

# A fuse does not notice this share above its limit, and nor does a meter.
_TOLERANCE = 0.01
_WHOLE = 0  # in place of a phase


@dataclass
class Fuses:
    """Times the overloads that lower setpoints would have ended."""

    site: Site
    longest_seconds: float = 0.0
    worst: str = ""
    _since: dict[tuple[str, int], float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._wiring = Wiring(self.site)

    def surprise(self) -> None:
        """Something has happened that dispatch could not foresee, so its time counts anew."""
        self._since.clear()

    def watch(
        self, chargers: Iterable[RealCharger], other_kw: float, now: float, until: float
    ) -> None:
        """Take in a time in which nothing changes. `other_kw` is unforeseen, on the root."""
        since, self._since = self._since, {}
        for name, phase, kw, limit_kw in self._overloads(chargers, other_kw, now):
            began = self._since[name, phase] = since.get((name, phase), now)
            if until - began > self.longest_seconds:
                where = f"L{phase} of {name!r}" if phase else repr(name)
                self.longest_seconds = until - began
                self.worst = f"{kw:.2f} kW on {where}, whose limit is {limit_kw:.2f} kW"

    def base_kw(self, now: float) -> list[float]:
        """By circuit, the forecast load of other consumers on it and below it."""
        base = [0.0] * len(self._wiring.circuits)
        for own, circuit in enumerate(self._wiring.circuits):
            kw = sum(
                r.kw for r in circuit.base_load if r.start.timestamp() <= now < r.end.timestamp()
            )
            for number in self._wiring.path(own):
                base[number] += kw
        return base

    def limit_kw(self, circuit: Circuit, now: float, phase: int = _WHOLE) -> float:
        """The limit in force on a circuit, or on one of its phases."""
        amps = math.inf if circuit.limit_amps is None else circuit.limit_amps
        if phase:
            return amps * self.site.volts / 1000
        passing = (r.kw for r in circuit.limits if r.start.timestamp() <= now < r.end.timestamp())
        standing = math.inf if circuit.limit_kw is None else circuit.limit_kw
        return min(standing, 3 * amps * self.site.volts / 1000, *passing)

    def _overloads(
        self, chargers: Iterable[RealCharger], other_kw: float, now: float
    ) -> Iterator[tuple[str, int, float, float]]:
        base = self.base_kw(now)
        base[0] += other_kw
        # By circuit and phase: all that flows, and the part that no setpoint could stop.
        loads = [[[kw, kw], *([kw / 3, kw / 3] for _ in range(3))] for kw in base]
        for charger in chargers:
            kw, phases = charger.draw_kw(now)[0], charger.phases
            for number in (
                self._wiring.path(self._wiring.number(charger.spec.circuit_id)) if kw else ()
            ):
                for phase in (_WHOLE, *phases):
                    share_kw = kw / len(phases) if phase else kw
                    loads[number][phase][0] += share_kw
                    loads[number][phase][1] += 0 if charger.steerable else share_kw
        for circuit, row in zip(self._wiring.circuits, loads, strict=True):
            for phase, (kw, fixed_kw) in enumerate(row):
                limit_kw = self.limit_kw(circuit, now, phase)
                if kw > max(limit_kw * (1 + _TOLERANCE), fixed_kw) + 1e-6:
                    yield circuit.id, phase, kw, limit_kw
