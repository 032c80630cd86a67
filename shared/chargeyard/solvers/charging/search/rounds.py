"""The search for a schedule at a site with discrete rules, round by round."""

from collections.abc import Iterator

import numpy as np

from chargeyard.model.goals import same
from chargeyard.solvers.charging.flow import Relaxed
from chargeyard.solvers.charging.laxity.sweep import least_laxity
from chargeyard.solvers.charging.laxity.workspace import new_workspace
from chargeyard.solvers.charging.search.following import RISES, GuideFollower
from chargeyard.solvers.charging.search.refit import Refit
from chargeyard.solvers.charging.search.reshuffle import reshuffled
from chargeyard.solvers.charging.search.widening import widened
from chargeyard.solvers.charging.search.working import (
    Found,
    found_of,
    lack_kwh,
    short_kwh,
)
from chargeyard.solvers.charging.site import ChargingSite
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats
from chargeyard.solvers.toolkit.cooling import seed_kernels

_WORTHWHILE = 1e-4  # a smaller gain, as a share, does not keep the search going
_MOVES_PER_STAY = 30
# The heat of a reshuffle while vehicles lack more than they must, and once only cost is left.
_HOT = 10.0
_WARM = 0.05
_MENDING_RISE = 1.0003
_LEADS = (0.01, 0.03, 0.08)  # see `Refit`
_EAGERNESS = 5.0  # of a vehicle that is short, for a longer window


class ScheduleSearch:
    """Holds the best schedule, at first that of `least_laxity`. `guide` is the loosened flow."""

    def __init__(
        self,
        site: ChargingSite,
        grid: Grid,
        guide: Relaxed | None,
        run: Run,
        margins_kwh: Floats | None = None,
    ) -> None:
        self.site, self.grid, self.guide, self.run = site, grid, guide, run
        self._random, self._margins_kwh = np.random.default_rng(run.seed), margins_kwh
        self._follower = GuideFollower(site, grid, guide) if guide else None
        self._rounds, self._refitted = 0, False
        seed_kernels(run.seed)
        least_laxity(site, workspace := new_workspace(site))
        self.best = found_of(site, grid, workspace.kw, workspace.charger)

    def offer(self, found: Found) -> None:
        """Keep `found` unless it is worse: of two equals, the later has had its ties broken."""
        if not self.best.beats(found):
            self.best = found

    def settled(self) -> bool:
        """Whether the best schedule is at the bound, or the time is up."""
        if self.guide is not None and not self.best.lacks(self.guide):
            return same(self.best.charging.cost, self.guide.least_cost) or self.run.over()
        return self.run.over()

    def converge(self, patience: int) -> None:
        """Go on until `settled`, or until so many rounds in a row have gained nothing."""
        idle, mark = 0, self.best
        while idle < patience and not self.settled():
            for found in self._round(_MOVES_PER_STAY * len(self.site.stays) * (1 + idle)):
                self.offer(found)
                if self.settled():
                    break
            self._rounds += 1
            idle, mark = (0, self.best) if self.best.beats(mark, _WORTHWHILE) else (idle + 1, mark)
        if self._margins_kwh is not None and not self._refitted:
            self.offer(self._refit(self.best))

    def _round(self, moves: int) -> Iterator[Found]:
        """Start afresh from the guide, or from the best so far, and yield each step's schedule."""
        found, follower, random = self.best, self._follower, self._random
        if follower is not None and self._rounds == 0:
            yield follower.cheapest(self.run)
            yield from self._descend(self.best)
            if not self.best.lacks(self.guide):
                return
            found = self.best
        elif follower is not None and self._rounds % 2 == 0:
            rise = min(follower.rise, RISES[-2]) * 2 * random.random() ** 2
            backwards = bool(random.choice(follower.directions))
            yield (found := follower.attempt(rise, backwards, self.run.over, random))
            yield (found := self._refit(found))
        heat = (_HOT if found.lacks(self.guide) else _WARM) * random.random() ** 2
        if found is self.best or found.lacks(self.guide):
            yield (found := self._reshuffle(found, 1, moves, heat * bool(self._rounds)))
            yield (found := self._refit(found))
        # What still finds no room gets it by steps, so that the peak rises little.
        for rise in (1.01, 1.03, 1.1, 1.3, np.inf) if self.grid.demand_price else ():
            if found.lacks(self.guide):
                yield (found := self._reshuffle(found, rise, moves // 5, 0))
        yield from self._descend(found)

    def _descend(self, found: Found) -> Iterator[Found]:
        while (refitted := self._refit(found)).beats(found, _WORTHWHILE):
            yield (found := refitted)
        yield refitted

    def _reshuffle(self, found: Found, rise: float, moves: int, heat: float) -> Found:
        return reshuffled(self.site, self.grid, found, rise, moves, heat, self.run)

    def _refit(self, found: Found) -> Found:
        site, grid, kw, random = self.site, self.grid, found.charging.kw, self._random
        if site.uninterrupted or self.run.over():
            return found
        wanting = (lack_kwh(site, kw) > 0) | (short_kwh(site, kw) > 0)
        held = widened(site, found.charging, np.where(wanting, _EAGERNESS, 1.0), random)
        refit = Refit(site, grid, kw, held, random.choice(_LEADS), self._margins_kwh)
        flow = refit.flow(self.run.over, grid.demand.peaks_kw(kw.sum(axis=0) + grid.base_kw))
        if flow is None or (refitted := refit.rounded(flow, self.run.over)) is None:
            return found
        better, self._refitted = found_of(site, grid, refitted, held), True
        if better.lacks(self.guide) and not found.lacks(self.guide):  # by its minimum powers
            better = self._reshuffle(
                better, _MENDING_RISE, _MOVES_PER_STAY * len(site.stays) // 5, 0
            )
        return found if found.beats(better) else better
