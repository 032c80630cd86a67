"""What a running plan will have led to by the time that the next horizon starts."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from chargeyard.check.load import loads
from chargeyard.model import Fleet, Period, Plan, Problem, Trip, Vehicle, billing
from chargeyard.model.charge import charges_of


class VehicleForecast(NamedTuple):
    """A vehicle's level, and when it is back and turned round if it is away."""

    percent: float | None
    available_from: datetime | None


def vehicles_at(problem: Problem, plan: Plan, moment: datetime) -> dict[str, VehicleForecast]:
    """Each vehicle at `moment`. One that is on the road then has the level that it will bring."""
    fleet = problem.fleet or Fleet()
    begun = {trip.id: trip for trip in fleet.trips if trip.start < moment}
    trips, periods = defaultdict[str, list[Trip]](list), defaultdict[str, list[Period]](list)
    for row in plan.assignments:
        if row.trip_id in begun:
            trips[row.vehicle_id].append(begun[row.trip_id])
    for schedule in plan.schedules:
        periods[schedule.id] += schedule.periods
    turnaround, found = timedelta(minutes=fleet.turnaround_minutes), {}
    for vehicle in fleet.vehicles:
        driven = trips[vehicle.id]
        ready = max(vehicle.available_from or moment, moment, *(t.end + turnaround for t in driven))
        percent = _percent(vehicle, driven, periods[vehicle.id], moment)
        found[vehicle.id] = VehicleForecast(percent, ready if ready > moment else None)
    return found


def peaks_at(problem: Problem, plan: Plan, moment: datetime, since: datetime) -> dict[str, float]:
    """By demand charge, the peak that is paid for at `moment` in a month that began at `since`."""
    horizon, tariff = problem.horizon, problem.tariff
    if tariff is None:
        return {}
    charges = billing.demand_charges(tariff)
    paid = [charge.peak_so_far_kw if since <= horizon.start else 0.0 for charge in charges]
    origin, end = max(since, horizon.start), min(moment, horizon.end)
    if origin < end:
        load = loads(problem, charges_of(horizon, plan.schedules))[0]
        first, last = horizon.hours_at(origin), horizon.hours_at(end)
        edges = np.unique(load.edges.clip(first, last))
        kw = (load.charging_kw + load.base_kw)[load.edges.searchsorted(edges[:-1], "right") - 1]
        planned = billing.peaks_kw(tariff, problem.site.time_zone, origin, edges - first, kw)
        paid = list(map(max, paid, planned))
    return {charge.id: kw for charge, kw in zip(charges, paid, strict=True)}


def _percent(
    vehicle: Vehicle, trips: Iterable[Trip], periods: Iterable[Period], moment: datetime
) -> float | None:
    if not vehicle.battery_kwh:
        return None
    changes = [(trip.start, -vehicle.kwh_for(trip)) for trip in trips]
    for period in periods:
        if (hours := (min(period.end, moment) - period.start) / timedelta(hours=1)) > 0:
            changes.append((period.start, period.kw * hours * vehicle.efficiency))
    # A live site's plan has passed no checker, so it may overfill a battery or empty it.
    kwh, full_kwh = vehicle.initial_kwh, vehicle.kwh_at(vehicle.max_percent)
    for _, change in sorted(changes):
        kwh = min(max(kwh + change, 0.0), max(kwh, full_kwh))
    return min(round(100 * kwh / vehicle.battery_kwh, 9), 100.0)
