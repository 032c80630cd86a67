"""Pack charges onto shared chargers in continuous time, by annealing over their order.

Each charge runs at full power on the charger that finishes it soonest, or on one that the search
names. Circuits only slow the chargers down evenly, so the result is a proposal for a search.
"""

import math
from typing import NamedTuple

import numpy as np

from chargeyard.solvers.charging.site import TINY, ChargingSite, curve_kw, plugs_at
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats, Ints, Table
from chargeyard.solvers.toolkit.cooling import draw, seed_kernels, stages
from chargeyard.solvers.toolkit.jit import lean_kernel

PERIOD = np.dtype(
    [
        ("vehicle", np.int64),
        ("charger", np.int64),
        ("start", np.float64),
        ("end", np.float64),
        ("kw", np.float64),
    ]
)
_JOB = np.dtype([(name, np.float64) for name in ("since", "until", "kwh", "spare_kwh", "worth")])
_FLOOR_WEIGHT = 20  # of a kWh that a floor lacks, beside the worthiest target's
# First and last temperature, as shares of an average charge's worth.
_HOT = 0.25
_COLD = 0.005
_MOVES_PER_JOB = 3_000
_ANY = -1


class _Queues(NamedTuple):
    jobs: Table
    hours: Floats  # by job and charger; infinite where it cannot charge
    handover_hours: float
    whole: bool  # a charge that is cut short is worth nothing
    order: Ints  # rows: the jobs in order, and by job its charger or _ANY
    best_order: Ints
    losses: Floats  # of those two
    free_at: Floats  # by charger
    periods: Table  # by job, of the order that was last played


def packed(
    site: ChargingSite, quota_kwh: Floats, speed: float, step_hours: float, starts: int, run: Run
) -> Table:
    """Periods that give each stay its part of `quota_kwh`, a running sum, or as much as fits.

    Chargers give the share `speed` of their power, and curves are followed in steps. The annealing
    begins anew `starts` times, unless all fits sooner.
    """
    stays, first = site.stays, site.vehicles["first_stay"]
    before_kwh = np.roll(quota_kwh, 1)
    before_kwh[first] = 0
    spare_kwh = quota_kwh - stays["least_kwh"]
    for index in np.flatnonzero(np.diff(stays["vehicle"]) == 0)[::-1].tolist():
        spare_kwh[index] = min(spare_kwh[index], spare_kwh[index + 1])
    mine = np.flatnonzero(quota_kwh > before_kwh + TINY)
    vehicle, count = stays["vehicle"][mine], len(mine)
    jobs, periods = np.zeros(count, dtype=_JOB), np.zeros(count, dtype=PERIOD)
    if not count:
        return periods
    jobs["since"], jobs["until"] = (
        site.edges[stays[end][mine]] for end in ("first_slot", "end_slot")
    )
    jobs["kwh"], jobs["spare_kwh"] = (quota_kwh - before_kwh)[mine], spare_kwh[mine]
    jobs["worth"] = site.vehicles["worth"][vehicle] / (site.vehicles["worth"].max() or 1)

    chargers, pins = np.arange(len(site.chargers)), site.vehicles["charger"][vehicle, None]
    _, low_kw, high_kw = plugs_at(site, vehicle[:, None], chargers)
    kw = np.where(
        (pins < 0) | (pins == chargers), high_kw.clip(0, np.maximum(low_kw, speed * high_kw)), 0
    )
    hours, levels = np.zeros(kw.shape), (stays["offset_kwh"] + before_kwh)[mine]
    _time_charges(site.curves, site.vehicles[vehicle], levels, jobs, kw, step_hours, hours)
    order = np.array([np.lexsort((-jobs["kwh"], jobs["until"])), np.full(count, _ANY)])
    rules = site.handover_hours, site.all_or_nothing
    losses, free_at = np.full(2, np.inf), np.zeros(len(chargers))
    queues = _Queues(jobs, hours, *rules, order, order.copy(), losses, free_at, periods)
    seed_kernels(run.seed)
    each = _MOVES_PER_JOB * count * kw.size
    for cooled, work in (stage for _ in range(starts) for stage in stages(run, each)):
        heat = jobs["kwh"].mean() * _HOT * (_COLD / _HOT) ** cooled
        _anneal(queues, max(1, work // kw.size), heat)
        if queues.losses[1] < TINY:
            break
    order[:] = queues.best_order
    _anneal(queues, 0, 0.0)
    periods["vehicle"], periods["kw"] = vehicle, kw[np.arange(count), periods["charger"]]
    return periods[periods["end"] > periods["start"]]


@lean_kernel
def _time_charges(
    curves: Floats,
    vehicles: Table,
    levels: Floats,
    jobs: Table,
    kw: Floats,
    step: float,
    hours: Floats,
) -> None:
    for job in range(len(jobs)):
        for charger in range(kw.shape[1]):
            done, total = 0.0, 0.0
            while done < jobs[job]["kwh"] - TINY and total < np.inf:
                power = curve_kw(curves, vehicles[job], levels[job] + done, step, kw[job, charger])
                kwh = min(power * step, jobs[job]["kwh"] - done)
                done, total = done + kwh, total + kwh / power if power > 1e-3 else np.inf
            hours[job, charger] = total


@lean_kernel
def _anneal(queues: _Queues, moves: int, heat: float) -> None:
    """Swap two jobs, move one, or name another charger for one."""
    order, wish, count = queues.order[0], queues.order[1], len(queues.jobs)
    queues.losses[0] = np.inf
    for move in range(moves + 1):
        one, other, luck = draw(count), draw(count), np.random.random() if move else -1.0
        old_wish = wish[one]
        if luck > 0.85:
            wish[one] = draw(len(queues.free_at)) if draw(2) else _ANY
        elif move:
            _reorder(order, one, other, luck > 0.4)
        loss = _play(queues)
        if loss <= queues.losses[0] - heat * math.log(1 - np.random.random()):
            queues.losses[0] = loss
        elif luck > 0.85:
            wish[one] = old_wish
        else:
            _reorder(order, other, one, luck > 0.4)
        if loss < queues.losses[1]:
            queues.losses[1] = loss
            for job in range(count):
                queues.best_order[0, job], queues.best_order[1, job] = order[job], wish[job]


@lean_kernel
def _reorder(order: Ints, one: int, other: int, swap: bool) -> None:
    step = other - one if swap else 1 if other > one else -1
    while one != other:
        order[one], order[one + step] = order[one + step], order[one]
        one += step


@lean_kernel
def _play(queues: _Queues) -> float:
    """Write each job's period, and return the worth of what is missed."""
    free_at, loss = queues.free_at, 0.0
    free_at.fill(0.0)
    for number in queues.order[0]:
        job, wish, hours = queues.jobs[number], queues.order[1, number], queues.hours[number]
        chosen, soonest = 0, np.inf
        for charger in range(len(free_at)):
            end = max(job["since"], free_at[charger]) + hours[charger]
            if end < np.inf and charger == wish:
                chosen, soonest = charger, end
                break
            # Of two that finish together, the one that has stood idle for less.
            if end < soonest or (end == soonest and free_at[charger] > free_at[chosen]):
                chosen, soonest = charger, end
        period, start = queues.periods[number], max(job["since"], free_at[chosen])
        end = min(soonest, job["until"])
        if end <= start or soonest == np.inf or (queues.whole and soonest > end + 1e-9):
            end = start
        else:
            free_at[chosen] = end + queues.handover_hours
        period["charger"], period["start"], period["end"] = chosen, start, end
        lack_kwh = job["kwh"] * (1 - (end - start) / hours[chosen])
        loss += lack_kwh * job["worth"] + _FLOOR_WEIGHT * max(0.0, lack_kwh - job["spare_kwh"])
    return loss
