"""Amperes and phases: what a vehicle on a charger can draw, and on which phases of the grid."""

import math
from typing import NamedTuple

from chargeyard.model.problem import Problem
from chargeyard.model.site import Charger, Circuit, Site
from chargeyard.model.tolerance import KW

PHASES = (1, 2, 3)
# What floating point may take from a power that lies on a step, in steps.
_ROUNDING = 1e-6


class Coupling(NamedTuple):
    """One vehicle on one charger. It draws the same current on each of `phases`."""

    phases: tuple[int, ...]
    kw_per_amp: float
    least_kw: float = 0.0  # other than nothing
    most_kw: float = math.inf
    step_kw: float = 0.0  # 0 where the current has no steps

    def round_down(self, kw: float) -> float:
        """The highest step at or below `kw`."""
        if not self.step_kw or math.isinf(kw):
            return kw
        return math.floor(kw / self.step_kw + _ROUNDING) * self.step_kw

    def round_up(self, kw: float) -> float:
        """The lowest step at or above `kw`."""
        return max(-self.round_down(-kw), 0.0)

    def gives(self, kw: float) -> bool:
        """Whether it has a current for this very power."""
        on_step = not self.step_kw or self.round_down(kw + KW / 2) >= kw - KW / 2
        return on_step and self.least_kw - KW / 2 <= kw <= self.most_kw + KW / 2

    def narrowed(self, least_kw: float, most_kw: float) -> "Coupling":
        """With a further least and most power, such as the vehicle's own."""
        return self._replace(
            least_kw=self.round_up(max(self.least_kw, least_kw)),
            most_kw=self.round_down(min(self.most_kw, most_kw)),
        )


def wires_of(charger: Charger | None) -> tuple[int, ...]:
    """The grid phase of each wire. A plug of the vehicle's own has all three."""
    return (charger.phases if charger else ()) or PHASES


def connect(site: Site, charger: Charger | None, phases: int | None) -> Coupling:
    """What the charger gives a vehicle that draws on so many wires, or else on all."""
    wires = wires_of(charger)
    used = wires[:phases]
    kw_per_amp = site.volts * len(used) / 1000
    if charger is None:
        return Coupling(used, kw_per_amp)
    least_kw = max(charger.min_kw, charger.min_amps * kw_per_amp)
    # A wire carries no more for the others being idle.
    most_kw = charger.max_kw * (len(used) / len(wires))
    stepped = Coupling(used, kw_per_amp, step_kw=charger.step_amps * kw_per_amp)
    return stepped.narrowed(least_kw, most_kw)


def phase_limit_kw(site: Site, circuit: Circuit) -> float:
    """The most that one phase of the circuit carries."""
    return math.inf if circuit.limit_amps is None else circuit.limit_amps * site.volts / 1000


def standing_limit_kw(site: Site, circuit: Circuit) -> float:
    """The most that the circuit carries at any time, with its phases loaded evenly."""
    limit_kw = math.inf if circuit.limit_kw is None else circuit.limit_kw
    return min(limit_kw, len(PHASES) * phase_limit_kw(site, circuit))


def speaks_of_amperes(site: Site) -> bool:
    """Whether any circuit or charger is described by current or by phase."""
    return any(circuit.limit_amps is not None for circuit in site.circuits) or any(
        charger.phases or charger.min_amps or charger.step_amps for charger in site.chargers
    )


def stated_phases(problem: Problem) -> dict[str, int]:
    """On how many wires each vehicle or session draws, for those that say."""
    vehicles = problem.fleet.vehicles if problem.fleet else ()
    sessions = problem.parking.sessions if problem.parking else ()
    return {row.id: row.phases for rows in (vehicles, sessions) for row in rows if row.phases}
