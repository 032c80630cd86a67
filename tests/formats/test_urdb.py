"""URDB tariffs, and demand charges from a sheet."""

import json
from datetime import timedelta

import pytest

from chargeyard import check_plan
from chargeyard.model import parse_plan, parse_problem
from tests.formats.support import built, imported, moment, per_kwh, refusal

SUMMER = range(5, 9)


def schedule(peak_period, from_hour, to_hour):
    return [
        [peak_period * (from_hour <= hour < to_hour and month in SUMMER) for hour in range(24)]
        for month in range(12)
    ]


TARIFF = {
    "name": "General Service",
    "energyratestructure": [[{"rate": 0.07, "adj": 0.01, "unit": "kWh"}], [{"rate": 0.19}]],
    "energyweekdayschedule": schedule(1, 12, 20),
    "energyweekendschedule": schedule(0, 0, 0),
    "demandratestructure": [[{"rate": 0}], [{"rate": 14.5, "adj": 0.5}]],
    "demandweekdayschedule": schedule(1, 16, 21),
    "demandweekendschedule": schedule(0, 0, 0),
    "flatdemandstructure": [[{"rate": 6}], [{"rate": 9}]],
    "flatdemandmonths": [int(month in SUMMER) for month in range(12)],
    "demandwindow": 30,
}


@pytest.fixture
def urdb(write):
    def read(*flags, day="2027-06-15", zone="America/Denver", document=None, **changes):
        path = write(json.dumps(document or {"items": [TARIFF | changes]}), "rate.json")
        return imported("prices", path, "--date", day, "--time-zone", zone, *flags)

    return read


def test_a_summer_weekday_has_both_demand_charges_on_the_sites_clock(urdb):
    tariff = urdb()
    assert per_kwh(tariff) == [0.08] * 12 + [0.19] * 8 + [0.08] * 4
    window = {"start": "2027-06-15T22:00:00Z", "end": "2027-06-16T03:00:00Z"}
    assert tariff["demand_charges"] == [{"id": "period-1", "per_kw": 15, "windows": [window]}]
    rest = [
        tariff[name] for name in ("currency", "demand_charge_per_kw", "demand_interval_minutes")
    ]
    assert rest == ["USD", 9, 30]


@pytest.mark.parametrize(("day", "per_kw", "hours"), [("2027-06-19", 9, 24), ("2027-03-14", 6, 23)])
def test_weekends_and_winter_have_no_peak_hours(urdb, day, per_kw, hours):
    tariff = urdb(day=day)
    assert (per_kwh(tariff), tariff["demand_charge_per_kw"]) == ([0.08] * hours, per_kw)
    assert "demand_charges" not in tariff


def test_each_month_has_charges_of_its_own(urdb):
    charges = urdb("--days=2", "--peak-so-far-kw=300", day="2027-06-30")["demand_charges"]
    assert [(c["id"], c.get("peak_so_far_kw")) for c in charges] == [
        ("demand", 300),
        ("demand@2027-07", None),
        ("period-1", None),
        ("period-1@2027-07", None),
    ]


def test_the_bulk_download_spells_its_keys_otherwise(urdb):
    record = {
        "rateName": "General Service",
        "energyRateStrux": [{"energyRateTiers": t} for t in TARIFF["energyratestructure"]],
        "energyWeekdaySched": TARIFF["energyweekdayschedule"],
        "energyWeekendSched": TARIFF["energyweekendschedule"],
        "flatDemandStrux": [{"flatDemandTiers": t} for t in TARIFF["flatdemandstructure"]],
        "flatDemandMonths": TARIFF["flatdemandmonths"],
    }
    tariff = urdb(document=[record])
    assert (per_kwh(tariff), tariff["demand_charge_per_kw"]) == (per_kwh(urdb()), 9)
    assert (tariff["demand_interval_minutes"], "no demand window" in tariff.notes) == (15, True)


def test_several_tariffs_are_a_choice(urdb):
    both = {"items": [TARIFF, TARIFF | {"name": "Large Power", "flatdemandmonths": [0] * 12}]}
    assert "\n  General Service\n  Large Power" in refusal(lambda: urdb(document=both))
    assert urdb("--select=large", document=both)["demand_charge_per_kw"] == 6


def test_what_cannot_be_planned_for_exactly_is_said(urdb):
    tiered = {"energyratestructure": [[{"rate": 0.1, "max": 500}, {"rate": 0.06}]] * 2}
    tariff = urdb(**tiered, flatdemandunit="kVA", lookbackpercent=0.8, enddate=1_600_000_000)
    assert set(per_kwh(tariff)) == {0.1}
    assert all(word in tariff.notes for word in ("tiers", "kVA", "ratchet", "ended on 2020"))
    assert set(per_kwh(urdb("--tier=2", **tiered))) == {0.06}


def test_a_free_first_tier_of_demand_is_a_peak_that_is_paid_for(urdb):
    stepped = {"flatdemandstructure": [[{"rate": 0, "max": 50}, {"rate": 11}]] * 2}
    for flags, kw in (((), 50), (("--peak-so-far-kw=20",), 50), (("--peak-so-far-kw=80",), 80)):
        tariff = urdb(*flags, **stepped)
        assert (tariff["demand_charge_per_kw"], tariff["peak_so_far_kw"]) == (11, kw)


def test_tax_is_added_to_demand_charges_too(urdb):
    tariff = urdb("--tax-percent=10")
    assert (tariff["demand_charge_per_kw"], tariff["demand_charges"][0]["per_kw"]) == (9.9, 16.5)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"energyweekdayschedule": schedule(2, 0, 9)}, "has no tiers for period 2"),
        ({"energyweekdayschedule": [[0] * 23] * 12}, "must give each hour"),
        ({"flatdemandmonths": None}, "an entry for each month"),
        ({"flatdemandstructure": [[{"rate": "high"}]] * 2}, "'high', which is not a number"),
    ],
)
def test_a_faulty_record_is_refused_with_its_cause(urdb, changes, said):
    assert said in refusal(lambda: urdb(**changes))


def test_a_months_bill_is_that_of_pysam(urdb):
    """The figures are from PySAM 7.1, whose year is like 2029 with no summer time."""
    tariff = urdb("--days=31", day="2029-07-01", zone="America/Phoenix")
    start, end = moment(tariff["prices"][0]["start"]), moment(tariff["prices"][-1]["end"])
    edges = [start + n * timedelta(minutes=30) for n in range(31 * 48 + 1)]
    periods = [
        {"start": edges[n], "end": edges[n + 1], "kw": 20 + n * n % 397} for n in range(31 * 48)
    ]
    stay = {"id": "all", "arrival": start, "departure": end, "max_charge_kw": 500}
    stay["energy_kwh"] = sum(period["kw"] for period in periods) / 2
    problem = {
        "horizon": {"start": start, "end": end, "step_minutes": 30},
        "site": {"time_zone": "America/Phoenix"},
        "tariff": tariff,
        "parking": {"sessions": [stay]},
    }
    plan = parse_plan({"schedules": [{"id": "all", "periods": periods}]})
    bill = check_plan(parse_problem(problem), plan).summary
    assert (bill.energy_cost, bill.demand_cost) == pytest.approx((17_071.840, 9_984))


def test_a_sheet_gives_demand_charges_with_their_hours(write):
    sheet = (
        "Name,Days,Months,From,To,Price (EUR/kW),Peak so far (kW)\n"
        "busy,Mon-Fri,Nov-Mar,07:00,09:00,8,120\nbusy,Mon-Fri,Nov-Mar,17:00,19:00,8,\n"
        "summer,all,Jun-Aug,,,5,\nany time,all,,,,2,"
    )
    flags = (
        *("--sessions", write("Arrival,Departure,kWh\n08:00,12:00,9", "cars.csv")),
        *("--prices", write("Days,From,To,EUR/kWh\nall,,,0.2", "prices.csv")),
        *("--demand-charges", write(sheet), "--date=2027-03-09", "--time-zone=UTC"),
        *("--demand-interval-minutes=15", "--handover-minutes=4"),
    )
    problem = built(*flags, "--peak-so-far-kw=any time=200")
    busy, any_time = problem["tariff"]["demand_charges"]
    assert [(w["start"][11:16], w["end"][11:16]) for w in busy["windows"]] == [
        ("07:00", "09:00"),
        ("17:00", "19:00"),
    ]
    assert [(c["per_kw"], c["peak_so_far_kw"]) for c in (busy, any_time)] == [(8, 120), (2, 200)]
    assert problem["tariff"]["demand_interval_minutes"] == 15
    assert problem["site"]["handover_minutes"] == 4
    assert "there are 'busy', 'any time'" in refusal(built, *flags, "--peak-so-far-kw=bussy=1")
