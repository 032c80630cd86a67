"""A fleet as a pool: the recharges that it needs, whichever vehicle they are for."""

from dataclasses import dataclass

import numpy as np

from chargeyard.solvers.fleet.pool.recharge import SLACK_HOURS, TariffPieces, prices_of
from chargeyard.solvers.fleet.tables.depot import TINY, Depot
from chargeyard.solvers.toolkit.arrays import Floats, Ints


@dataclass(frozen=True)
class Pool:
    """One recharge for each vehicle, which fills it at first, and then one for each trip.

    The arrays are by recharge. Trips that no vehicle can drive are left out.
    """

    vehicles: int
    kw: float
    prices: TariffPieces
    trips: Ints  # the depot's numbers for the recharges after the vehicles', earliest first
    start: Floats  # of the trip; 0 for a vehicle
    km: Floats
    back: Floats  # when charging may begin
    hours: Floats  # at full power
    soonest: Floats  # when the vehicle can leave again, if it charges at once

    @property
    def end(self) -> float:
        """The end of the horizon."""
        return float(self.prices.edges[-1])


def pool_of(depot: Depot) -> Pool:
    """The pool of a depot that has vehicles, and no `differences`."""
    vehicles, trips = depot.tables.vehicles, depot.tables.trips[depot.by_start]
    model, end = vehicles[0], depot.problem.horizon.hours
    kw = max(float(model["max_kw"]), 1e-12)
    stated = trips["battery_kwh"] >= 0
    kwh = np.where(stated, trips["battery_kwh"], trips["km"] * model["kwh_per_km"])
    kwh /= model["efficiency"]
    in_range = kwh * (1 + depot.tables.reserve) <= model["high_kwh"] - model["low_kwh"] + TINY
    drivable = in_range & (trips["end"] + kwh / kw <= end + SLACK_HOURS)
    trips, since, zeros = trips[drivable], vehicles["since"].clip(0), np.zeros(len(vehicles))
    back = np.append(since, trips["end"])
    hours = np.append(vehicles["high_kwh"] - vehicles["initial_kwh"], kwh[drivable]) / kw
    return Pool(
        vehicles=len(vehicles),
        kw=kw,
        prices=prices_of(depot.problem, depot.fleet.uninterrupted),
        trips=depot.by_start[drivable],
        start=np.append(zeros, trips["start"]),
        km=np.append(zeros, trips["km"]),
        back=back,
        hours=hours,
        soonest=np.maximum(np.append(since, trips["free"]), back + hours - SLACK_HOURS / 2),
    )


def vehicles_short(pool: Pool) -> int:
    """How many more full vehicles it would take to serve every trip of the pool."""
    starts = pool.start[pool.vehicles :]
    ready = np.sort(pool.soonest).searchsorted(starts, side="right")
    return int((np.arange(1, len(starts) + 1) - ready).max(initial=0))
