import csv
import json
from datetime import date

import pytest

from chargeyard.client import ServiceError
from chargeyard.model import InvalidInputError
from chargeyard.runtime.store import key
from chargeyard.stack.backup import backup, restore
from tests.dispatch.test_plans_and_exports import announce, depot
from tests.support.build import span
from tests.support.live import config, plug_in
from tests.support.stack import command
from tests.support.waiting import eventually

TARIFF = {"currency": "=EUR", "prices": [span(0, 700, per_kwh=0.5)], "demand_charge_per_kw": 2}
TICK = {"tick": {}}


def charged(dispatch, site_id, clock, name):
    """A car takes 2 kWh within one quarter of an hour."""
    dispatch.report(site_id, plug_in(name, 2, clock.hours + 0.25, kw=8))
    clock.hours += 0.25
    dispatch.report(site_id, TICK)


def figures(days):
    return [(d.date, round(d.actual.energy_kwh, 3), round(d.actual.cost, 3)) for d in days]


@pytest.fixture
def yard(dispatch, site_id, clock):
    dispatch.put_site(config(site_id=site_id, tariff=TARIFF, valid_minutes=60))
    charged(dispatch, site_id, clock, "a")
    clock.hours = 24
    charged(dispatch, site_id, clock, "b")
    return site_id


def test_days_outlast_their_site_and_a_backup(dispatch, yard, store, clock, tmp_path):
    dispatch.delete_site(yard)
    assert figures(dispatch.get_days(yard)) == [("2027-01-12", 2, 17), ("2027-01-13", 2, 1)]
    dispatch.put_site(config(site_id=yard, tariff={**TARIFF, "peak_so_far_kw": 8}))
    charged(dispatch, yard, clock, "c")
    with (tmp_path / "backup").open("wb") as file:
        backup(store.client, file)
    store.client.flushall()
    restore(store.client, tmp_path / "backup", replace=True)
    assert figures(dispatch.get_days(yard, date(2027, 1, 13))) == [("2027-01-13", 4, 2)]
    assert dispatch.get_days(yard, last=date(2027, 1, 12))[
        0
    ].actual.billed_peak_kw == pytest.approx(8)
    with pytest.raises(ServiceError, match="no live site"):
        dispatch.get_days("another")


def test_days_are_kept_for_thirteen_months(dispatch, yard, store, clock):
    for days in (397, 403):
        clock.hours = 24 * days + 1
        dispatch.report(yard, TICK)
        assert (dispatch.get_days(yard)[0].date == "2027-01-12") == (days == 397)
    assert store.client.hlen(key("live-days", yard)) <= 401


def test_the_command_gives_json_and_csv(dispatch, yard, tmp_path):
    words = "days", yard, "--dispatch", dispatch.address
    (day,) = json.loads(command(*words, "--from", "2027-01-13"))["days"]
    assert (day["actual"]["energy_kwh"], day["actual"]["demand_cost"]) == pytest.approx(
        (2, 0), abs=1e-4
    )
    command(*words, "--out", tmp_path / "days.csv")
    first, _ = csv.DictReader((tmp_path / "days.csv").read_text().splitlines())
    assert (first["currency"], first["cost"], first["planned_cost"]) == ("'=EUR", "17.0", "")


def test_a_fleet_has_its_plans_figures_and_its_rest_of_the_day(dispatch, store, site_id, clock):
    dispatch.put_site(depot(site_id))
    announce(store, site_id)
    eventually(lambda: dispatch.get_site(site_id).HasField("plan_end"))
    clock.hours = 0.1
    (day,) = dispatch.get_days(site_id)
    assert (day.actual.served_trips, day.planned.served_trips) == (0, 1)
    problem, plan = dispatch.get_rest_of_day(site_id)
    assert problem.fleet.vehicles[0].initial_percent == pytest.approx(11)
    assert [(row.trip_id, row.vehicle_id) for row in plan.assignments] == [("school", "bus")]
    dispatch.put_site(config(site_id="car park"))
    with pytest.raises(InvalidInputError, match="only a fleet"):
        dispatch.get_rest_of_day("car park")
