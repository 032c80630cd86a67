"""Plug in and charge: each car starts on arrival at the slowest rate, for as long as power lasts.

Cars are taken in order of arrival, and one whose block does not fit is refused. It never overloads
a circuit and promises nothing else: it is the baseline. Source: Bučar's thesis, algorithm 3.4.
"""

from dataclasses import replace

import numpy as np

from chargeyard.model import PlanStatus, Problem
from chargeyard.solvers.booking.moves.settle import fitting, move_each, strict
from chargeyard.solvers.booking.result.draft import draft_of
from chargeyard.solvers.booking.result.incumbent import Incumbent
from chargeyard.solvers.booking.tables.day import BookingDay, build_day
from chargeyard.solvers.features import EVERYTHING
from chargeyard.solvers.method import Draft, Method
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.cooling import seed_kernels


def _solve(problem: Problem, run: Run) -> Draft:
    seed_kernels(run.seed)
    day = _slow_and_at_once(build_day(problem))
    placement, cars = strict(day.tables), day.hopeful
    move_each(
        day.tables, placement, fitting(day.tables), cars[day.stays[cars, 0].argsort(kind="stable")]
    )
    best = Incumbent(day, placement.picks)
    # What cannot be done in these narrower tables may well be possible in the problem.
    del best.bounds["unserved"]
    best.report(run, "placing cars")
    draft = draft_of(best, PlanStatus.FEASIBLE)
    if problem.tariff:
        draft.notes.append("Every block starts on arrival, whatever the tariff.")
    return draft


def _slow_and_at_once(day: BookingDay) -> BookingDay:
    """The day with only each pool's lowest rate, and each shape's first start."""
    cars, shapes, pools = day.tables.cars.copy(), day.tables.shapes.copy(), day.tables.pools.copy()
    pools["rates"] &= -pools["rates"]
    slow = np.bitwise_or.reduce(pools["rates"]) or -1
    cars["rates"] &= slow
    shapes["last"] = shapes["first"]
    usable = day.usable & (slow >> np.arange(len(day.rates_kw)) & 1 == 1)
    return replace(
        day, usable=usable, tables=day.tables._replace(cars=cars, shapes=shapes, pools=pools)
    )


METHOD = Method(_solve, EVERYTHING)
