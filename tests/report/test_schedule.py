import csv
import io
from datetime import datetime

import openpyxl
import pytest

from chargeyard.model import parse_problem
from chargeyard.model.charge import Charge
from chargeyard.report.schedule import schedule_csv, schedule_xlsx
from chargeyard.solvers.finish import finish
from chargeyard.solvers.method import Draft
from tests.support import plans
from tests.support.build import ev


def csv_rows(problem, plan):
    rows = csv.DictReader(io.StringIO(schedule_csv(problem, plan).decode("utf-8-sig")))
    return [{name: cell for name, cell in row.items() if cell} for row in rows]


def workbook(problem, plan):
    return openpyxl.load_workbook(io.BytesIO(schedule_xlsx(problem, plan)))


def test_a_fleet_lists_trips_charges_and_what_is_unserved():
    trip, charge, diesel, unserved = csv_rows(*plans.depot())
    assert charge == {
        "id": "bus",
        "activity": "charge",
        "start": "2027-01-12T06:00:00+01:00",
        "end": "2027-01-12T09:00:00+01:00",
        "kw": "10.0",
        "energy_kwh": "30.0",
        "start_percent": "20.0",
        "end_percent": "50.0",
    }
    assert (trip["trip_id"], trip["distance_km"], trip["end_percent"]) == ("early", "30.0", "20.0")
    assert (diesel["id"], diesel["trip_id"], diesel.get("energy_kwh")) == ("old", "long", None)
    assert (unserved["trip_id"], unserved["detail"]) == ("extra", "No free vehicle: both are out")


@pytest.mark.parametrize("make", [plans.depot, plans.car_park, plans.bookings])
def test_the_charges_add_up_to_the_plan(make):
    problem, plan = make()
    charges = [row for row in csv_rows(problem, plan) if row["activity"] == "charge"]
    assert sum(float(row["energy_kwh"]) for row in charges) == plan.summary.energy_kwh


def test_a_journey_is_a_drive_a_wait_and_a_charge():
    rows = csv_rows(*plans.road())
    assert [(row["activity"], row.get("end_percent")) for row in rows] == [
        ("drive", "40.0"),
        ("wait", "40.0"),
        ("charge", "100.0"),
        ("unserved", None),
    ]


def test_a_workbook_holds_local_times_and_numbers():
    book = workbook(*plans.depot())
    _, _, start, end, kw, *_ = (cell.value for cell in book["Schedule"][3])
    assert (start.isoformat(), end.hour, kw) == ("2027-01-12T06:00:00", 9, 10)
    assert ("Cost", 3, "EUR") in list(book["Summary"].values)


@pytest.mark.parametrize(
    "name", ["=1+1", "{=1+1}", "@A1", "<b>", "<r>&</r>", "007", "http://a.example", 'Bø,"x"']
)
def test_an_id_stays_text(name):
    cell = workbook(*plans.depot(name))["Schedule"]["A2"]
    assert (cell.value, cell.data_type, cell.hyperlink) == (name, "s", None)
    assert csv_rows(*plans.depot(name))[0]["id"] == (f"'{name}" if name[0] in "=@" else name)


def test_the_repeated_hour_is_told_apart():
    horizon = {"start": "2027-10-31T00:00:00Z", "end": "2027-10-31T04:00:00Z", "step_minutes": 60}
    fleet = {"vehicles": [ev("bus")]}
    problem = parse_problem({"horizon": horizon, "site": plans.BERLIN, "fleet": fleet})
    plan = finish(problem, Draft({"bus": [Charge(0.5, 1.5, 10)]}))
    [row] = csv_rows(problem, plan)
    assert (row["start"], row["end"]) == ("2027-10-31T02:30:00+02:00", "2027-10-31T02:30:00+01:00")
    start, end = workbook(problem, plan)["Schedule"][2][2:4]
    assert start.value == end.value == datetime.fromisoformat("2027-10-31T02:30")
    assert ("+0200" in start.number_format, "+0100" in end.number_format) == (True, True)


def test_ids_that_differ_by_an_apostrophe_stay_apart_in_csv():
    names = ("=1+1", "'=1+1", "it's")
    assert [csv_rows(*plans.depot(name))[0]["id"] for name in names] == ["'=1+1", "''=1+1", "it's"]
