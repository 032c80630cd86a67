"""Give every car a block, then move cars out of overloaded slots until none is left.

It stops at the first valid schedule, so it serves every car quickly but makes no promise about
profit. If it finds none, the fewest cars are refused as in `search`. Source: Bučar's thesis,
algorithms 3.7 and 3.8, whose best sum is here kept up to date.

Options: `noise`, the share of moves made at random, and `sort`. With `sort-init` each car begins
with its most profitable block, and with `sort-init-sel` blocks are also tried in order of profit.
"""

import math

import numpy as np

from chargeyard.model import PlanStatus, Problem
from chargeyard.solvers.booking.goals.cheapen import pay_least
from chargeyard.solvers.booking.goals.improve import refuse_fewest
from chargeyard.solvers.booking.moves.conflicts import ANY_BLOCK, least_overload, repair, unweighted
from chargeyard.solvers.booking.moves.placement import REFUSED, Placement, lay_out
from chargeyard.solvers.booking.moves.settle import allocate_spaces, move_each, settle
from chargeyard.solvers.booking.result.draft import draft_of
from chargeyard.solvers.booking.result.incumbent import Incumbent
from chargeyard.solvers.booking.tables.day import BookingTables, build_day
from chargeyard.solvers.features import EVERYTHING
from chargeyard.solvers.method import Draft, Method
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.cooling import seed_kernels

_SORTS = ("random", "sort-init", "sort-init-sel")
_WORK_BETWEEN_POLLS = 200_000
_PATIENCE_WORK_PER_CAR = 100_000


def _noise(text: str) -> float:
    try:
        share = float(text)
    except ValueError:
        share = math.nan
    if not 0 <= share <= 1:
        raise ValueError(f"must be a number from 0 to 1 (got {text!r})")
    return share


def _sort(text: str) -> str:
    if text not in _SORTS:
        raise ValueError(f"must be one of {', '.join(_SORTS)} (got {text!r})")
    return text


def _solve(problem: Problem, run: Run) -> Draft:
    seed_kernels(run.seed)
    day = build_day(problem)
    run, placement = day.before_finish(run), lay_out(day.tables, allocate_spaces(day))
    run.report("resolving conflicts")
    valid = _resolve(day.tables, placement, run.share(0.5))
    best = Incumbent(day, settle(day, placement.picks))
    refuse_fewest(best, run)
    pay_least(best, run)
    settled = valid and best.proven("unserved") and not problem.tariff
    draft = draft_of(best, PlanStatus.FEASIBLE if settled else run.status())
    if not valid:
        draft.notes.append("Conflicts remained, so annealing looked for the fewest cars to refuse.")
    return draft


def _resolve(tables: BookingTables, placement: Placement, run: Run) -> bool:
    """Start the seated cars afresh, and repair until the placement is valid or progress ends."""
    noise, sort = _noise(run.options.get("noise", "0.1")), run.options.get("sort", _SORTS[-1])
    cars, aim, blind = (
        np.flatnonzero(placement.picks["shape"] != REFUSED),
        least_overload(tables),
        unweighted(placement),
    )
    move_each(tables, blind, ANY_BLOCK if sort == "random" else aim._replace(pools=0), cars)
    least, stalled = math.inf, 0
    while least and stalled <= _PATIENCE_WORK_PER_CAR * len(cars) and not run.over():
        left = repair(
            tables, placement, blind, aim, cars, noise, sort == _SORTS[-1], _WORK_BETWEEN_POLLS
        )
        least, stalled = (left, 0) if left < least else (least, stalled + _WORK_BETWEEN_POLLS)
    return not least


METHOD = Method(_solve, EVERYTHING, options={"noise": _noise, "sort": _sort})
