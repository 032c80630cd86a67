"""Finding the plan that runs until a date's horizon starts."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from chargeyard.model import Plan, Problem
from chargeyard.model.parse import parse
from chargeyard.nightly.dates import PlanningDay
from chargeyard.nightly.joining import Running
from chargeyard.records import inputs, plans
from chargeyard.records.levels import read_levels
from chargeyard.records.outlooks import read_outlook
from chargeyard.runtime.store import Store, read
from chargeyard.v1 import problem_pb2
from chargeyard.v1.records_pb2 import BatteryLevel, DayRecord
from chargeyard.wire.bridge import instant, plan_of, to_data
from chargeyard_planner.nightly import schedules


def running_before(
    store: Store,
    own: Problem,
    day: PlanningDay,
    record: DayRecord,
    max_age: timedelta,
    begun: Problem | None,
) -> Running | None:
    """The live site's rest of the day or, without one, the previous date's problem and plan.

    `begun` is the date's last problem, once its horizon has begun. What a live site knows by then
    says nothing of the start any more, so the start stays as it was planned.
    """
    site_id, oldest = own.site.id or "", day.start - max_age
    outlook, levels = read_outlook(store, site_id), read_levels(store, site_id)
    if begun is not None and (outlook is not None or levels):
        return begun, Plan()
    if outlook is not None and instant(outlook.problem.horizon.start) >= oldest:
        return model_of(outlook.problem), plan_of(outlook.plan)
    if known := _at_levels(own, [*record.levels, *levels.values()], oldest):
        return known, Plan()
    if stored := plans.load(store, previous_job_id(store, site_id, day)):
        before = model_of(stored[0])
        stated = store.exists(inputs.vehicles_key(site_id, day.date))
        return _without_levels(before) if stated else before, plan_of(stored[1])
    return None


def previous_job_id(store: Store, site_id: str, day: PlanningDay) -> str:
    """The latest job of the date before, if it has one."""
    name, date = schedules.days_key(site_id), str(day.date - timedelta(days=1))
    record = read(store, name, DayRecord, date)
    return record.day.job_id if record else ""


def model_of(problem: problem_pb2.Problem) -> Problem:
    """A problem that is only read from, and so need not obey the rules for one to be solved."""
    return parse(Problem, to_data(problem))


def _without_levels(problem: Problem) -> Problem:
    """Levels that were uploaded for this very date outrank those of a plan that nobody watched."""
    assert problem.fleet is not None
    vehicles = tuple(v.model_copy(update={"battery_kwh": None}) for v in problem.fleet.vehicles)
    fleet = problem.fleet.model_copy(update={"vehicles": vehicles})
    return problem.model_copy(update={"fleet": fleet})


def _at_levels(own: Problem, levels: Iterable[BatteryLevel], oldest: datetime) -> Problem | None:
    """A day without work, of the vehicles for which release 1.0 stored a recent level."""
    assert own.fleet is not None
    fresh = [level for level in levels if oldest <= instant(level.time) <= own.horizon.start]
    latest = {at.vehicle_id: at.percent for at in sorted(fresh, key=lambda at: instant(at.time))}
    vehicles = tuple(
        vehicle.model_copy(update={"initial_percent": min(max(latest[vehicle.id], 0), 100)})
        for vehicle in own.fleet.vehicles
        if vehicle.id in latest and not vehicle.combustion
    )
    fleet = own.fleet.model_copy(update={"vehicles": vehicles, "trips": ()})
    return own.model_copy(update={"fleet": fleet}) if vehicles else None
