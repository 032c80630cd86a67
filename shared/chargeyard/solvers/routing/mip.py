"""One binary for each queue that an outlet could have, solved by HiGHS from `search`'s answer.

Given time it proves the optimum. The program of Zhu et al. ("The Charging-Scheduling Problem for
Electric Vehicle Networks", equations 10 to 14) is not linear, and made linear it bounds poorly, so
this follows their split by outlet (equation 15). A plan exceeds the Lagrangian bound by the sum of
what its queues exceed their outlets' best, so only queues within the gap need to be listed.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from chargeyard.model import Fault, Problem
from chargeyard.model.goals import same
from chargeyard.solvers.features import EVERYTHING
from chargeyard.solvers.method import Draft, Method
from chargeyard.solvers.routing.bounds.lagrangian import Relaxation
from chargeyard.solvers.routing.result.draft import draft_of
from chargeyard.solvers.routing.search import search
from chargeyard.solvers.routing.tables.region import OutletChoice, Region, build_region
from chargeyard.solvers.routing.tables.visits import all_visits
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Bools, Floats, Table
from chargeyard.solvers.toolkit.highs import Goal, Program

_MOST_PAIRS = 30_000
_MOST_QUEUES = 60_000
_TIME_POINTS = 1_024


class _Queues(NamedTuple):
    """Queues that one outlet could have."""

    visits: Table
    members: Bools  # by queue and visit
    total: Floats  # by queue: the sum of its finishes


def _objections(problem: Problem) -> Iterator[Fault]:
    assert problem.routing is not None
    vehicles = len(problem.routing.vehicles)
    outlets = sum(len(station.outlets) for station in problem.routing.stations)
    if vehicles * outlets > _MOST_PAIRS:
        size = f"{vehicles:,} vehicles x {outlets:,} outlets is above {_MOST_PAIRS:,}"
        yield Fault("routing.vehicles", f"{size}, the most that 'mip' takes: use 'search'")


def _solve(problem: Problem, run: Run) -> Draft:
    region = build_region(problem, run)
    best, relaxed = search(region, run.share(0.5))
    if relaxed is None:
        return draft_of(region, best, run.status())
    count, bound = len(region.served), relaxed.total_hours
    total = float(region.finishes(best).sum())
    gap, queues = total - bound, None
    # If there are too many queues within the gap, a part of it can still be closed.
    while not (same(bound / count, (bound + gap) / count) or run.over()):
        if queues := _queues_within(region, relaxed, gap + 1e-7, run):
            break
        gap /= 2
    if queues:
        run.report("branching")
        found, least = _partition(queues, best, run)
        best = found if found and region.finishes(found).sum() < total else best
        bound = max(bound, min(least, bound + gap))
    return draft_of(region, best, run.status(), bound)


def _queues_within(region: Region, relaxed: Relaxation, gap: float, run: Run) -> list[_Queues]:
    """By outlet, the queues that are within `gap` of its best; none if there are too many."""
    (visits, first), found, room = all_visits(region), [], _MOST_QUEUES
    for outlet, free in enumerate(region.net.outlets["free"].tolist()):
        own = visits[first[outlet] : first[outlet + 1]]
        rewards, most = relaxed.rewards[own["vehicle"]], relaxed.least[outlet] + gap
        if run.over() or (queues := _queues_below(own, free, rewards, most, room)) is None:
            return []
        found.append(queues)
        room -= len(queues.total)
    return found


def _queues_below(
    visits: Table, free: float, rewards: Floats, most: float, room: int
) -> _Queues | None:
    """The queues whose finishes less rewards are at most `most`, if there is room for them."""
    times = np.linspace(free, rewards.max(initial=free) + 1, _TIME_POINTS)
    hope = _best_endings(visits, rewards, times)
    members, (time, total, value) = np.zeros((1, len(visits)), bool), np.array([[free], [0], [0]])
    for index, visit in enumerate(visits):
        finish = np.maximum(time, visit["arrival"]) + visit["hours"]
        time, total = np.append(time, finish), np.append(total, total + finish)
        value = np.append(value, value + finish - rewards[index])
        kept = np.flatnonzero(
            value + hope[index + 1, times.searchsorted(time, "right") - 1] <= most
        )
        if len(kept) > room:
            return None
        joined, before = np.divmod(kept, len(members))
        members, time, total, value = members[before], time[kept], total[kept], value[kept]
        members[:, index] = joined
    return _Queues(visits, members, total)


def _best_endings(visits: Table, rewards: Floats, times: Floats) -> Floats:
    """By visit and time: the most that an outlet free from then gains from the visits left."""
    hope = np.zeros((len(visits) + 1, len(times)))
    for index in reversed(range(len(visits))):
        finish = np.maximum(times, visits["arrival"][index]) + visits["hours"][index]
        joined = finish - rewards[index] + hope[index + 1, times.searchsorted(finish, "right") - 1]
        hope[index] = np.minimum(hope[index + 1], joined)
    return hope


def _partition(
    queues: list[_Queues], known: OutletChoice, run: Run
) -> tuple[OutletChoice | None, float]:
    """Give each outlet one queue and each vehicle one place. Returns the choice and its bound."""
    program = Program()
    placed = program.rows(len(known.outlet), lower=1, upper=1)
    takes, start = [program.binaries(len(own.total)) for own in queues], []
    for outlet, (own, taken) in enumerate(zip(queues, takes, strict=True)):
        queue, visit = np.nonzero(own.members)
        program.add(placed[own.visits["vehicle"][visit]], taken[queue])
        program.add(program.rows(1, lower=1, upper=1), taken)
        start.append((own.members == (known.outlet[own.visits["vehicle"]] == outlet)).all(axis=1))
    every, totals = np.concatenate(takes), np.concatenate([own.total for own in queues])
    first = program.start((every, np.concatenate(start)))
    solution = program.solve(run, Goal((every, totals)), start=first)
    least = math.inf if solution.infeasible else solution.bounds[0] or 0.0
    if not solution:
        return None, least
    chosen = zip(queues, (solution[taken].argmax() for taken in takes), strict=True)
    made = np.concatenate([own.visits[own.members[queue]] for own, queue in chosen])
    made = made[made["vehicle"].argsort()]
    return OutletChoice(made["route"], made["outlet"]), least


METHOD = Method(_solve, EVERYTHING, _objections)
