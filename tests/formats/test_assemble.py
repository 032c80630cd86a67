"""One problem from several sheets: its horizon, its site, and faults across files."""

import json

import openpyxl
import pytest
from typer.testing import CliRunner

from chargeyard import check_plan
from chargeyard.cli import build_app
from chargeyard.formats.files import load_plan, load_problem
from tests.formats.support import DAY, EXAMPLES, built, per_kwh, refusal

VEHICLES = ("--vehicles", EXAMPLES / "vehicles.csv")
FLEET = (*VEHICLES, "--trips", EXAMPLES / "trips.csv", *DAY)
PARKING = ("--sessions", EXAMPLES / "sessions.csv", *DAY)
PRICES = ("--prices", EXAMPLES / "prices.csv")


@pytest.fixture
def one_day(write):
    """The example prices, parted into the day's and the next day's."""
    header, *rows = (EXAMPLES / "prices.csv").read_text().splitlines()
    days = {"today.csv": rows[:24], "tomorrow.csv": rows[24:]}
    return [("--prices", write("\n".join([header, *part]), name)) for name, part in days.items()]


def ends(problem):
    return problem["horizon"]["start"], problem["horizon"]["end"]


def test_a_fleet_is_planned_until_its_first_departure_comes_round():
    assert ends(built(*FLEET, *PRICES)) == ("2027-03-08T23:00:00Z", "2027-03-10T04:15:00Z")


def test_a_car_park_is_planned_until_the_last_car_leaves():
    assert ends(built(*PARKING)) == ("2027-03-08T23:00:00Z", "2027-03-10T05:30:00Z")


def test_the_horizon_may_be_set():
    problem = built(*FLEET, "--start=05:00", "--end=05:00")
    assert ends(problem) == ("2027-03-09T04:00:00Z", "2027-03-10T04:00:00Z")
    problem = built(*FLEET, "--end=24:00")
    assert max(trip["end"] for trip in problem["fleet"]["trips"]) > ends(problem)[1]


def test_prices_that_end_after_the_last_trip_shorten_the_horizon_and_say_so(write, one_day):
    problem = built(*VEHICLES, "--trips", write("start,end,km\n06:00,18:00,50"), *DAY, *one_day[0])
    assert ends(problem)[1] == "2027-03-09T23:00:00Z"
    assert "where the prices end" in problem.notes


def test_prices_that_end_before_the_last_trip_are_refused_with_the_remedies(one_day):
    today, tomorrow = one_day
    said = refusal(built, *FLEET, *today)
    assert "no price from 2027-03-10 00:00 CET to 2027-03-10 02:35 CET" in said
    assert "--repeat-prices" in said
    assert built(*FLEET, *today, *tomorrow) == built(*FLEET, *PRICES)
    repeated = per_kwh(built(*FLEET, *today, "--repeat-prices")["tariff"])
    assert repeated[24:] == repeated[:6]


def test_trips_with_no_date_repeat_on_each_day():
    trips = built(*FLEET, "--days=2")["fleet"]["trips"]
    assert [(trip["id"], trip["start"]) for trip in trips[:2]] == [
        ("1-early@2027-03-09", "2027-03-09T04:15:00Z"),
        ("1-early@2027-03-10", "2027-03-10T04:15:00Z"),
    ]


def test_the_site_comes_from_sheets_and_flags(write):
    circuits = write("Circuit,Limit (kW)\nhall,200\nyard,150")
    sheets = ("--chargers", EXAMPLES / "chargers.csv", "--base-load", EXAMPLES / "base-load.csv")
    flags = ("--limit-kw=0", "--demand-charge=12", "--turnaround-minutes=10")
    problem = built(*FLEET, *PRICES, "--circuits", circuits, *sheets, *flags)
    root, hall, _ = problem["site"]["circuits"]
    assert (root["id"], root["limit_kw"], hall["parent_id"]) == ("grid", 0, "grid")
    assert [load["kw"] for load in root["base_load"]] == [12, 45, -20, 40, 12]
    assert problem["site"]["chargers"][0] == {
        "id": "hall-1",
        "circuit_id": "hall",
        "max_kw": 150,
        "min_kw": 10,
    }
    assert problem["tariff"]["demand_charge_per_kw"] == 12
    assert problem["fleet"]["turnaround_minutes"] == 10


def test_a_site_file_brings_its_time_zone(write):
    site = {
        "id": "north",
        "time_zone": "Europe/Lisbon",
        "circuits": [{"id": "main", "limit_kw": 9}],
    }
    problem = built(*PARKING[:4], "--site", write(json.dumps(site), "site.json"))
    assert (problem["site"], ends(problem)[0]) == (site, "2027-03-09T00:00:00Z")


def test_charger_ids_count_only_where_the_site_has_chargers(write):
    sessions = ("--sessions", write("arrival,departure,kWh,Charger\n08:00,12:00,9,yard-2"), *DAY)
    assert "charger_id" not in built(*sessions)["parking"]["sessions"][0]
    wired = built(*sessions, "--chargers", write("id,kW\nyard-2,11", "chargers.csv"))
    assert wired["parking"]["sessions"][0]["charger_id"] == "yard-2"


def test_a_fault_across_files_names_the_row(write):
    trips = write("start,end,km,vehicle\n06:00,07:00,5,Fink\n06:00,07:00,5,Spatz")
    said = refusal(built, *VEHICLES, "--trips", trips, *DAY)
    assert said == f"{trips}:3: vehicle_id: unknown vehicle 'Spatz'"


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ((), "give a problem file"),
        (VEHICLES, "--trips: is required"),
        ((*PARKING, "--reserve-percent=5"), "--reserve-percent: does not go with --sessions"),
        ((*FLEET, "--demand-charge=5"), "--demand-charge: needs --prices"),
        (("--problem=p.json", "--limit-kw=5"), "cannot change a problem file"),
        ((*FLEET, "--time-zone=Europe/Berln"), "did you mean 'Europe/Berlin'"),
        ((*FLEET, "--date=9.3.27"), "--date"),
    ],
)
def test_options_that_are_missing_or_idle_are_refused(flags, said):
    assert said in refusal(built, *flags)


@pytest.mark.parametrize(("sheets", "method"), [(FLEET, "immediate"), (PARKING, "flow")])
def test_one_command_plans_from_sheets_and_saves_the_problem(tmp_path, sheets, method):
    problem, plan = tmp_path / "problem.json", tmp_path / "plan.json"
    flags = ("--limit-kw=300", f"--method={method}", "--save-problem", problem, "--out", plan)
    result = CliRunner().invoke(build_app(), list(map(str, ("plan", *sheets, *PRICES, *flags))))
    assert result.exit_code == 0, result.exception
    assert load_plan(plan).schedules
    assert not check_plan(load_problem(problem), load_plan(plan)).faults


def depot(*flags, vehicles=EXAMPLES / "vehicles.csv", trips=EXAMPLES / "trips.csv"):
    return built("--vehicles", vehicles, "--trips", trips, *DAY, *flags)


def test_a_row_of_chargers_may_have_a_count(write):
    chargers = write("Charger name,Quantity,Power (kW)\nfast,2,150\nslow,,50")
    found = depot("--chargers", chargers)["site"]["chargers"]
    assert [charger["id"] for charger in found] == ["fast-1", "fast-2", "slow"]


def test_a_night_service_that_cuts_the_charging_short_is_pointed_out(write):
    trips = write("Board,Leaves depot,Back at depot,km\nN1,00:45,04:00,50\nL1,15:00,00:30,90")
    assert "--end sets a later end" in depot(trips=trips).notes
    assert "--end sets" not in depot().notes
    assert depot("--end", "05:00", trips=trips)["horizon"]["end"] == "2027-03-10T04:00:00Z"


def test_batteries_that_may_run_flat_are_pointed_out():
    assert "may run flat" in depot("--map", "min_percent=").notes
    assert "may run flat" not in depot().notes


def test_a_worksheet_that_lacks_columns_is_named_beside_the_others(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "Buses"
    book.active.append(["Bus", "Name", "Battery (kWh)"])
    book.create_sheet("Duties").append(["Goes", "Comes"])
    book.save(path := tmp_path / "depot.xlsx")
    said = refusal(lambda: depot(trips=path))
    assert "the worksheet 'Buses'" in said
    assert "on 'Duties', pass --sheet trips=NAME" in said


@pytest.mark.parametrize(
    ("end", "moment"),
    [("06:00", "10T05:00"), ("20:00", "09T19:00"), ("2027-03-10T14:00", "10T13:00")],
)
def test_an_end_with_no_date_comes_after_the_last_arrival(write, end, moment):
    cars = write("Arrival,Departure,kWh\n05:00,09:00,5\n18:00,07:00,30")
    found = built("--sessions", cars, *DAY, "--end", end)
    assert found["horizon"]["end"] == f"2027-03-{moment}:00Z"


def test_a_roster_may_tick_the_days_of_each_trip(write):
    trips = write("Duty,Start,End,km,Mon,Tuesday,Sat\nA,05:30,09:15,50,x,x,\nB,15:45,18:00,60,,n,x")
    assert [trip["id"] for trip in depot(trips=trips)["fleet"]["trips"]] == ["A"]
