"""When each vehicle charges, at any site.

With a plug each and any power, one flow is optimal. Otherwise that flow, on the site without its
discrete rules, is a bound and a guide. A march that follows it makes a real schedule, `reshuffle`
improves who holds which charger when, and a flow within those windows sets the power. The rounds
end at the bound or when they stop gaining. A small site is finished by the exact model.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from chargeyard.model import Problem
from chargeyard.model.goals import same
from chargeyard.solvers.arrays import Floats, Table
from chargeyard.solvers.charging.board import new_board
from chargeyard.solvers.charging.flow import Relaxed, relaxed_charging
from chargeyard.solvers.charging.layout import build_layout, charging_of, short_kwh
from chargeyard.solvers.charging.loosened import loosened
from chargeyard.solvers.charging.march import march, march_with
from chargeyard.solvers.charging.needs import Charging, Needs
from chargeyard.solvers.charging.reshuffle import reshuffle
from chargeyard.solvers.charging.tidy import tidy
from chargeyard.solvers.charging.windows import has_curve, holds, refit
from chargeyard.solvers.charging.yard import Yard, build_yard, capped, peak_cap_kw
from chargeyard.solvers.cooling import seed_kernels
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.run import Run

# A site with no more slots at which a vehicle is present is small.
_SMALL_CELLS = 400
# Rounds without a gain of this share, after which the search has converged.
_PATIENCE, _SMALL_PATIENCE, _WORTHWHILE = 16, 2, 1e-4
_EXACT_SECONDS = 5.0
_MOVES_PER_STAY = 30
# The heat of a reshuffle while vehicles lack more than they must, and once only cost is left.
_HOT, _WARM = 10.0, 0.05


def is_discrete(problem: Problem, grid: Grid, needs: Needs) -> bool:
    """Whether the site has any rule that a flow cannot follow."""
    dear_solar = ((grid.surplus_kw > 0) & (grid.price < grid.export_price)).any()
    rules = problem.site.chargers or len(needs.curves) or needs.vehicles["min_kw"].any()
    rules = rules or needs.uninterrupted or needs.all_or_nothing
    return bool(len(needs.vehicles) and (rules or dear_solar))


def lower_bound(problem: Problem, grid: Grid, needs: Needs, run: Run) -> Relaxed | None:
    """The flow with no discrete rule. On an exact grid, its loss and `least_cost` are bounds."""
    return relaxed_charging(*loosened(build_yard(problem, grid, needs), grid), run.over)


def schedule(problem: Problem, grid: Grid, needs: Needs, run: Run) -> Charging | None:
    """A tidy schedule that meets every floor, or None if none was found.

    It is never worse than that of `march`, even if `run` is over, and optimal if nothing is
    discrete and the time suffices.
    """
    yard, discrete = build_yard(problem, grid, needs), is_discrete(problem, grid, needs)
    flow_run = run.share(0.4 if discrete else 0.85)
    guide = relaxed_charging(*loosened(yard, grid), flow_run.over, anytime=True)
    if guide is not None and not guide.feasible:
        return None
    if guide is not None and not discrete:
        return tidy(problem, grid, needs, guide.charging, run)
    search = _Search(yard, grid, guide, run.share(0.9))
    small = (needs.stays["end_slot"] - needs.stays["first_slot"]).sum() <= _SMALL_CELLS
    search.converge(_SMALL_PATIENCE if small else _PATIENCE)
    if small and not search.settled():
        # Imported here because HiGHS is slow to load, and most sites never need it.
        from chargeyard.solvers.charging.exact import best_charging

        start = search.best.charging if search.best.short_kwh == 0 else None
        exact, proven = best_charging(problem, grid, needs, start, run.share(0.6, _EXACT_SECONDS))
        if exact is not None:
            search.offer(_Found(0.0, exact))
        if not proven:
            search.converge(_PATIENCE)
    if search.best.short_kwh:
        return None
    return tidy(problem, grid, needs, search.best.charging, run)


def better_of(first: Charging, second: Charging | None) -> Charging:
    """The second if it loses less or else costs less."""
    return second if second and _Found(0.0, second).beats(_Found(0.0, first)) else first


class _Found(NamedTuple):
    """A schedule that keeps every rule but may miss floors."""

    short_kwh: float
    charging: Charging

    def beats(self, other: "_Found", margin: float = 0.0) -> bool:
        for ours, theirs in zip(self.goals(), other.goals(), strict=True):
            if abs(ours - theirs) > 1e-6 + margin * abs(theirs):
                return ours < theirs
        return False

    def goals(self) -> tuple[float, float, float]:
        return self.short_kwh, self.charging.loss, self.charging.cost


class _Search:
    def __init__(self, yard: Yard, grid: Grid, guide: Relaxed | None, run: Run) -> None:
        self.yard, self.grid, self.guide, self.run = yard, grid, guide, run
        self.random, self.board = np.random.default_rng(run.seed), new_board(yard)
        self.rounds = 0
        seed_kernels(run.seed)
        march(yard, self.board)
        self.best = self._found(self.board.kw, self.board.charger)

    def offer(self, found: _Found) -> None:
        if found.beats(self.best):
            self.best = found

    def settled(self) -> bool:
        """Whether the best schedule is at the bound, or the time is up."""
        if self.guide is not None and not self._lacks(self.best):
            return same(self.best.charging.cost, self.guide.least_cost) or self.run.over()
        return self.run.over()

    def converge(self, patience: int) -> None:
        idle, mark = 0, self.best
        while idle < patience and not self.settled():
            for found in self._round(_MOVES_PER_STAY * len(self.yard.stays) * (1 + idle)):
                self.offer(found)
                if self.settled():
                    return
            self.rounds += 1
            idle, mark = (0, self.best) if self.best.beats(mark, _WORTHWHILE) else (idle + 1, mark)

    def _round(self, moves: int) -> Iterator[_Found]:
        """Start afresh from the guide, or from the best so far, and yield each step's schedule."""
        cap_kw, found = self._peak_kw(self.best), self.best
        if self.guide is not None and self.rounds % 3 == 0:
            if self.grid.demand_price:
                lowest = self._peak_kw(_Found(0, self.guide.charging))
                cap_kw = lowest + max(0, cap_kw - lowest) * self.random.random() * bool(self.rounds)
            yield (found := self._follow(self.guide, cap_kw))
            yield (found := self._refit(found))
            cap_kw = max(cap_kw, self._peak_kw(found))
        heat = (_HOT if self._lacks(found) else _WARM) * self.random.random() ** 2
        yield (found := self._reshuffle(found, cap_kw, moves, heat * bool(self.rounds)))
        if self.grid.demand_price and self._lacks(found):
            yield (refitted := self._refit(found))
            # What still finds no room gets it by steps, so that the peak rises little.
            for rise in (1.01, 1.03, 1.1, 1.3, np.inf):
                if self._lacks(refitted):
                    cap_kw = rise * max(self._peak_kw(refitted), 1.0)
                    yield (refitted := self._reshuffle(refitted, cap_kw, moves // 5, 0))
            found = refitted
        while (refitted := self._refit(found)).beats(found, _WORTHWHILE):
            yield (found := refitted)
        yield refitted

    def _follow(self, guide: Relaxed, cap_kw: float) -> _Found:
        """March with the guide's energy in each stay, and its load in each slot as the budget."""
        stays, vehicles = self.yard.stays.copy(), self.yard.vehicles.copy()
        drawn = np.pad(np.cumsum(guide.charging.kw * self.grid.hours, axis=1), ((0, 0), (1, 0)))
        quota = np.minimum(drawn[stays["vehicle"], stays["end_slot"]], stays["most_kwh"])
        lasts = vehicles["end_stay"] - 1
        stays["least_kwh"], vehicles["target_kwh"] = quota, quota[lasts]
        quota[lasts] = stays["most_kwh"][lasts]
        stays["most_kwh"] = quota
        board, chance = self.board, self.random
        board.budget_kw[:] = guide.charging.kw.sum(axis=0)
        board.haste[:] = chance.random(len(vehicles)) * chance.random() * bool(self.rounds)
        yard = capped(self.yard, self.grid, cap_kw)._replace(stays=stays, vehicles=vehicles)
        march_with(yard, board, 0.0, float(chance.choice([1, 4, 12])) if self.rounds else 4.0)
        return self._found(board.kw, board.charger)

    def _reshuffle(self, found: _Found, cap_kw: float, moves: int, heat: float) -> _Found:
        if self.run.over():
            return found
        held = holds(self.yard, found.charging)
        layout = build_layout(self.yard, self.grid, found.charging.kw, held)
        reshuffle(capped(self.yard, self.grid, cap_kw), layout, moves, heat, self.run)
        return self._found(layout.kw, layout.held)

    def _refit(self, found: _Found) -> _Found:
        if self.yard.uninterrupted or has_curve(self.yard).all() or self.run.over():
            return found
        held = holds(self.yard, found.charging, self.random.random(len(self.yard.chargers)))
        kw = refit(self.yard, self.grid, found.charging.kw, held, self.run.over)
        refitted = found if kw is None else self._found(kw, held)
        return found if found.beats(refitted) else refitted

    def _found(self, kw: Floats, charger: Table) -> _Found:
        short = float(short_kwh(self.yard, kw).sum())
        return _Found(short, charging_of(self.yard, self.grid, kw, charger))

    def _lacks(self, found: _Found) -> bool:
        least_loss = self.guide.charging.loss if self.guide else 0.0
        return found.short_kwh > 0 or found.charging.loss > least_loss + 1e-5

    def _peak_kw(self, found: _Found) -> float:
        return peak_cap_kw(self.grid, found.charging.kw.sum(axis=0))
