from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest

from chargeyard.client import ServiceError
from chargeyard.model import InvalidInputError
from chargeyard.nightly.dates import DailyTimes, day_of
from chargeyard.records import plans
from chargeyard.records.outlooks import write_outlook
from chargeyard.runtime.store import key, pack, read
from chargeyard.v1 import job_pb2 as pb
from chargeyard.v1.plan_pb2 import Plan
from chargeyard.v1.problem_pb2 import Problem
from chargeyard.v1.records_pb2 import BatteryLevel, OutlookRecord
from chargeyard.wire.bridge import timestamp, to_message
from chargeyard_planner import attempts, jobs
from chargeyard_planner.nightly import standing
from chargeyard_planner.nightly.tick import tick
from tests.support.build import ev
from tests.support.depots import work_off

OSLO = ZoneInfo("Europe/Oslo")
# Far ahead, so that every date begins after its schedule was made.
DAY, SPRING, AUTUMN = date(2100, 1, 12), date(2100, 3, 28), date(2100, 10, 31)


def local(hour, day=DAY):
    """`hour` on Oslo's clock, counted from the midnight that starts `day`."""
    return (datetime(day.year, day.month, day.day, tzinfo=OSLO) + timedelta(hours=hour)).astimezone(
        UTC
    )


class Depot:
    """A site that is planned at 20:00 for the day from 04:00."""

    def __init__(self, client, redis):
        self.client, self.store, self.settings = client, redis.client, redis.settings()
        client.intake.put_site({"id": "north", "time_zone": "Europe/Oslo"})
        client.intake.put_vehicles("north", [ev("bus", initial_percent=90)])
        self.schedule(plan_at="20:00", horizon_start="04:00")

    def schedule(self, **fields):
        return self.client.planner.put_schedule(pb.NightlySchedule(site_id="north", **fields))

    def trips(self, day=DAY, km=20):
        trip = {"id": "t", "start": local(8, day), "end": local(9, day), "distance_km": km}
        self.client.intake.put_trips("north", [trip], day)

    def prices(self, first, last, day=DAY, per_kwh=0.2):
        price = {"start": local(first, day), "end": local(last, day), "per_kwh": per_kwh}
        self.client.intake.put_prices("north", {"currency": "NOK", "prices": [price]})

    def level(self, percent, hour):
        """As the dispatch of release 1.0 stored it."""
        level = BatteryLevel(vehicle_id="bus", percent=percent, time=timestamp(local(hour)))
        self.store.hset(key("levels", "north"), "bus", pack(level))

    def tick(self, now):
        """The jobs of all dates, oldest first, after a tick."""
        tick(self.store, self.settings, now)
        return list(self.client.planner.list_jobs())[::-1]

    def problem(self, job):
        return read(self.store, plans.problem_key(job.id), Problem)

    def standing(self, now):
        return standing.by_site(self.store, now)["north"]


@pytest.fixture
def depot(client, redis):
    return Depot(client, redis)


@pytest.fixture
def stocked(depot):
    depot.trips()
    depot.prices(0, 48)
    return depot


def test_a_date_is_planned_once_when_it_falls_due(stocked):
    assert stocked.tick(local(-4.01)) == []
    (job,) = stocked.tick(local(-4))
    assert (job.date, job.version) == ("2100-01-12", 1)
    assert stocked.problem(job).horizon.start == timestamp(local(4))
    assert stocked.tick(local(-3)) == [job]


def test_many_beats_at_once_queue_one_job(stocked):
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda _: tick(stocked.store, stocked.settings, local(-4)), range(6)))
    assert len(stocked.tick(local(-4))) == 1


@pytest.mark.parametrize(("back_at", "planned"), [(-1, 1), (10, 1), (28, 0)])
def test_downtime_over_the_due_time_loses_no_date_that_is_not_over(stocked, back_at, planned):
    assert len(stocked.tick(local(back_at))) == planned


@pytest.mark.parametrize(("day", "hours"), [(SPRING, 23), (AUTUMN, 25)])
def test_a_clock_change_at_the_due_time_gives_one_job_for_each_date(depot, day, hours):
    depot.schedule(plan_at="02:30", horizon_start="04:00")
    dates = [day + timedelta(days=offset) for offset in (-1, 0, 1)]
    depot.prices(-48, 72, day)
    for each in dates:
        depot.trips(each)
    for step in range(2 * 60):
        tick(depot.store, depot.settings, local(-24, day) + timedelta(minutes=30 * step))
    found = depot.tick(local(36, day))
    assert [job.date for job in found] == list(map(str, dates))
    horizons = [depot.problem(job).horizon for job in found]
    assert [(h.end.seconds - h.start.seconds) / 3600 for h in horizons] == [hours, 24, 24]
    assert horizons[0].end == horizons[1].start


@pytest.mark.parametrize(("day", "utc"), [(SPRING, (1, 30)), (AUTUMN, (0, 30))])
def test_a_skipped_time_moves_on_and_a_repeated_one_means_the_first(day, utc):
    due = day_of(DailyTimes(plan_at=time(2, 30), horizon_start=time(4)), OSLO, day).due
    assert (due.date(), due.hour, due.minute) == (day, *utc)


def test_missing_prices_raise_an_alert_and_the_plan_waits_for_them(depot):
    depot.trips()
    assert depot.tick(local(4)) == []
    assert depot.standing(local(4)).missing_prices
    depot.prices(0, 24)
    assert depot.tick(local(4)) == []
    assert depot.standing(local(4)).missing_prices
    day = depot.client.planner.get_schedule("north")[1][0]
    gap = "gap: no price from 2100-01-12T23:00:00Z to 2100-01-13T03:00:00Z"
    assert [(fault.path, fault.message) for fault in day.faults] == [("tariff.prices", gap)]
    depot.prices(24, 48, per_kwh=-0.1)
    (job,) = depot.tick(local(5))
    assert [price.per_kwh for price in depot.problem(job).tariff.prices] == [0.2, -0.1]
    assert not depot.standing(local(5)).waiting


def test_missing_trips_are_not_taken_for_a_day_off(depot):
    depot.prices(0, 48)
    assert depot.tick(local(5)) == []
    assert depot.standing(local(5)).waiting
    assert not depot.standing(local(5)).missing_prices
    depot.client.intake.put_trips("north", [], DAY)
    assert len(depot.tick(local(5))) == 1


def test_only_a_change_to_the_date_s_own_data_makes_a_new_version(stocked):
    stocked.tick(local(-4))
    (first,) = work_off(stocked.store)
    stocked.trips()
    stocked.trips(DAY + timedelta(days=1))
    stocked.prices(40, 72, per_kwh=9)
    assert stocked.tick(local(-3)) == [first]
    stocked.trips(km=30)
    second = stocked.tick(local(-2))[-1]
    assert (second.version, stocked.problem(second).fleet.trips[0].distance_km) == (2, 30)
    stocked.client.intake.put_vehicles("north", [ev("spare")], DAY)
    _, superseded, third = stocked.tick(local(-1))
    assert superseded.state == pb.JOB_STATE_CANCELLED
    assert stocked.problem(third).fleet.vehicles[0].id == "spare"
    previous = read(stocked.store, jobs.previous_key(third.id), Plan)
    assert previous == read(stocked.store, plans.plan_key(first.id), Plan)


def test_a_failed_job_raises_an_alert_and_setting_the_schedule_again_retries_it(stocked):
    stocked.tick(local(-4))
    attempts.claim(stocked.store, 600).fail(pb.JobFailure(reason=pb.FAILURE_REASON_MEMORY_EXCEEDED))
    assert stocked.standing(local(-3)).failed
    assert len(stocked.tick(local(-3))) == 1
    stocked.schedule(plan_at="20:00", horizon_start="04:00")
    assert [job.version for job in stocked.tick(local(-3))] == [1, 2]


@pytest.mark.parametrize("begun", [False, True])
def test_a_cancelled_job_raises_an_alert_and_the_same_upload_retries_it(stocked, begun):
    (job,) = stocked.tick(local(-4))
    if begun:
        attempts.claim(stocked.store, 600)
    stocked.client.planner.cancel_job(job.id)
    assert stocked.standing(local(-3)).failed
    stocked.trips()
    assert [job.version for job in stocked.tick(local(-3))] == [1, 2]
    assert not stocked.standing(local(-3)).failed


@pytest.mark.parametrize("days", [-1, 8])
def test_trips_under_a_date_that_cannot_hold_them_are_refused_at_once(depot, days):
    trip = {"id": "t", "start": local(0.5), "end": local(1), "distance_km": 1}
    depot.client.intake.put_trips("north", [trip], DAY)  # which in UTC has not begun
    with pytest.raises(InvalidInputError, match=rf"^date: .*trips\[0\], which is on {DAY}"):
        depot.client.intake.put_trips("north", [trip], DAY - timedelta(days=days))


def test_dispatch_s_levels_seed_the_plan_and_leave_the_target_alone(stocked):
    stocked.level(35, hour=-5)
    (first,) = stocked.tick(local(-4))
    bus = stocked.problem(first).fleet.vehicles[0]
    assert (bus.initial_percent, bus.final_percent) == (35, 90)
    stocked.level(70, hour=10)
    assert len(stocked.tick(local(11))) == 1
    stocked.trips(km=30)
    assert stocked.problem(stocked.tick(local(11))[1]).fleet.vehicles[0].initial_percent == 35


def test_a_stale_level_is_ignored(stocked):
    stocked.level(35, hour=-21)
    assert stocked.problem(stocked.tick(local(-4))[0]).fleet.vehicles[0].initial_percent == 90


def test_a_new_schedule_raises_no_alert_for_the_day_already_under_way(depot):
    depot.schedule(plan_at="00:00")
    depot.tick(datetime.now(UTC))
    assert not depot.standing(datetime.now(UTC)).waiting


def test_a_schedule_s_rules_and_settings_reach_its_jobs(stocked):
    rules, settings = {"turnaround_minutes": 7}, {"method": "immediate"}
    stocked.schedule(plan_at="20:00", step_minutes=30, rules=rules, settings=settings)
    (job,) = stocked.tick(local(-4))
    assert (job.settings.method, job.settings.time_limit_seconds) == ("immediate", 30)
    problem = stocked.problem(job)
    assert (problem.fleet.turnaround_minutes, problem.horizon.step_minutes) == (7, 30)


def test_a_bad_schedule_is_refused_with_every_fault(depot):
    with pytest.raises(InvalidInputError) as refusal:
        depot.schedule(
            plan_at="24:00",
            horizon_hours=0,
            rules={"reserve_percent": -1},
            settings={"method": "x"},
        )
    names = ["plan_at", "horizon_hours", "rules.reserve_percent", "settings.method"]
    assert [fault.path for fault in refusal.value.faults] == [f"schedule.{n}" for n in names]
    with pytest.raises(ServiceError, match="no site 'south'"):
        depot.client.planner.put_schedule(pb.NightlySchedule(site_id="south", plan_at="20:00"))


def test_deleting_the_site_ends_its_nightly_plans(stocked):
    stocked.client.intake.delete_site("north")
    assert stocked.tick(local(-4)) == []
    assert list(stocked.client.planner.list_schedules()) == []


def test_without_a_live_site_a_date_starts_where_the_plan_before_it_ends(depot):
    depot.client.intake.put_vehicles("north", [ev("bus", initial_percent=90)])
    depot.prices(0, 72)
    night = {"id": "t", "start": local(26), "end": local(30), "distance_km": 40}
    depot.client.intake.put_trips("north", [night], DAY)
    depot.trips(DAY + timedelta(days=1))
    depot.tick(local(-4))
    work_off(depot.store)
    bus = depot.problem(depot.tick(local(20))[-1]).fleet.vehicles[0]
    assert (bus.available_from, bus.final_percent) == (timestamp(local(30)), 90)
    assert 50 <= bus.initial_percent <= 60


def test_levels_uploaded_for_the_date_outrank_the_plan_before_it(depot):
    tomorrow = DAY + timedelta(days=1)
    depot.client.intake.put_vehicles("north", [ev("bus", initial_percent=90)])
    depot.client.intake.put_vehicles("north", [ev("bus", initial_percent=35)], tomorrow)
    depot.prices(0, 72)
    depot.trips(DAY)
    depot.trips(tomorrow)
    depot.tick(local(-4))
    work_off(depot.store)
    assert depot.problem(depot.tick(local(20))[-1]).fleet.vehicles[0].initial_percent == 35


def outlook(depot, hour, percent, peak_kw=0):
    """As dispatch stores it: the bus will charge 10 kWh before 04:00."""
    horizon = {"start": local(hour), "end": local(4), "step_minutes": 15}
    tariff = {"currency": "NOK", "peak_so_far_kw": peak_kw}
    rest = {
        "horizon": horizon,
        "tariff": tariff,
        "fleet": {"vehicles": [ev("bus", initial_percent=percent)]},
    }
    plan = {
        "schedules": [{"id": "bus", "periods": [{"start": local(1), "end": local(2), "kw": 10}]}]
    }
    record = to_message({"problem": rest, "plan": plan}, OutlookRecord)
    write_outlook(depot.store, "north", record, 600)


def test_a_date_starts_from_the_live_forecast_and_is_planned_again_when_that_drifts(stocked):
    def starts(hour, percent):
        outlook(stocked, hour, percent, peak_kw=44)
        return [
            stocked.problem(job).fleet.vehicles[0].initial_percent
            for job in stocked.tick(local(hour))
        ]

    assert starts(-4, 50) == starts(-3, 45) == [60]
    assert starts(-2, 35) == starts(-1, 50) == [60, 45]
    assert starts(0, 10) == [60, 45, 20]
    assert stocked.problem(stocked.tick(local(0))[-1]).tariff.peak_so_far_kw == 44
    outlook(stocked, 0.5, 90)
    assert len(stocked.tick(local(4))) == 3


def test_the_next_date_s_first_trip_raises_the_final_level_and_needs_no_prices(depot):
    depot.client.intake.put_vehicles("north", [ev("bus", initial_percent=30)])
    depot.prices(4, 28)
    depot.trips()
    depot.tick(local(-4))
    dawn = {"id": "t", "start": local(28), "end": local(33), "distance_km": 80}
    depot.client.intake.put_trips("north", [dawn], DAY + timedelta(days=1))
    assert depot.problem(depot.tick(local(-3))[-1]).fleet.vehicles[0].final_percent == 80


def test_a_horizon_that_overlaps_the_next_holds_that_date_s_trips_too(stocked):
    stocked.schedule(plan_at="20:00", horizon_start="04:00", horizon_hours=30)
    stocked.trips(DAY + timedelta(days=1))
    trips = stocked.problem(stocked.tick(local(-4))[-1]).fleet.trips
    assert [(t.id[:2], t.start) for t in trips] == [
        ("t", timestamp(local(8))),
        ("t@", timestamp(local(32))),
    ]


def test_an_uploaded_peak_lapses_with_its_month_and_windows_are_kept_from_day_to_day(depot):
    last, first = date(2100, 1, 31), date(2100, 2, 1)
    for day in (last, first):
        window = {"start": local(17, day), "end": local(19, day)}
        terms = {
            "peak_so_far_kw": 70,
            "demand_charges": [{"id": "evening", "per_kw": 9, "windows": [window]}],
        }
        prices = [{"start": local(4, day), "end": local(28, day), "per_kwh": 1}]
        depot.client.intake.put_prices("north", {"currency": "NOK", "prices": prices, **terms})
        depot.trips(day)
    tariffs = [depot.problem(job).tariff for job in depot.tick(local(20, last))]
    assert [tariff.peak_so_far_kw for tariff in tariffs] == [70, 0]
    starts = [[window.start for window in tariff.demand_charges[0].windows] for tariff in tariffs]
    assert starts == [[timestamp(local(17, day))] for day in (last, first)]
