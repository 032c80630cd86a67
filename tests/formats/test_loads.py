"""Meter exports and solar forecasts as the site's base load."""

import json
from datetime import date, timedelta

import pytest

from tests.formats.support import BERLIN, built, csv_of, hours_of, refusal

CAR = "Session,Arrival,Departure,Energy (kWh),Max power (kW)\nvan,09:00,15:00,30,22"
HOURS = [f"2027-03-09 {hour:02}:00" for hour in range(24)]


@pytest.fixture
def site(write):
    def build(*flags, day="2027-03-09", car=CAR, **files):
        named = [
            f"--{name.rstrip('2').replace('_', '-')}={write(content, name)}"
            for name, content in files.items()
        ]
        return built("--sessions", write(car, "car.csv"), "--date", day, *BERLIN, *named, *flags)

    return build


def load(problem):
    return problem["site"]["circuits"][0]["base_load"]


def kw(problem):
    return [interval["kw"] for interval in load(problem)]


def kwh(problem):
    return pytest.approx(sum(interval["kw"] * hours_of(interval) for interval in load(problem)))


def highest(problem):
    top = max(load(problem), key=lambda interval: abs(interval["kw"]))
    return top["start"][5:16], top["kw"]


def test_every_file_of_load_and_solar_is_added_up(site):
    hall = "Time,Load (kW)\n2027-03-09 00:00,20\n2027-03-09 08:00,70\n2027-03-09 16:00,20"
    roof = "From,To,Load (kW)\n10:00,14:00,-10"
    found = site(base_load=hall, base_load2=roof, solar="From,To,kW\n12:00,18:00,4")
    assert kw(found) == [20, 70, 60, 56, 66, 16, 20]
    assert kwh(found) == 880 - 40 - 24


def test_a_load_adds_to_the_one_in_a_site_file(site):
    own = {"start": "2027-03-09T05:00:00Z", "end": "2027-03-09T06:00:00Z", "kw": 7}
    wiring = json.dumps({"circuits": [{"id": "main", "base_load": [own]}]})
    assert kw(site(site=wiring, base_load="Days,From,To,kW\nall,,,10")) == [10, 17, 10]


@pytest.mark.parametrize("car", [CAR, CAR.replace("power (kW)", "power")])
def test_the_unit_of_one_file_leaves_the_others_alone(site, car):
    watts = "time,P\n2027-03-09 00:00,8000\n2027-03-09 12:00,31000"
    flags = ["--map=kw=P", "--unit=kw=W", "--unit=max_charge_kw=kW"]
    found = site(*flags, car=car, base_load=watts)
    assert (kw(found), found["parking"]["sessions"][0]["max_charge_kw"]) == ([8, 31], 22)


def test_a_column_with_no_unit_is_asked_about_and_may_be_power_or_energy(site):
    table = "When,Value\n2027-03-09 08:00,6\n2027-03-09 08:30,9"
    assert "--unit base_load.kw=UNIT" in refusal(lambda: site(base_load=table))
    assert kw(site("--unit=base_load.kw=kW", base_load=table)) == [6, 9]
    assert kw(site("--unit=base_load.kw=kWh", base_load=table)) == [12, 18]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Usage (kWh), Start, End", "{kwh}, {start}+01:00, {end}+01:00"),
        ("Start,Wh", "{start},{kwh}000"),
        ("Interval end,Verbrauch [kWh]", "{end},{kwh}"),
        ("Meter,Time,Quantity,Unit", "7001,{start},{kwh},KWH"),
        ("Time,Usage", "{start},{kwh} kWh"),
        ("Zeitpunkt,Bezug (kWh),Blindarbeit (kvarh),Einspeisung (kWh)", "{start},{kwh},3,1"),
        (
            "MPRN,Read Value,Read Type,Read Date and End Time",
            "10,{kwh},Active Import Interval (kWh),{end}\n10,1,Active Export Interval (kWh),{end}",
        ),
    ],
)
def test_energy_in_each_interval_becomes_power(site, header, row):
    edges = ["2027-03-09T08:00", "2027-03-09T08:30", "2027-03-09T09:00", "2027-03-09T09:30"]
    rows = [row.format(start=edges[n], end=edges[n + 1], kwh=e) for n, e in enumerate([14, 19, 11])]
    found = site(base_load=csv_of(header, rows))
    assert (kw(found), highest(found)) == ([28, 38, 22], ("03-09T07:30", 38))


def test_no_flag_turns_a_stated_energy_into_a_power(site):
    table = "Start,End,Consumption (kWh)\n08:00,08:30,20"
    assert kw(site("--map=kw=Consumption (kWh)", base_load=table)) == [40]
    assert "in another unit" in refusal(lambda: site("--unit=kw=kW", base_load=table))


def test_a_suppliers_json_is_read(site):
    half = {"interval_start": "2027-03-09T08:00:00Z", "interval_end": "2027-03-09T08:30:00Z"}
    octopus = {"count": 1, "results": [half | {"consumption": 3.5}]}
    assert kw(site(base_load=json.dumps(octopus))) == [7]
    hour = {"from": "2027-03-09T08:00:00+01:00", "to": "2027-03-09T09:00:00+01:00"}
    nodes = [hour | {"cost": 2.1, "unitPrice": 0.3, "consumption": 7, "consumptionUnit": "kWh"}]
    tibber = {"data": {"viewer": {"homes": [{"consumption": {"nodes": nodes}}]}}}
    assert kw(site(base_load=json.dumps(tibber))) == [7]


def test_a_register_is_not_taken_for_each_hours_energy(site):
    rows = list(zip(HOURS, [90_000, 90_010, 90_035, 90_040, 90_070], strict=False))
    assert kw(site(base_load=csv_of("Time,Meter reading (kWh)", rows))) == [10, 25, 5, 30]
    unnamed = csv_of("Time,kWh", rows)
    assert "--map 'base_load.register=kWh'" in refusal(lambda: site(base_load=unnamed))
    assert kw(site("--map=base_load.register=kWh", base_load=unnamed)) == [10, 25, 5, 30]
    assert kw(site("--map=base_load.kwh=kWh", base_load=unnamed))[0] == 90_000


@pytest.mark.parametrize("midnight", ["2027-03-10 00:00", "2027-03-09 24:00", "2027-03-09 00:00"])
def test_a_day_from_one_step_past_midnight_to_midnight_has_ends(site, midnight):
    rows = [(at, 65 if at.endswith("11:00") else 5) for at in [*HOURS[1:], midnight]]
    found = site(base_load=csv_of("Timestamp,Load (kW)", rows))
    assert (highest(found), kwh(found)) == (("03-09T09:00", 65), 180)


def test_stamps_that_may_be_starts_or_ends_are_asked_about(site):
    table = csv_of("Timestamp,kW", [(at, 65 if "05:" in at else 5) for at in HOURS[1:12]])
    assert "--map 'base_load.end=Timestamp' if" in refusal(lambda: site(base_load=table))
    assert highest(site("--map=base_load.end=Timestamp", base_load=table))[0] == "03-09T03:00"
    assert highest(site("--map=base_load.start=Timestamp", base_load=table))[0] == "03-09T04:00"


def test_half_hours_may_run_across_the_columns(site):
    ends = [f"{n // 2 % 24:02}:{n % 2 * 30:02}" for n in range(1, 49)]
    day = ["2027-03-09", *([2] * 20 + [30] + [2] * 27), 124]
    found = site(base_load="Consumption in kWh\n" + csv_of(f"Date,{','.join(ends)},Total", [day]))
    assert (highest(found), kwh(found)) == (("03-09T09:00", 60), 124)


@pytest.mark.parametrize("flags", [(), ("--map=kw=Feed-in (kW)",)])
def test_production_is_not_taken_for_consumption(site, flags):
    table = "time,Feed-in (kW)\n2027-03-09 09:00,12\n2027-03-09 12:00,30\n2027-03-09 15:00,0"
    assert kwh(site(*flags, solar=table)) == -126
    assert "pass the file as --solar" in refusal(lambda: site(*flags, base_load=table))


def test_one_file_may_give_both_load_and_solar(site):
    table = "Start,End,Consumption (W),PV production (W)\n10:00,11:00,9000,4000"
    assert kw(site(base_load=table, solar=table)) == [5]


def test_two_columns_that_could_be_the_load_are_asked_about(site):
    table = "Start,End,Hall (kW),Wash (kW)\n10:00,11:00,9,4"
    assert "'Hall (kW)' and 'Wash (kW)' could each" in refusal(lambda: site(base_load=table))


PVGIS_HOURS = [(f"0309:{hour:02}10", watts) for hour, watts in ((9, 6000), (10, 15000), (11, 9500))]


def pvgis_csv(year):
    title = "Latitude (decimal degrees):\t52.1\nRadiation database:\tPVGIS-SARAH3\n\n"
    rows = [(f"{year}{at}", watts, 410.5, 28.1, 6.2, 3.3, 0.0) for at, watts in PVGIS_HOURS]
    legend = "\n\nP: PV system power (W)\n\nPVGIS (c) European Union, 2001-2025"
    return title + csv_of("time,P,G(i),H_sun,T2m,WS10m,Int", rows) + legend


def pvgis_json(year):
    hourly = [{"time": f"{year}{at}", "P": watts, "G(i)": 410.5} for at, watts in PVGIS_HOURS]
    return json.dumps({"inputs": {"location": {"latitude": 52.1}}, "outputs": {"hourly": hourly}})


@pytest.mark.parametrize("year", [2027, 2020])
@pytest.mark.parametrize("layout", [pvgis_csv, pvgis_json])
def test_pvgis_is_in_utc_and_any_year_is_laid_on_the_date(site, layout, year):
    found = site(solar=layout(year))
    assert (highest(found), kwh(found)) == (("03-09T10:00", -15), -30.5)
    assert ("2020-03-09 is laid" in found.notes) == (year == 2020)


def test_pvgis_without_power_and_a_load_of_another_year_are_refused(site):
    assert "'PV power'" in refusal(lambda: site(solar=pvgis_csv(2020).replace("time,P", "time,X")))
    assert "has no load" in refusal(lambda: site(base_load="Time,kW\n2020-03-09 10:00,5"))


def typical_year():
    """At noon, as many kilowatts as the day of the month."""
    days = [date(2001, 1, 1) + timedelta(days=n) for n in range(365)]
    return [(d.month, d.day, hour, 1000 * d.day * (hour == 12)) for d in days for hour in range(24)]


@pytest.mark.parametrize(
    ("day", "noon"), [("2027-07-14", ("07-14T11:00", -14)), ("2028-02-29", ("02-29T11:00", -28))]
)
def test_pvwatts_gives_a_typical_year_in_standard_time(site, day, noon):
    header = (
        "Month,Day,Hour,Plane of Array Irradiance (W/m2),DC Array Output (W),AC System Output (W)"
    )
    rows = [(*at, 800, w * 1.1, w) for *at, w in typical_year() if at[0] in (2, 3, 7)]
    table = "PVWatts Hourly PV Performance Data\nDC System Size (kW),40\n\n" + csv_of(header, rows)
    assert highest(site(solar=table + "\nTotals,,,1,2,3", day=day)) == noon


def test_the_pvwatts_api_is_read_if_it_has_hours(site):
    answer = {"outputs": {"ac_annual": 5, "ac": [watts for *_, watts in typical_year()]}}
    assert highest(site(solar=json.dumps(answer))) == ("03-09T11:00", -9)
    assert "timeframe=hourly" in refusal(lambda: site(solar='{"outputs": {"ac_annual": 5}}'))
