"""The rest of a schedule that is under way, worked out again in milliseconds.

There are two candidates. One keeps to the earlier schedule, with as little more power as it takes.
The other follows the flow, which knows the cheapest load and peak, and replaces the first only for
a gain. Least-laxity passes make both real, beginning with each vehicle on its present charger.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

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
_URGENT_HOURS = 1e3  # of haste, which is more than any slack
_NO_KWH = 2e-4
_NO_KW = 1e-3

Over = Callable[[], bool]


class Present(NamedTuple):
    """Where the first slot finds the site. The first six arrays are those of a `Workspace`."""

    seat: Ints
    plug_ins: Ints
    earlier_user: Ints
    earlier_clear_at: Floats
    earlier_kw: Floats
    earlier_charger: Ints
    earlier_load_kw: Floats  # by slot: all of earlier_kw, as its mean over the demand interval
    urgent_kw: Floats  # by vehicle and slot: wanted at once, whatever it costs


class Margins(NamedTuple):
    """Floors and targets beyond the needs. Only `hedged_kwh` is worth a higher peak."""

    floor_kwh: Floats  # by stay
    hedged_kwh: Floats  # by vehicle
    cautious_kwh: Floats  # by vehicle, and no lower
    excused_kwh: float  # what all targets together may lack before the peak is raised for them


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


class _Lead(NamedTuple):
    """What a pass follows."""

    wished_kw: Floats  # by vehicle and slot
    floor_kwh: Floats  # by stay: a vehicle keeps its charger until it has had this
    load_kw: Floats  # by slot
    caps_kw: Floats  # by slot, on the site's draw


class Rescheduler:
    """Works on a grid whose demand charges are on the highest slot, not on interval means.

    A schedule that counted on a quiet end to an interval would not survive a surprise in it.
    """

    def __init__(self, site: ChargingSite, margins: Margins, grid: Grid, present: Present) -> None:
        self._site, self._margins, self._grid, self._present = site, margins, grid, present
        state: dict[str, Any] = dict(zip(present._fields[:6], present[:6], strict=True))
        self._workspace = new_workspace(site)._replace(**state)
        self._urgent = np.any(present.urgent_kw, axis=1, keepdims=True)
        self._workspace.haste[:] = _URGENT_HOURS * self._urgent[:, 0]
        unlimited = np.full(grid.slots, np.inf)
        self._free = _Lead(present.earlier_kw, site.stays["least_kwh"], unlimited, unlimited)

    @cached_property
    def soonest(self) -> Rescheduled:
        """All charging as early as the circuits allow: it shows what can be served at any cost."""
        targets_kwh = self._site.vehicles["target_kwh"]
        attempt = self._pass(self._free, targets_kwh)
        if attempt.short_kwh or attempt.loss > _NO_KWH:
            fresh = self._pass(self._free._replace(wished_kw=0 * attempt.kw), targets_kwh)
            return min(attempt, fresh, key=lambda a: (round(a.short_kwh, 3), round(a.loss, 3)))
        return attempt

    def cheapest(self, over: Over) -> Rescheduled:
        """Floors first, then targets and the bill. Once `over`, it only does what it must."""
        grid, present = self._grid, self._present
        earlier = self._lead(present.earlier_kw, present.earlier_load_kw)
        kept = self._enough(earlier, over)
        # What finds no room in the earlier load is drawn at the last moment, at any price.
        squeezed = not self._is_cautious and (kept.kw.sum(axis=0) > earlier.load_kw + _NO_KW).any()
        if not (squeezed or grid.price.any() or grid.demand_price) or over():
            return kept
        sooner = grid.edges[:-1] * _EARLY_PREFERENCE * (np.abs(grid.price).max() or 1.0)
        hedged = aiming(self._site, self._site.stays["least_kwh"], self._margins.hedged_kwh)
        loose = loosened(hedged, replace(grid, price=grid.price + sooner))
        flow = relaxed_charging(*loose, over, anytime=True)
        if flow is None or over():
            return kept
        load_kw = flow.charging.kw.sum(axis=0)
        if squeezed:
            caps_kw = grid.free_draw_kw(kept.kw.sum(axis=0))
            lead = earlier._replace(load_kw=np.maximum(load_kw, earlier.load_kw), caps_kw=caps_kw)
            eased = self._pass(lead, self._margins.hedged_kwh)
            kept = kept if self._beats(kept, eased) else eased
        gain = self._total(kept) - bill(grid, load_kw) - self._price_of(flow.charging.loss)
        if not kept.short_kwh and gain <= _WORTHWHILE * abs(kept.cost) + 1e-6:
            return kept
        lead = self._lead(flow.charging.kw, load_kw)
        if len(self._site.chargers):  # The flow scatters its power over too many vehicles.
            lead = lead._replace(wished_kw=0 * lead.wished_kw)
        fresh = self._enough(lead, over)
        return fresh if self._beats(fresh, kept, _WORTHWHILE) else kept

    def _lead(self, kw: Floats, billed_kw: Floats) -> _Lead:
        site, grid, urgent_kw = self._site, self._grid, self._present.urgent_kw.sum(axis=0)
        floor_kwh = self._margins.floor_kwh
        if len(site.chargers):
            most_kwh = self._margins.hedged_kwh[site.stays["vehicle"]]
            quota_kwh = np.minimum(
                drawn_kwh(site, kw), np.minimum(site.stays["most_kwh"], most_kwh)
            )
            floor_kwh = np.maximum(floor_kwh, quota_kwh)
        caps_kw = np.maximum(grid.free_draw_kw(billed_kw), grid.base_kw + urgent_kw)
        return _Lead(kw, floor_kwh, np.maximum(kw.sum(axis=0), billed_kw) + urgent_kw, caps_kw)

    def _enough(self, lead: _Lead, over: Over) -> Rescheduled:
        """Follow the lead with the least more load, and then the least more peak, that serves."""
        grid, hedged_kwh = self._grid, self._margins.hedged_kwh
        best = self._pass(lead, hedged_kwh, more_load=np.inf if self._is_cautious else 0)

        def serves(more_load: float, more_peak: float = 0.0) -> bool:
            nonlocal best
            attempt = self._pass(lead, hedged_kwh, more_load, more_peak)
            best = attempt if self._beats(attempt, best) else best
            return self._serves(attempt, self._margins.excused_kwh * (more_peak > 0))

        def hurry() -> bool:
            return over() and best.short_kwh <= self.soonest.short_kwh + _NO_KWH

        if self._serves(best):
            return self._ahead(lead, best, over) if self._is_cautious else best
        if not self._is_cautious and serves(np.inf):
            _least(serves, _MORE_LOAD, over)
        elif not (grid.demand_price and self._serves(best, self._margins.excused_kwh)):
            # The peak must rise at least by what is lacking, spread over all of the time.
            lack_kwh = best.loss - self._reachable.loss - self._margins.excused_kwh
            least = lack_kwh / grid.edges[-1] / self._scale_kw(lead)
            steps = [share for share in _MORE_PEAK if share >= least and grid.demand_price]
            if not _least(partial(serves, np.inf), steps, hurry, max(least, 0)):
                best = self._reachable if self._beats(self._reachable, best) else best
        if best.short_kwh and self.soonest.short_kwh < best.short_kwh - _NO_KWH:
            return self.soonest
        return best

    def _ahead(self, lead: _Lead, all_out: Rescheduled, over: Over) -> Rescheduled:
        """Leave power under the peak unused only as far as the cautious targets allow."""
        grid, cautious_kwh = self._grid, self._margins.cautious_kwh
        reachable = self._pass(self._free._replace(floor_kwh=self._margins.floor_kwh), cautious_kwh)
        for more_load in (0, *_MORE_LOAD):
            if over():
                break
            attempt = self._pass(lead, cautious_kwh, more_load)
            if attempt.serves_as_well_as(replace(all_out, loss=reachable.loss)):
                # The energy that it has beyond the hedge is not expected to be needed.
                spare_kwh = max((attempt.kw - all_out.kw).sum(axis=0) @ grid.hours, 0.0)
                cost = attempt.cost - spare_kwh * float(grid.price.min())
                return replace(attempt, loss=all_out.loss, cost=cost)
        return all_out

    def _pass(
        self, lead: _Lead, targets_kwh: Floats, more_load: float = 0.0, more_peak: float = 0.0
    ) -> Rescheduled:
        site, grid, scale_kw = self._site, self._grid, self._scale_kw(lead)
        wished_kw = np.where(self._urgent, self._present.urgent_kw, lead.wished_kw)
        workspace = self._workspace._replace(earlier_kw=wished_kw)
        workspace.budget_kw[:] = lead.load_kw + more_load * scale_kw
        aims = aiming(site, lead.floor_kwh, targets_kwh)
        least_laxity(capped(aims, grid, lead.caps_kw + more_peak * scale_kw), workspace)
        kw, drawn = workspace.kw.copy(), drawn_kwh(site, workspace.kw)
        short = site.stays["least_kwh"] - drawn
        lack = targets_kwh - drawn[site.vehicles["end_stay"] - 1]
        return Rescheduled(
            kw,
            workspace.charger.astype(np.int64),
            short_kwh=float(short[short > _NO_KWH].sum()),
            loss=float(np.where(lack > _NO_KWH, lack, 0) @ site.vehicles["worth"]),
            cost=bill(grid, kw.sum(axis=0)),
        )

    def _scale_kw(self, lead: _Lead) -> float:
        highest_kw = lead.load_kw.max(initial=0, where=np.isfinite(lead.load_kw))
        return float(highest_kw or self._site.vehicles["max_kw"].max(initial=0) or 1.0)

    def _serves(self, attempt: Rescheduled, excused_kwh: float = 0.0) -> bool:
        attempt = replace(attempt, loss=max(attempt.loss - excused_kwh, 0.0))
        return not (attempt.short_kwh or attempt.loss) or attempt.serves_as_well_as(self._reachable)

    @cached_property
    def _is_cautious(self) -> bool:
        return bool((self._margins.cautious_kwh > self._margins.hedged_kwh).any())

    @cached_property
    def _reachable(self) -> Rescheduled:
        lead = self._free._replace(floor_kwh=self._margins.floor_kwh)
        return self._pass(lead, self._margins.hedged_kwh)

    def _total(self, attempt: Rescheduled) -> float:
        return attempt.cost + self._price_of(attempt.loss)

    def _price_of(self, loss: float) -> float:
        """More than any energy costs and, beyond what is excused, than a higher peak does."""
        grid, unexcused = self._grid, max(loss - self._margins.excused_kwh, 0.0)
        per_kwh = 4 * float(np.abs(grid.price).max()) or 1.0
        return per_kwh * loss + grid.demand_price / _LEAST_PEAK_HOURS * unexcused

    def _beats(self, attempt: Rescheduled, other: Rescheduled, by_share: float = 0.0) -> bool:
        if abs(attempt.short_kwh - other.short_kwh) > _NO_KWH:
            return attempt.short_kwh < other.short_kwh
        return self._total(attempt) < self._total(other) - by_share * abs(other.cost) - 1e-6


def aiming(site: ChargingSite, floor_kwh: Floats, target_kwh: Floats) -> ChargingSite:
    """The site with these floors and targets."""
    stays, vehicles = site.stays.copy(), site.vehicles.copy()
    stays["least_kwh"], vehicles["target_kwh"] = floor_kwh, target_kwh
    return site._replace(stays=stays, vehicles=vehicles)


def _least(
    serves: Callable[[float], bool], steps: Sequence[float], stop: Over, low: float = 0.0
) -> bool:
    """Go up the steps until one serves, and then back part of the way. False if none does."""
    for high in steps:
        if serves(high):
            for _ in range(_HALVINGS):
                if not stop():
                    middle = (low + high) / 2
                    low, high = (low, middle) if serves(middle) else (middle, high)
            return True
        if stop():
            return True
        low = high
    return False
