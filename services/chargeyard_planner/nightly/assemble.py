"""From a site's uploads to the problem of one date."""

from collections.abc import Iterable
from datetime import timedelta

from chargeyard.model import Fault, InvalidInputError
from chargeyard.model.rules import stamp
from chargeyard.nightly.dates import PlanningDay
from chargeyard.records import inputs
from chargeyard.runtime.store import Store, read
from chargeyard.v1.fleet_pb2 import Fleet
from chargeyard.v1.job_pb2 import NightlySchedule
from chargeyard.v1.problem_pb2 import Problem
from chargeyard.v1.records_pb2 import BatteryLevel
from chargeyard.v1.site_pb2 import Horizon, Price, Tariff
from chargeyard.wire.bridge import instant, problem_of, timestamp


def assemble(store: Store, schedule: NightlySchedule, day: PlanningDay) -> Problem:
    """The date's valid problem. Raises `InvalidInputError` with all that is missing or wrong."""
    site_id = schedule.site_id
    vehicles = read(store, inputs.vehicles_key(site_id, day.date), Fleet)
    if vehicles is None:
        vehicles = read(store, inputs.vehicles_key(site_id, None), Fleet)
    trips = read(store, inputs.trips_key(site_id, day.date), Fleet)
    tariff = read(store, inputs.prices_key(site_id), Tariff)
    start, end = timestamp(day.start), timestamp(day.end)
    problem = Problem(
        horizon=Horizon(start=start, end=end, step_minutes=schedule.step_minutes),
        site=inputs.read_site(store, site_id),
        tariff=None if tariff is None else _within(tariff, day),
    )
    faults = []
    if tariff is None:
        gap = f"gap: no price from {stamp(day.start)} to {stamp(day.end)}"
        faults.append(Fault("tariff.prices", gap))
    problem.fleet.SetInParent()
    problem.fleet.MergeFrom(schedule.rules)
    for name, part in (("vehicles", vehicles), ("trips", trips)):
        if part is None:
            faults.append(Fault(f"fleet.{name}", f"none have been uploaded for {day.date}"))
        else:
            problem.fleet.MergeFrom(part)
    try:
        problem_of(problem)
    except InvalidInputError as error:
        faults += error.faults
    if faults:
        raise InvalidInputError(faults)
    return problem


def seed(
    problem: Problem, levels: Iterable[BatteryLevel], max_age: timedelta
) -> list[BatteryLevel]:
    """Start each electric vehicle from its last level before the horizon. Returns those used."""
    start = instant(problem.horizon.start)
    fresh = [level for level in levels if start - max_age <= instant(level.time) <= start]
    latest = {level.vehicle_id: level for level in sorted(fresh, key=lambda at: instant(at.time))}
    used = []
    for vehicle in problem.fleet.vehicles:
        if vehicle.id in latest and not vehicle.combustion:
            # A bus that came home empty should not be allowed to end the next day empty too.
            if not vehicle.HasField("final_percent"):
                vehicle.final_percent = vehicle.initial_percent
            vehicle.initial_percent = min(max(latest[vehicle.id].percent, 0), 100)
            used.append(latest[vehicle.id])
    return used


def _within(tariff: Tariff, day: PlanningDay) -> Tariff:
    """The tariff cut to the horizon, so that other days' prices never look like a change."""
    spans = (
        (max(instant(price.start), day.start), min(instant(price.end), day.end), price.per_kwh)
        for price in tariff.prices
    )
    prices = [Price(start=timestamp(a), end=timestamp(b), per_kwh=p) for a, b, p in spans if a < b]
    tariff.ClearField("prices")
    tariff.prices.extend(prices)
    return tariff
