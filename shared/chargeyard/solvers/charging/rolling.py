"""The rest of a schedule that is under way, worked out again in milliseconds.

There are two candidates. One keeps to the earlier schedule, with as little more power as it takes.
The other follows the flow, which knows the cheapest load and peak, and replaces the first only for
a gain. Least-laxity passes make both real, beginning with each vehicle on its present charger.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from chargeyard.solvers.charging.flow import bill, relaxed_charging
from chargeyard.solvers.charging.laxity.sweep import least_laxity
from chargeyard.solvers.charging.laxity.workspace import new_workspace
from chargeyard.solvers.charging.loosened import loosened
from chargeyard.solvers.charging.site import ChargingSite, capped, drawn_kwh
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.toolkit.arrays import Floats, Ints

# The load, and then the peak, is raised by these shares of the highest load until it is enough.
_MORE_LOAD = (0.005, 0.02, 0.06, 0.2)
_MORE_PEAK = (0.002, 0.005, 0.01, 0.02, 0.04, 0.08, 0.16, 0.35, 0.7)
_HALVINGS = 2  # of the last of those steps
_WORTHWHILE = 0.003  # the share of the cost that a new schedule must save
# The peak is raised for a target only if each kW more can flow for about this long.
_LEAST_PEAK_HOURS = 1.0
_EARLY_PREFERENCE = 1e-5  # per hour, as a share of the highest price: it only breaks ties
_NO_KWH = 2e-4
_NO_KW = 1e-3
_URGENT_HOURS = 1e3  # of haste, which is more than any slack


class Present(NamedTuple):
    """Where the first slot finds the site. The arrays are those of a `Workspace`."""

    seat: Ints
    plug_ins: Ints
    earlier_user: Ints
    earlier_clear_at: Floats
    earlier_kw: Floats
    earlier_charger: Ints
    earlier_load_kw: Floats  # by slot: all of earlier_kw, as its mean over the demand interval
    urgent_kw: Floats  # by vehicle and slot: wanted at once, whatever it costs


@dataclass(frozen=True)
class Rescheduled:
    """A schedule that keeps every rule, but may miss floors."""

    kw: Floats  # by vehicle and slot
    charger: Ints
    short_kwh: float
    loss: float
    cost: float

    def serves_as_well_as(self, other: "Rescheduled") -> bool:
        """Whether it misses no more of floors and targets."""
        return self.short_kwh <= other.short_kwh + _NO_KWH and self.loss <= other.loss + _NO_KWH


class Margins(NamedTuple):
    """Floors and targets beyond the needs. Only `hedged_kwh` is worth a higher peak."""

    floor_kwh: Floats  # by stay
    hedged_kwh: Floats  # by vehicle
    cautious_kwh: Floats  # by vehicle, and no lower


class Rescheduler:
    """Works on a grid whose demand charges are on the highest slot, not on interval means.

    A schedule that counted on a quiet end to an interval would not survive a surprise in it.
    """

    def __init__(self, site: ChargingSite, margins: Margins, grid: Grid, present: Present) -> None:
        self._site, self._grid, self._present = site, grid, present
        self._aims = aiming(site, margins.floor_kwh, margins.hedged_kwh)
        self._cautious = aiming(site, margins.floor_kwh, margins.cautious_kwh)
        self._caution_kwh = float((margins.cautious_kwh - margins.hedged_kwh).sum())
        self._loss_price = grid.demand_price / _LEAST_PEAK_HOURS + 4 * np.abs(grid.price).max() + 1
        arrays = present._asdict()
        urgent_kw, _ = arrays.pop("urgent_kw"), arrays.pop("earlier_load_kw")
        self._workspace = new_workspace(site)._replace(**arrays)
        self._workspace.haste[:] = _URGENT_HOURS * urgent_kw.any(axis=1)

    @cached_property
    def soonest(self) -> Rescheduled:
        """All charging as early as the circuits allow: it shows what can be served at any cost."""
        attempt = self._pass(self._site, self._present.earlier_kw, np.inf, np.inf)
        if attempt.short_kwh or attempt.loss > _NO_KWH:
            fresh = self._pass(self._site, 0 * self._present.earlier_kw, np.inf, np.inf)
            return min(attempt, fresh, key=lambda a: (round(a.short_kwh, 3), round(a.loss, 3)))
        return attempt

    def cheapest(self, over: Callable[[], bool]) -> Rescheduled:
        """Floors first, then targets and the bill. Once `over`, it only does what it must."""
        grid, earlier_kw = self._grid, self._present.earlier_kw
        earlier_load_kw = np.maximum(earlier_kw.sum(axis=0), self._present.earlier_load_kw)
        peaks_kw = grid.demand.peaks_kw(self._present.earlier_load_kw + grid.base_kw)
        kept = self._enough(earlier_kw, earlier_load_kw, peaks_kw, over)
        # What finds no room in the earlier load is drawn at the last moment, at any price.
        squeezed = (kept.kw.sum(axis=0) > earlier_load_kw + _NO_KW).any()
        if not (squeezed or grid.price.any() or grid.demand_price) or over():
            return kept
        sooner = grid.edges[:-1] * _EARLY_PREFERENCE * (np.abs(grid.price).max() or 1.0)
        hedged = self._site._replace(vehicles=self._aims.vehicles)
        flow = relaxed_charging(
            *loosened(hedged, replace(grid, price=grid.price + sooner)), over, anytime=True
        )
        if flow is None or over():
            return kept
        load_kw = flow.charging.kw.sum(axis=0)
        if squeezed and not self._caution_kwh:
            caps_kw = grid.demand.free_kw(kept.kw.sum(axis=0) + grid.base_kw)
            eased = self._pass(
                self._aims, earlier_kw, np.maximum(load_kw, earlier_load_kw), caps_kw
            )
            kept = kept if self._beats(kept, eased) else eased
        gain = self._total(kept) - bill(grid, load_kw) - self._loss_price * flow.charging.loss
        if not kept.short_kwh and gain <= _WORTHWHILE * abs(kept.cost) + 1e-6:
            return kept
        # The flow scatters its power over more vehicles than there may be chargers.
        wished_kw = flow.charging.kw * (len(self._site.chargers) == 0)
        fresh = self._enough(wished_kw, load_kw, grid.demand.peaks_kw(load_kw + grid.base_kw), over)
        return fresh if self._beats(fresh, kept, _WORTHWHILE) else kept

    def _enough(
        self, wished_kw: Floats, load_kw: Floats, peaks_kw: Floats, over: Callable[[], bool]
    ) -> Rescheduled:
        """Follow the wishes with the least more load, and then the least more peak, that serves."""
        grid, urgent_kw = self._grid, self._present.urgent_kw
        load_kw = load_kw + urgent_kw.sum(axis=0)
        caps_kw = np.maximum(grid.demand.caps_kw(peaks_kw), grid.base_kw + urgent_kw.sum(axis=0))
        scale_kw = load_kw.max() or self._site.vehicles["max_kw"].max(initial=0) or 1.0
        best = self._pass(self._aims, wished_kw, np.inf if self._caution_kwh else load_kw, caps_kw)

        def serves(more_load: float, more_peak: float) -> bool:
            nonlocal best
            limits = load_kw + more_load * scale_kw, caps_kw + more_peak * scale_kw
            attempt = self._pass(self._aims, wished_kw, *limits)
            best = attempt if self._beats(attempt, best) else best
            return self._serves(attempt)

        def hurry() -> bool:
            return over() and best.short_kwh <= self.soonest.short_kwh + _NO_KWH

        if self._serves(best):
            return (
                self._ahead(best, wished_kw, load_kw, caps_kw, scale_kw)
                if self._caution_kwh
                else best
            )
        if not self._caution_kwh and serves(np.inf, 0):
            _least(lambda share: serves(share, 0), _MORE_LOAD, over)
        else:
            # The peak must rise at least by what is lacking, spread over all of the time.
            least = (best.loss - self._reachable.loss) / grid.edges[-1] / scale_kw
            steps = [share for share in _MORE_PEAK if share >= least and grid.demand_price]
            if not _least(lambda share: serves(np.inf, share), steps, hurry, max(least, 0)):
                best = self._reachable if self._beats(self._reachable, best) else best
        if best.short_kwh and self.soonest.short_kwh < best.short_kwh - _NO_KWH:
            best = self.soonest
        return best

    def _ahead(
        self,
        all_out: Rescheduled,
        wished_kw: Floats,
        load_kw: Floats,
        caps_kw: Floats,
        scale_kw: float,
    ) -> Rescheduled:
        """Leave power under the peak unused only as far as the cautious targets allow."""
        best = all_out

        def serves(more_load: float) -> bool:
            nonlocal best
            attempt = self._pass(self._cautious, wished_kw, load_kw + more_load * scale_kw, caps_kw)
            if enough := attempt.serves_as_well_as(self._cautiously_reachable):
                # The energy that it has beyond the hedge is not expected to be needed.
                spare_kwh = max((attempt.kw - all_out.kw).sum(axis=0) @ self._grid.hours, 0.0)
                cost = attempt.cost - spare_kwh * float(self._grid.price.min())
                best = replace(attempt, loss=all_out.loss, cost=cost)
            return enough

        if not serves(0) and serves(np.inf):
            _least(serves, _MORE_LOAD, lambda: False, halvings=0)
        return best

    @cached_property
    def _cautiously_reachable(self) -> Rescheduled:
        return self._pass(self._cautious, self._present.earlier_kw, np.inf, np.inf)

    def _pass(
        self,
        aims: ChargingSite,
        wished_kw: Floats,
        load_kw: Floats | float,
        caps_kw: Floats | float,
    ) -> Rescheduled:
        site, grid, urgent_kw = self._site, self._grid, self._present.urgent_kw
        wished_kw = np.where(np.any(urgent_kw, axis=1, keepdims=True), urgent_kw, wished_kw)
        workspace = self._workspace._replace(earlier_kw=wished_kw)
        workspace.budget_kw[:] = load_kw
        least_laxity(capped(aims, grid, caps_kw), workspace)
        kw, drawn = workspace.kw.copy(), drawn_kwh(site, workspace.kw)
        short = site.stays["least_kwh"] - drawn
        lack = aims.vehicles["target_kwh"] - drawn[site.vehicles["end_stay"] - 1]
        return Rescheduled(
            kw,
            workspace.charger.astype(np.int64),
            short_kwh=float(short[short > _NO_KWH].sum()),
            loss=float(np.where(lack > _NO_KWH, lack, 0) @ site.vehicles["worth"]),
            cost=bill(grid, kw.sum(axis=0)),
        )

    def _serves(self, attempt: Rescheduled) -> bool:
        return not (attempt.short_kwh or attempt.loss) or attempt.serves_as_well_as(self._reachable)

    @cached_property
    def _reachable(self) -> Rescheduled:
        return self._pass(self._aims, self._present.earlier_kw, np.inf, np.inf)

    def _total(self, attempt: Rescheduled) -> float:
        return float(attempt.cost + self._loss_price * attempt.loss)

    def _beats(self, attempt: Rescheduled, other: Rescheduled, by_share: float = 0.0) -> bool:
        if abs(attempt.short_kwh - other.short_kwh) > _NO_KWH:
            return attempt.short_kwh < other.short_kwh
        return self._total(attempt) < self._total(other) - by_share * abs(other.cost) - 1e-6


def _least(
    serves: Callable[[float], bool],
    steps: Sequence[float],
    stop: Callable[[], bool],
    low: float = 0.0,
    halvings: int = _HALVINGS,
) -> bool:
    """Go up the steps until one serves, and then back part of the way. False if none does."""
    for high in steps:
        if serves(high):
            for _ in range(halvings):
                if not stop():
                    middle = (low + high) / 2
                    low, high = (low, middle) if serves(middle) else (middle, high)
            return True
        if stop():
            return True
        low = high
    return False


def aiming(site: ChargingSite, floor_kwh: Floats, target_kwh: Floats) -> ChargingSite:
    """The site with these floors and targets."""
    stays, vehicles = site.stays.copy(), site.vehicles.copy()
    stays["least_kwh"], vehicles["target_kwh"] = floor_kwh, target_kwh
    return site._replace(stays=stays, vehicles=vehicles)
