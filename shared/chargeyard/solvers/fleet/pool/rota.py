"""Which vehicle of a pool takes which trip, once it is known when each is ready again.

Every such rota costs the same. Arrays are by recharge, as in `Pool`; `ready` is NaN for a trip
that is to be left out.
"""

import heapq
import math

import numpy as np

from chargeyard.solvers.fleet.pool.tables import Pool
from chargeyard.solvers.fleet.tables.depot import UNSERVED
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats, Ints

_MOST_CUTS = 100
_MOST_SWEEPS = 6


def draw_rota(pool: Pool, ready: Floats, wished: Ints) -> Ints:
    """Give each trip the vehicle wished for, if it waits, or else the one that is missed least.

    That is one whose own next trip is latest, and then the one that has driven least.
    """
    count, starts, km, ready_at = (
        pool.vehicles,
        pool.start.tolist(),
        pool.km.tolist(),
        ready.tolist(),
    )
    driver, driven_km = [*range(count), *[UNSERVED] * len(pool.trips)], [0.0] * count
    own_starts: list[list[float]] = [[math.inf] for _ in range(count)]
    for trip in np.flatnonzero(wished >= 0)[::-1].tolist():
        own_starts[wished[trip]].append(starts[trip])
    away = sorted(zip(ready_at, range(count), strict=False))
    queue: list[tuple[float, float, int]] = []
    waiting: dict[int, tuple[float, float, int]] = {}
    trips = count + np.lexsort((-pool.km[count:], wished[count:] < 0, pool.start[count:]))
    for trip in trips[~np.isnan(ready[trips])].tolist():
        while away and away[0][0] <= starts[trip]:
            vehicle = heapq.heappop(away)[1]
            while own_starts[vehicle][-1] < starts[trip]:
                own_starts[vehicle].pop()
            waiting[vehicle] = (-own_starts[vehicle][-1], driven_km[vehicle], vehicle)
            heapq.heappush(queue, waiting[vehicle])
        if waiting:
            vehicle = int(wished[trip])
            while vehicle not in waiting:
                entry = heapq.heappop(queue)
                vehicle = entry[2] if waiting.get(entry[2]) is entry else UNSERVED
            del waiting[vehicle]
            driver[trip] = vehicle
            driven_km[vehicle] += km[trip]
            heapq.heappush(away, (ready_at[trip], vehicle))
    return np.array(driver, dtype=np.int64)


def even_out(pool: Pool, ready: Floats, driver: Ints, run: Run) -> Ints:
    """Spread the distance: vehicles that wait at the same time may trade the rest of their days."""
    count = pool.vehicles
    served = np.flatnonzero(driver >= 0)[count:]
    starts, km, ready_at, own = pool.start[served], pool.km[served], ready[served], driver[served]
    cuts = np.flatnonzero(np.diff(starts, prepend=-1))
    spread = math.inf
    for sweep in range(_MOST_SWEEPS):
        stride = max(1, len(cuts) // _MOST_CUTS)
        for cut in cuts[sweep % stride :: stride][:: 1 if sweep % 2 else -1].tolist():
            if run.over():
                break
            waits = ready[:count] <= starts[cut]
            waits[own[:cut][ready_at[:cut] > starts[cut]]] = False
            free = np.flatnonzero(waits)
            behind = np.bincount(own[:cut], km[:cut], count)[free]
            ahead = np.bincount(own[cut:], km[cut:], count)[free]
            heir = np.arange(count)
            heir[free[np.argsort(-ahead)]] = free[np.argsort(behind)]
            own[cut:] = heir[own[cut:]]
        before, spread = spread, float(np.bincount(own, km, count).std())
        if spread >= 0.995 * before:
            break
    evened = driver.copy()
    evened[served] = own
    return evened


def next_starts(pool: Pool, driver: Ints) -> Floats:
    """When the vehicle of each recharge leaves next; the end if it stays, NaN with no vehicle."""
    order = np.argsort(driver, kind="stable")
    starts = np.full(len(driver), pool.end)
    goes_on = driver[order[1:]] == driver[order[:-1]]
    starts[order[:-1][goes_on]] = pool.start[order[1:][goes_on]]
    return np.where(driver >= 0, starts, np.nan)
