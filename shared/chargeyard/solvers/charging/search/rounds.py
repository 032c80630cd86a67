"""The search for a schedule at a site with discrete rules, round by round."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from chargeyard.model.goals import same
from chargeyard.solvers.charging.flow import Relaxed
from chargeyard.solvers.charging.laxity.sweep import least_laxity, least_laxity_in_style
from chargeyard.solvers.charging.laxity.workspace import new_workspace
from chargeyard.solvers.charging.needs import Charging, Needs
from chargeyard.solvers.charging.search.reshuffle import reshuffle
from chargeyard.solvers.charging.search.working import charging_of, short_kwh, working_schedule
from chargeyard.solvers.charging.site import ChargingSite, capped, drawn_kwh
from chargeyard.solvers.charging.windows import has_curve, holds, refit
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats, Table
from chargeyard.solvers.toolkit.cooling import seed_kernels

_WORTHWHILE = 1e-4  # a smaller gain, as a share, does not keep the search going
_MOVES_PER_STAY = 30
# The heat of a reshuffle while vehicles lack more than they must, and once only cost is left.
_HOT = 10.0
_WARM = 0.05
# With more slots at which vehicles are present, flows keep the peak that they are given.
_PEAK_SEARCH_CELLS = 12_000


class Found(NamedTuple):
    """A schedule that keeps every rule but may miss floors."""

    short_kwh: float
    charging: Charging

    def beats(self, other: "Found", margin: float = 0.0) -> bool:
        """Whether it wins, by more than this share, on the first goal on which the two differ."""
        for ours, theirs in zip(self.goals(), other.goals(), strict=True):
            if abs(ours - theirs) > 1e-6 + margin * abs(theirs):
                return ours < theirs
        return False

    def goals(self) -> tuple[float, float, float]:
        """In order of priority."""
        return self.short_kwh, self.charging.loss, self.charging.cost


class ScheduleSearch:
    """Holds the best schedule, at first that of `least_laxity`. `guide` is the loosened flow."""

    def __init__(self, site: ChargingSite, grid: Grid, guide: Relaxed | None, run: Run) -> None:
        self.site, self.grid, self.guide, self.run = site, grid, guide, run
        self.random, self.workspace = np.random.default_rng(run.seed), new_workspace(site)
        self.rounds = 0
        self._large = Needs(site.vehicles, site.stays, site.curves).cells > _PEAK_SEARCH_CELLS
        seed_kernels(run.seed)
        least_laxity(site, self.workspace)
        self.best = self._found(self.workspace.kw, self.workspace.charger)

    def offer(self, found: Found) -> None:
        """Keep `found` if it is the best so far."""
        if found.beats(self.best):
            self.best = found

    def settled(self) -> bool:
        """Whether the best schedule is at the bound, or the time is up."""
        if self.guide is not None and not self._lacks(self.best):
            return same(self.best.charging.cost, self.guide.least_cost) or self.run.over()
        return self.run.over()

    def converge(self, patience: int) -> None:
        """Go on until `settled`, or until so many rounds in a row have gained nothing."""
        idle, mark = 0, self.best
        while idle < patience and not self.settled():
            for found in self._round(_MOVES_PER_STAY * len(self.site.stays) * (1 + idle)):
                self.offer(found)
                if self.settled():
                    return
            self.rounds += 1
            idle, mark = (0, self.best) if self.best.beats(mark, _WORTHWHILE) else (idle + 1, mark)

    def _round(self, moves: int) -> Iterator[Found]:
        """Start afresh from the guide, or from the best so far, and yield each step's schedule."""
        cap_kw, found = self._peak_kw(self.best), self.best
        if self.guide is not None and self.rounds % 3 == 0:
            if self.grid.demand_price:
                lowest = self._peak_kw(Found(0, self.guide.charging))
                cap_kw = lowest + np.maximum(0, cap_kw - lowest) * self.random.random() * bool(
                    self.rounds
                )
            yield (found := self._follow(self.guide, cap_kw))
            if self._large:  # Here many moves take less time than one flow.
                yield (found := self._reshuffle(found, cap_kw, moves * 2, 0))
            yield (found := self._refit(found, cap_kw))
            cap_kw = np.maximum(cap_kw, self._peak_kw(found))
        heat = (_HOT if self._lacks(found) else _WARM) * self.random.random() ** 2
        yield (found := self._reshuffle(found, cap_kw, moves, heat * bool(self.rounds)))
        yield (found := self._refit(found, cap_kw))
        # What still finds no room gets it by steps, so that the peak rises little.
        for rise in (1.01, 1.03, 1.1, 1.3, np.inf) if self.grid.demand_price else ():
            if self._lacks(found):
                cap_kw = rise * np.maximum(self._peak_kw(found), 1.0)
                yield (found := self._reshuffle(found, cap_kw, moves // 5, 0))
        while (refitted := self._refit(found, self._peak_kw(found))).beats(found, _WORTHWHILE):
            yield (found := refitted)
        yield refitted

    def _follow(self, guide: Relaxed, cap_kw: Floats) -> Found:
        """Least laxity with the guide's energy in each stay, and its load as each slot's budget."""
        stays, vehicles = self.site.stays.copy(), self.site.vehicles.copy()
        quota = np.minimum(drawn_kwh(self.site, guide.charging.kw), stays["most_kwh"])
        lasts = vehicles["end_stay"] - 1
        stays["least_kwh"], vehicles["target_kwh"] = quota, quota[lasts]
        quota[lasts] = stays["most_kwh"][lasts]
        stays["most_kwh"] = quota
        workspace, chance = self.workspace, self.random
        workspace.budget_kw[:] = guide.charging.kw.sum(axis=0)
        workspace.haste[:] = chance.random(len(vehicles)) * chance.random() * bool(self.rounds)
        site = self._capped(guide.charging, cap_kw)._replace(stays=stays, vehicles=vehicles)
        least_laxity_in_style(
            site, workspace, 0.0, float(chance.choice([1, 4, 12])) if self.rounds else 4.0
        )
        return self._found(workspace.kw, workspace.charger)

    def _reshuffle(self, found: Found, cap_kw: Floats, moves: int, heat: float) -> Found:
        if self.run.over():
            return found
        held = holds(self.site, found.charging)
        working = working_schedule(self.site, self.grid, found.charging.kw, held)
        reshuffle(self._capped(found.charging, cap_kw), working, moves, heat, self.run)
        return self._found(working.kw, working.held)

    def _refit(self, found: Found, cap_kw: Floats) -> Found:
        if self.site.uninterrupted or has_curve(self.site).all() or self.run.over():
            return found
        held = holds(self.site, found.charging, self.random.random(len(self.site.chargers)))
        site = self._capped(found.charging, cap_kw) if self._large else self.site
        grid = replace(self.grid, headroom_kw=site.headroom_kw)
        kw = refit(site, grid, found.charging.kw, held, self.run.over, not self._large)
        refitted = found if kw is None else self._found(kw, held)
        return found if found.beats(refitted) else refitted

    def _found(self, kw: Floats, charger: Table) -> Found:
        short = float(short_kwh(self.site, kw).sum())
        return Found(short, charging_of(self.site, self.grid, kw, charger))

    def _lacks(self, found: Found) -> bool:
        least_loss = self.guide.charging.loss if self.guide else 0.0
        return found.short_kwh > 0 or found.charging.loss > least_loss + 1e-5

    def _peak_kw(self, found: Found) -> Floats:
        """By charge."""
        return self.grid.demand.peaks_kw(found.charging.kw.sum(axis=0) + self.grid.base_kw)

    def _capped(self, found: Charging, peaks_kw: Floats) -> ChargingSite:
        draw_kw = found.kw.sum(axis=0) + self.grid.base_kw
        return capped(self.site, self.grid, self.grid.demand.room_kw(draw_kw, peaks_kw))
