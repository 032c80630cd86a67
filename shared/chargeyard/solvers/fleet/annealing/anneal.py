"""Simulated annealing on a weighted sum of the figures."""

import math
from typing import NamedTuple

from chargeyard.solvers.fleet.annealing.cuts import Cuts
from chargeyard.solvers.fleet.annealing.effects import (
    ALL,
    commit,
    place,
    promising,
    unplace,
    weighed,
)
from chargeyard.solvers.fleet.annealing.feasibility import FeasibilityTest, shortfall_after
from chargeyard.solvers.fleet.annealing.measure import copy
from chargeyard.solvers.fleet.annealing.moves import chance, no_move, propose
from chargeyard.solvers.fleet.annealing.state import Scratch, State
from chargeyard.solvers.fleet.result.figures import (
    CHANGES,
    COST,
    FIGURES,
    MISSING_KWH,
    SHORT_KWH,
    THINNESS,
)
from chargeyard.solvers.fleet.tables.depot import DepotTables
from chargeyard.solvers.toolkit.arrays import Floats, Ints
from chargeyard.solvers.toolkit.jit import lean_kernel

_MOVES_PER_ADJUSTMENT = 256
_ADJUSTMENT = 1.02
_SAME = 1e-6


class AnnealingAim(NamedTuple):
    """What one stretch of annealing is after.

    A figure with a finite cap is a constraint: its weight rises while the figure is above the cap
    and falls while it is not, so the search keeps crossing the border, where the best plans lie.
    """

    goal: int  # the last figure that counts in comparing assignments
    weights: Floats
    lightest: Floats
    caps: Floats
    best_figures: Floats  # to beat; lowered as they are beaten
    best: Ints  # the assignment that beat them


@lean_kernel
def anneal(
    tables: DepotTables,
    cuts: Cuts,
    state: State,
    scratch: Scratch,
    aim: AnnealingAim,
    feasibility: FeasibilityTest | None,
    moves: int,
    heat: float,
) -> bool:
    """Try this many moves. Returns whether `aim.best` was beaten."""
    beaten, lists = False, scratch.lists
    if feasibility is not None:
        _heed(shortfall_after(tables, state, lists, no_move(), feasibility), state.figures)
    for count in range(moves):
        if count % _MOVES_PER_ADJUSTMENT == 0:
            _adjust(state.figures, aim)
        move = propose(tables, state, lists, scratch.random)
        if move == no_move():
            continue
        allowed = weighed(aim.weights, state.figures) - heat * math.log(chance(scratch.random))
        if not promising(tables, cuts, state, scratch, aim.weights, move, allowed):
            continue
        place(tables, state, scratch, move)
        figures = scratch.figures[ALL]
        if feasibility is not None and weighed(aim.weights, figures) <= allowed:
            _heed(shortfall_after(tables, state, lists, move, feasibility), figures)
        if weighed(aim.weights, figures) > allowed:
            unplace(state, lists, move)
            continue
        commit(state, scratch, move)
        beaten |= _record(state, aim)
    return beaten


@lean_kernel
def _heed(testimony: tuple[float, float], figures: Floats) -> None:
    figures[SHORT_KWH] = max(figures[SHORT_KWH], testimony[0])
    figures[MISSING_KWH] = max(figures[MISSING_KWH], testimony[1])


@lean_kernel
def _record(state: State, aim: AnnealingAim) -> bool:
    """Keep the assignment if it is the best yet. Fewer changes settle a tie."""
    gain = 0.0
    for figure in range(aim.goal + 1):
        own = aim.best_figures[figure] - state.figures[figure]
        if COST <= figure < aim.goal == THINNESS:  # For margins, anything within the caps will do.
            own = min(0.0, aim.caps[figure] - state.figures[figure])
        gain = gain if abs(gain) > _SAME else own
    gain = gain if abs(gain) > _SAME else aim.best_figures[CHANGES] - state.figures[CHANGES]
    if gain <= _SAME or state.figures[SHORT_KWH] > _SAME:
        return False
    for trip in range(len(aim.best)):
        aim.best[trip] = state.trips[trip]["owner"]
    copy(state.figures, aim.best_figures)
    return True


@lean_kernel
def _adjust(figures: Floats, aim: AnnealingAim) -> None:
    for figure in range(FIGURES):
        if aim.caps[figure] < math.inf:
            over = figures[figure] > aim.caps[figure] + _SAME
            weight = aim.weights[figure] * (_ADJUSTMENT if over else 1 / _ADJUSTMENT)
            lightest = aim.lightest[figure]
            aim.weights[figure] = min(max(weight, lightest), 1e5 * lightest)
