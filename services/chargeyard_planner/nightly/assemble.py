"""From a site's uploads to the problem of one date."""

from datetime import date, timedelta

from chargeyard import model
from chargeyard.model import Fault, InvalidInputError, billing
from chargeyard.model.parse import parse
from chargeyard.model.rules import stamp
from chargeyard.nightly.dates import PlanningDay
from chargeyard.nightly.joining import with_overlap
from chargeyard.records import inputs
from chargeyard.runtime.store import Store, read
from chargeyard.v1.fleet_pb2 import Fleet
from chargeyard.v1.job_pb2 import NightlySchedule
from chargeyard.v1.problem_pb2 import Problem
from chargeyard.v1.site_pb2 import DemandWindow, Horizon, Price, Tariff
from chargeyard.wire.bridge import instant, problem_of, timestamp, to_data

_HOUR = timedelta(hours=1)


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
    else:
        _of_this_month(store, problem)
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


def trips_of(store: Store, site_id: str, day: date) -> tuple[model.Trip, ...]:
    """The trips that have been uploaded for a date, if any."""
    trips = read(store, inputs.trips_key(site_id, day), Fleet)
    return () if trips is None else parse(model.Fleet, to_data(trips)).trips


def with_neighbours(store: Store, problem: model.Problem, day: PlanningDay) -> model.Problem:
    """The problem with the trips of other dates that start in its horizon."""
    assert problem.fleet is not None
    reach, site_id = (day.end - day.start).days + 1, problem.site.id or ""
    dates = (day.date + timedelta(days=n) for n in range(-reach, reach + 1) if n)
    pins = {None, "", *(vehicle.id for vehicle in problem.fleet.vehicles)}
    others = (t for each in dates for t in trips_of(store, site_id, each) if t.vehicle_id in pins)
    trips = with_overlap(problem.fleet.trips, others, problem.horizon)
    fleet = problem.fleet.model_copy(update={"trips": trips})
    return problem.model_copy(update={"fleet": fleet})


def _of_this_month(store: Store, problem: Problem) -> None:
    """Drop the uploaded peaks so far if they were stated in an earlier billing month."""
    stated = store.get(inputs.peaks_stated_key(problem.site.id))
    month = billing.month_start(instant(problem.horizon.start), problem.site.time_zone or "UTC")
    if stated is not None and float(stated) < month.timestamp():
        for holder in (problem.tariff, *problem.tariff.demand_charges):
            holder.ClearField("peak_so_far_kw")


def _within(tariff: Tariff, day: PlanningDay) -> Tariff:
    """The tariff cut to the horizon, so that other days' prices never look like a change."""
    spans = (
        (max(instant(price.start), day.start), min(instant(price.end), day.end), price.per_kwh)
        for price in tariff.prices
    )
    prices = [Price(start=timestamp(a), end=timestamp(b), per_kwh=p) for a, b, p in spans if a < b]
    tariff.ClearField("prices")
    tariff.prices.extend(prices)
    for charge in tariff.demand_charges:
        if charge.windows:
            inside = [
                w
                for w in charge.windows
                if instant(w.start) < day.end and day.start < instant(w.end)
            ]
            # With no window at all it would apply at any time, so one is kept that has no effect.
            idle = DemandWindow(
                start=timestamp(day.end + _HOUR), end=timestamp(day.end + 2 * _HOUR)
            )
            charge.ClearField("windows")
            charge.windows.extend(inside or [idle])
    return tariff
