"""Make the flow of a loosened site real, by least-laxity passes that follow it.

A pass gives each stay the flow's energy, and the site the flow's load with a little more. That
little is raised until everyone is served, so the peak is settled first. Passes also run backwards
in time: where many vehicles must be full at once, the hard part then comes first.
"""

from collections.abc import Callable

import numpy as np

from chargeyard.solvers.charging.flow import Relaxed
from chargeyard.solvers.charging.laxity.sweep import least_laxity_in_style
from chargeyard.solvers.charging.laxity.workspace import new_workspace
from chargeyard.solvers.charging.search.reshuffle import reshuffled
from chargeyard.solvers.charging.search.working import Found, found_of, trimmed
from chargeyard.solvers.charging.site import TINY, ChargingSite, capped, drawn_kwh
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats

# What is added to the flow's load and peaks, as shares of its highest load.
RISES = (0.0, 0.002, 0.005, 0.01, 0.02, 0.04, 0.08, 0.16, 0.4, np.inf)
# From this rise on, power is also given in slots that the flow leaves empty.
_WIDE_RISE = 0.03
# From this rise on, a brief reshuffle may mend what the passes leave, which is often very little.
_MENDING_RISE = 0.005
_MENDING_MOVES_PER_STAY = 5
_PASSES = 3  # in each direction at each rise
_HOLDER_LEAD_HOURS = 4.0
# Every stay aims to be done this early, and each time that it is short, so much earlier again.
_EARLY_HOURS = 0.1


class GuideFollower:
    """`rise` is the one at which `cheapest` last stopped."""

    def __init__(self, site: ChargingSite, grid: Grid, guide: Relaxed) -> None:
        self._site, self._grid, self._guide, self.rise = site, grid, guide, 0.0
        self._quota_kwh = np.minimum(drawn_kwh(site, guide.charging.kw), site.stays["most_kwh"])
        self._workspace = new_workspace(site)
        # An uninterrupted charge does not read the same backwards: its last slot is special.
        self.directions = (False,) if site.uninterrupted else (False, True)

    def cheapest(self, run: Run, rises: tuple[float, ...] = RISES) -> Found:
        """The best pass up to the first rise that serves everyone. At least one is made."""
        best = None
        for rise in rises:
            self.rise, tried = rise, []
            for backwards in self.directions:
                tried.append(self.attempt(rise, backwards, run.over))
                if run.over():
                    break
            found = tried[-1] if tried[-1].beats(tried[0]) else tried[0]
            if found.lacks(self._guide) and rise >= _MENDING_RISE and not self._site.part_slots:
                moves = _MENDING_MOVES_PER_STAY * len(self._site.stays)
                found = reshuffled(self._site, self._grid, found, 1, moves, 0, run)
            best = found if best is None or found.beats(best) else best
            if run.over() or not best.lacks(self._guide):
                break
        assert best is not None
        return best

    def attempt(
        self,
        rise: float,
        backwards: bool,
        stop: Callable[[], bool],
        random: np.random.Generator | None = None,
    ) -> Found:
        """The best of a few passes, each of which hurries those that the last left short."""
        grid, workspace, load_kw = self._grid, self._workspace, self._guide.load_kw
        more_kw = rise * max(float(load_kw.max()), 1.0)
        budget_kw = load_kw + np.where((load_kw > TINY) | (rise > _WIDE_RISE), more_kw, 0)
        site = capped(self._site, grid, grid.free_draw_kw(load_kw) + more_kw)
        site = self._mirrored(site) if backwards else self._with_quotas(site)
        workspace.budget_kw[:] = budget_kw[::-1] if backwards else budget_kw
        workspace.early_hours[:], workspace.haste[:] = _EARLY_HOURS * (rise > 0), 0
        lead = _HOLDER_LEAD_HOURS
        if random is not None:
            workspace.haste[:] = random.random(len(site.vehicles)) * random.random()
            lead = float(random.choice([0, 1, 4, 12]))
        best = None
        for _ in range(_PASSES if rise else 1):
            least_laxity_in_style(site, workspace, 0.0, lead)
            if backwards:
                found = trimmed(self._site, grid, workspace.kw[:, ::-1], workspace.charger[:, ::-1])
            else:
                found = found_of(self._site, grid, workspace.kw, workspace.charger)
            best = found if best is None or found.beats(best) else best
            if not found.lacks(self._guide) or stop():
                break
            missed_kwh = np.maximum(site.stays["least_kwh"] - drawn_kwh(site, workspace.kw), 0)
            rate_kw = np.maximum(site.vehicles["max_kw"][site.stays["vehicle"]], TINY)
            workspace.early_hours[:] += (missed_kwh > 10 * TINY) * (
                _EARLY_HOURS + missed_kwh / rate_kw
            )
        assert best is not None
        return best

    def _with_quotas(self, site: ChargingSite) -> ChargingSite:
        stays, vehicles = site.stays.copy(), site.vehicles.copy()
        lasts = vehicles["end_stay"] - 1
        stays["least_kwh"] = stays["most_kwh"] = self._quota_kwh
        stays["most_kwh"][lasts] = site.stays["most_kwh"][lasts]
        vehicles["target_kwh"] = self._quota_kwh[lasts]
        return site._replace(stays=stays, vehicles=vehicles)

    def _mirrored(self, site: ChargingSite) -> ChargingSite:
        """Time runs backwards, and each battery's level is negated so that charging raises it."""
        stays, vehicles, slots = site.stays.copy(), site.vehicles.copy(), len(site.edges) - 1
        first, end, own = vehicles["first_stay"], vehicles["end_stay"], stays["vehicle"]
        vehicles["target_kwh"] = total_kwh = self._quota_kwh[end - 1]
        before_kwh: Floats = np.roll(self._quota_kwh, 1)
        before_kwh[first] = 0
        stays["first_slot"] = slots - site.stays["end_slot"]
        stays["end_slot"] = slots - site.stays["first_slot"]
        stays["least_kwh"] = stays["most_kwh"] = total_kwh[own] - before_kwh
        stays["offset_kwh"] = -(stays["offset_kwh"] + total_kwh[own])
        vehicles["first_point"] = len(site.curves) - site.vehicles["end_point"]
        vehicles["end_point"] = len(site.curves) - site.vehicles["first_point"]
        return site._replace(
            edges=site.edges[-1] - site.edges[::-1],
            headroom_kw=site.headroom_kw[:, ::-1].copy(),
            vehicles=vehicles,
            stays=stays[(first + end - 1)[own] - np.arange(len(stays))],
            curves=np.ascontiguousarray(site.curves[::-1] * [-1, 1]),
        )
