"""Publishers' own files, against values worked out here with the standard library alone."""

import csv
import gzip
import json
import re
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from zoneinfo import ZoneInfo

import openpyxl
import pytest
from typer.testing import CliRunner

from chargeyard.cli import build_app
from chargeyard.formats.files import load_plan, load_problem
from tests.formats.support import EXAMPLES, built, imported, per_kwh, refusal
from tests.support.reference import REFERENCE, needs_reference, referee_faults

pytestmark = needs_reference

DATA = REFERENCE / "data"
CET, PACIFIC = "Europe/Paris", "America/Los_Angeles"


def text(name):
    content = (DATA / name).read_bytes()
    return (gzip.decompress(content) if name.endswith(".gz") else content).decode("utf-8-sig")


def rows(name, delimiter=","):
    return list(csv.DictReader(text(name).splitlines(), delimiter=delimiter))


def tariff(name, day, zone, *flags):
    return imported("prices", DATA / name, "--date", day, "--time-zone", zone, *flags)


def assert_prices(found, day, zone, per_mwh, hours):
    """The prices follow each other from local midnight, in equal steps over the day's hours."""
    midnight = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)
    step = timedelta(hours=hours) / len(per_mwh)
    assert step in (timedelta(hours=1), timedelta(minutes=15))
    assert per_kwh(found) == pytest.approx([float(price) / 1000 for price in per_mwh])
    ends = [datetime.fromisoformat(price["end"]) for price in found["prices"]]
    assert ends == [midnight + (n + 1) * step for n in range(len(per_mwh))]


@pytest.mark.parametrize(
    ("name", "day", "written", "column", "hours", "flags"),
    [
        ("entsoe_FR_2019", "2019-03-31", "31.03.2019", 1, 23, []),
        ("entsoe_FR_2019", "2019-10-27", "27.10.2019", 1, 25, []),
        ("entsoe_FR_2019", "2019-06-08", "08.06.2019", 1, 24, []),
        ("entsoe_newgui_IT-North_2025", "2025-03-30", "30/03/2025", 3, 23, []),
        ("entsoe_newgui_IT-North_2025", "2025-02-03", "03/02/2025", 3, 24, []),
        ("smard_2024_hourly", "2024-03-31", "31.03.2024", 2, 23, ["--select=DE-LU"]),
        ("smard_2024_hourly", "2024-10-27", "27.10.2024", 10, 25, ["--select=Österreich"]),
    ],
)
def test_european_tables(name, day, written, column, hours, flags):
    name = f"prices/{name}.csv"
    table = csv.reader(text(name).splitlines(), delimiter=";" if "smard" in name else ",")
    wanted = [row[column].replace(",", ".") for row in table if row[0].startswith(written)]
    assert_prices(tariff(name, day, CET, *flags), day, CET, list(filter(None, wanted)), hours)


@pytest.mark.parametrize(
    ("name", "day", "period", "steps", "flags"),
    [
        ("ES_A03_PT60M_PT15M", "2025-09-29", 0, 24, []),
        ("ES_A03_PT60M_PT15M", "2025-10-02", 3, 96, []),
        ("DE_A03_overlap", "2024-10-06", 0, 24, ["--select=PT60M"]),
        ("DE_A03_overlap", "2024-10-07", 3, 96, ["--select=sequence 2"]),
    ],
)
def test_entsoe_xml(name, day, period, steps, flags):
    name = f"prices/entsoe_A44_{name}.xml"
    listed = re.findall(
        r"<position>(\d+)<.*?amount>(.*?)<", text(name).split("<Period>")[period + 1], re.S
    )
    wanted = [[price for at, price in listed if int(at) <= n + 1][-1] for n in range(steps)]
    assert_prices(tariff(name, day, CET, *flags), day, CET, wanted, 24)


def test_nord_pool_and_awattar():
    name, day = "prices/nordpool_dataportal_SE3.json", "2024-11-05"
    wanted = [entry["entryPerArea"]["SE3"] for entry in json.loads(text(name))["multiAreaEntries"]]
    assert_prices(tariff(name, day, CET), day, CET, wanted, 24)
    name, day = "prices/awattar_shape_15min_2025-10-26.json", "2025-10-26"
    wanted = [entry["marketprice"] for entry in json.loads(text(name))["data"]]
    assert_prices(tariff(name, day, CET), day, CET, wanted, 25)


def test_american_markets():
    name, day, zone = "prices/pjm_da_hrl_lmps.csv", "2025-11-02", "America/New_York"
    wanted = [r["total_lmp_da"] for r in rows(name) if r["datetime_beginning_ept"][:5] == "11/2/"]
    assert_prices(tariff(name, day, zone), day, zone, wanted, 25)
    name, day = "prices/caiso_dam_lmp_2019-11.csv", "2019-11-03"
    key = (day, "SP26SLAK_5_N001", "LMP")
    own = [row for row in rows(name) if (row["OPR_DT"], row["NODE"], row["LMP_TYPE"]) == key]
    wanted = [row["MW"] for row in sorted(own, key=lambda row: row["INTERVALSTARTTIME_GMT"])]
    assert_prices(tariff(name, day, PACIFIC, "--select=SP26"), day, PACIFIC, wanted, 25)


@pytest.mark.parametrize(
    ("name", "day", "said"),
    [
        ("awattar_AT_2024-10-27.json", "2024-10-27", "gap: no price from 2024-10-27 23:00 CET"),
        ("entsoe_A44_DE_A03_overlap.xml", "2024-10-06", "several auctions"),
        ("smard_2024_hourly.csv", "2024-05-01", "\n  Ungarn"),
        ("caiso_dam_lmp_2019-11.csv", "2019-11-05", "\n  ZP26SLAK_5_N001"),
    ],
)
def test_prices_that_must_be_refused(name, day, said):
    assert said in refusal(tariff, f"prices/{name}", day, CET)


def acn_office(name):
    for item in json.loads(text(name))["_items"]:
        stay = map(parsedate_to_datetime, (item["connectionTime"], item["disconnectTime"]))
        yield *stay, item["kWhDelivered"]


def acn_jpl(name):
    for row in rows(name):
        stay = map(datetime.fromisoformat, (row["arrival"], row["departure"]))
        yield *stay, row["delivered_energy (kWh)"]


def boulder(name):
    for row in rows(name):
        stay = (row[f"{edge}_Date___Time"].replace("/", "-") for edge in ("Start", "End"))
        yield *map(datetime.fromisoformat, stay), row["Energy__kWh_"]


def dundee(name):
    for row in rows(name):
        stay = (f"{row[f'{edge} Date'][:10]} {row[f'{edge} Time']}" for edge in ("Start", "End"))
        if row["End Date"]:
            yield *map(datetime.fromisoformat, stay), row["Total kWh"]


def norway(name):
    for row in rows(name, ";"):
        stay = (
            re.sub(r"(..)\.(..)\.(....)", r"\3-\2-\1", row[key])
            for key in ("Start_plugin", "End_plugout")
        )
        if row["End_plugout"] != "NA":
            yield *map(datetime.fromisoformat, stay), row["El_kWh"].replace(",", ".")


def epfl(name):
    for row in openpyxl.load_workbook(DATA / name).active.iter_rows(min_row=2, values_only=True):
        yield row[2], row[3], row[5] / 1000


def sessions(name, day, zone, *flags):
    found = imported("sessions", DATA / name, "--date", day, "--time-zone", zone, *flags)
    return found["sessions"]


@pytest.mark.parametrize(
    ("name", "day", "zone", "read", "flags"),
    [
        ("acn_office001.json", "2019-03-25", PACIFIC, acn_office, []),
        ("acn_jpl_2019-09_2019-12.csv.gz", "2019-11-05", PACIFIC, acn_jpl, []),
        ("boulder.csv", "2018-11-04", "America/Denver", boulder, []),
        ("dundee.csv", "2018-02-24", "Europe/London", dundee, []),
        ("norway_apartments.csv", "2019-10-26", "Europe/Oslo", norway, []),
        ("norway_apartments.csv", "2019-12-16", "Europe/Oslo", norway, ["--skip-bad-rows"]),
        ("epfl_desl_sessions.xlsx", "2022-08-11", "Europe/Zurich", epfl, []),
    ],
)
def test_sessions(name, day, zone, read, flags):
    def stamp(moment):
        aware = moment if moment.tzinfo else moment.replace(tzinfo=ZoneInfo(zone))
        return f"{aware.astimezone(UTC):%FT%TZ}"

    name = f"sessions/{name}"
    wanted = [
        (
            stamp(arrival),
            stamp(max(departure, arrival + timedelta(minutes=1))),
            round(float(kwh), 6),
        )
        for arrival, departure, kwh in read(name)
        if f"{datetime.fromisoformat(stamp(arrival)).astimezone(ZoneInfo(zone)):%F}" == day
    ]
    found = sessions(name, day, zone, *flags)
    assert len(wanted) > 1
    assert sorted(
        (s["arrival"], s["departure"], round(s["energy_kwh"], 6)) for s in found
    ) == sorted(wanted)


@pytest.mark.parametrize(
    ("name", "day", "said"),
    [
        ("dundee.csv", "2018-02-26", r"dundee.csv:499: .* is not after the start.* swapped"),
        ("dundee.csv", "2018-02-03", r"dundee.csv:2: .* is long after the start.* swapped"),
        ("norway_apartments.csv", "2019-12-16", r"csv:5053: 'End_plugout': is empty"),
    ],
)
def test_sessions_that_must_be_refused(name, day, said):
    assert re.search(said, refusal(sessions, f"sessions/{name}", day, "UTC"))


def test_truck_shifts_in_miles_with_clock_times_only():
    name = "fleet/nrel_food_delivery/veh_schedules.csv"
    files = ("--vehicles", EXAMPLES / "vehicles.csv", "--trips", DATA / name)
    trips = built(*files, "--date=2027-03-09", "--time-zone=UTC")["fleet"]["trips"]
    shifts = [row for row in rows(name) if row["on_shift"] == "1"]
    assert [(trip["start"][11:19], trip["end"][11:19]) for trip in trips] == [
        (row["start_time"], row["end_time"]) for row in shifts
    ]
    miles = sum(float(day["vmt"]) for day in rows("fleet/nrel_food_delivery/veh_op_days.csv"))
    assert sum(trip["distance_km"] for trip in trips) == pytest.approx(miles * 1.609344)


def test_the_michigan_feed_plans_in_one_command(write, tmp_path):
    vehicles = write(
        "Bus,Count,Fuel,kWh,SoC (%),kW,kWh/km\nE,20,electric,440,90,80,1.3\nD,30,diesel"
    )
    files = ("--vehicles", vehicles, "--trips", DATA / "fleet/gtfs_umich.zip")
    day = ("--date=2022-02-08", "--time-zone=America/Detroit", "--prices", EXAMPLES / "tariff.csv")
    out = ("--save-problem", tmp_path / "problem.json", "--out", tmp_path / "plan.json")
    command = ("plan", *files, *day, "--limit-kw=450", "--method=immediate", *out)
    assert CliRunner().invoke(build_app(), list(map(str, command))).exit_code == 0
    problem, plan = load_problem(tmp_path / "problem.json"), load_plan(tmp_path / "plan.json")
    trips = problem.fleet.trips
    assert (len(trips), round(sum(trip.distance_km for trip in trips))) == (83, 8633)
    assert max(trip.end for trip in trips).isoformat() == "2022-02-09T07:35:00+00:00"
    assert plan.assignments
    assert not referee_faults(problem, plan)
