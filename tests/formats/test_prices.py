"""Price files in each publisher's layout, with invented prices."""

import json
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest

from tests.formats.support import BERLIN, EXAMPLES, imported, per_kwh, refusal

ZONE = ZoneInfo("Europe/Berlin")
HOURS = {"2027-03-09": 24, "2027-03-28": 23, "2027-10-31": 25}


def steps(day, minutes=60):
    """The local start and end of each step of a day, and a price of 1, 2, 3... per MWh."""
    first = datetime.fromisoformat(day).replace(tzinfo=ZONE).astimezone(UTC)
    edges = [first + timedelta(minutes=n * minutes) for n in range(HOURS[day] * 60 // minutes + 1)]
    return [
        (a.astimezone(ZONE), b.astimezone(ZONE), n) for n, (a, b) in enumerate(pairwise(edges), 1)
    ]


def lines(header, row):
    return lambda rows: "\n".join([header, *(row(*step) for step in rows)])


def utc(moment):
    return moment.astimezone(UTC)


def document(make):
    return lambda rows: json.dumps(make(rows))


def xml(*series):
    return (
        f'<Publication_MarketDocument xmlns="urn:x">{"".join(series)}</Publication_MarketDocument>'
    )


def time_series(
    points, start="2027-03-08T23:00Z", end="2027-03-09T23:00Z", curve="A03", minutes=60
):
    listed = "".join(
        f"<Point><position>{n}</position><price.amount>{price}</price.amount></Point>"
        for n, price in points.items()
    )
    return (
        "<TimeSeries><currency_Unit.name>EUR</currency_Unit.name>"
        f"<price_Measure_Unit.name>MWH</price_Measure_Unit.name><curveType>{curve}</curveType>"
        f"<Period><timeInterval><start>{start}</start><end>{end}</end></timeInterval>"
        f"<resolution>PT{minutes}M</resolution>{listed}</Period></TimeSeries>"
    )


LAYOUTS = {
    "ENTSO-E old": lines(
        '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|NL"',
        # Its ends are the start's clock plus one step, whatever the clocks do.
        lambda a, b, n: (
            f'"{a:%d.%m.%Y %H:%M} - {a + (utc(b) - utc(a)):%d.%m.%Y %H:%M}","{n}","EUR"'
        ),
    ),
    "ENTSO-E new": lines(
        "MTU (CET/CEST),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Price (EUR/MWh)",
        lambda a, b, n: (
            f"{a:%d/%m/%Y %T (%Z)} - {b:%d/%m/%Y %T (%Z)},BZN|NL,Without Sequence,{n},9"
        ),
    ),
    "ENTSO-E in UTC": lines(
        "MTU (UTC),Day-ahead Price [EUR/MWh]",
        lambda a, b, n: f"{utc(a):%d.%m.%Y %H:%M} - {utc(b):%d.%m.%Y %H:%M},{n}.00 EUR",
    ),
    "SMARD English": lines(
        "Start date;End date;Germany/Luxembourg [€/MWh] Original resolutions",
        lambda a, b, n: f"{a:%b %d, %Y %I:%M %p};{b:%b %d, %Y %I:%M %p};{n}.00",
    ),
    "SMARD old": lines(
        "Datum;Anfang;Ende;Deutschland/Luxemburg [€/MWh] Originalauflösungen",
        lambda a, b, n: f"{a:%d.%m.%Y;%H:%M};{b:%H:%M};{n},00",
    ),
    "Nord Pool CSV": lines(
        "Delivery Start (CET);Delivery End (CET);SE3 Price (EUR)",
        lambda a, b, n: f"{a:%d.%m.%Y %T};{b:%d.%m.%Y %T};{n}",
    ),
    "Nord Pool JSON": document(
        lambda rows: {
            "currency": "SEK",
            "multiAreaEntries": [
                {
                    "deliveryStart": f"{utc(a):%FT%TZ}",
                    "deliveryEnd": f"{utc(b):%FT%TZ}",
                    "entryPerArea": {"SE3": n},
                }
                for a, b, n in rows
            ],
        }
    ),
    "aWATTar": document(
        lambda rows: {
            "data": [
                {
                    "start_timestamp": int(a.timestamp() * 1000),
                    "end_timestamp": int(b.timestamp() * 1000),
                    "marketprice": n,
                    "unit": "Eur/MWh",
                }
                for a, b, n in rows
            ]
        }
    ),
    "PJM": lines(
        "datetime_beginning_ept,datetime_beginning_utc,pnode_name,total_lmp_rt,row_is_current",
        lambda a, b, n: (
            f"x,{utc(a):%m/%d/%Y %I:%M:%S %p},HUB,99,False\n"
            f"x,{utc(a):%m/%d/%Y %I:%M:%S %p},HUB,{n},True"
        ),
    ),
    "CAISO": lines(
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,NODE,LMP_TYPE,VALUE",
        lambda a, b, n: (
            f"{utc(a):%FT%T}-00:00,{utc(b):%FT%T}-00:00,N1,MCC,99\n"
            f"{utc(a):%FT%T}-00:00,{utc(b):%FT%T}-00:00,N1,LMP,{n}"
        ),
    ),
    "starts only": lines("Time,ct/kWh", lambda a, b, n: f"{a:%F %R},{n / 10}"),
    "newest first": lambda rows: lines("Time,€/MWh", lambda a, b, n: f"{a:%F %R},{n}")(rows[::-1]),
    "inclusive ends": lines(
        "From,To,Price per kWh",
        lambda a, b, n: f"{a:%FT%T%z},{utc(b) - timedelta(seconds=1):%FT%TZ},{n / 1000}",
    ),
}


@pytest.fixture
def prices(write):
    def read(content, *flags, day="2027-03-09"):
        return imported("prices", write(content, "prices"), "--date", day, *BERLIN, *flags)

    return read


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("day", HOURS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_every_step_of_short_long_and_ordinary_days(prices, layout, day, minutes):
    rows = steps(day, minutes)
    assert prices(LAYOUTS[layout](rows), day=day)["prices"] == [
        {"start": f"{utc(a):%FT%TZ}", "end": f"{utc(b):%FT%TZ}", "per_kwh": n / 1000}
        for a, b, n in rows
    ]


@pytest.mark.parametrize("day", HOURS)
def test_hours_may_be_numbered_through_the_day(prices, day):
    table = lines("Date,Hour ending,$/MWh", lambda a, b, n: f"{day},{n},{n}")(steps(day))
    assert per_kwh(prices(table, day=day)) == [n / 1000 for n in range(1, HOURS[day] + 1)]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_missing_row_is_a_gap_that_names_its_hours(prices, layout):
    rows = [row for row in steps("2027-03-09") if row[2] != 6]
    said = refusal(prices, LAYOUTS[layout](rows))
    assert "no price from 2027-03-09 05:00 CET to 2027-03-09 06:00 CET" in said


def test_a_repeated_hour_that_is_listed_once_is_asked_about(prices):
    def read(*flags):
        rows = [row for row in steps("2027-10-31") if row[2] != 4]
        return prices(LAYOUTS["starts only"](rows), *flags, day="2027-10-31")

    assert "--repeated-hour" in refusal(read)
    assert per_kwh(read("--repeated-hour=both"))[1:5] == [0.002, 0.003, 0.003, 0.005]


def test_several_areas_are_listed_and_chosen_by_whole_names_first(prices):
    wide = "Time,SE1 (EUR/MWh),SE10 (EUR/MWh)\n2027-03-09,10,20"
    long = "Time,Area,EUR/MWh\n2027-03-09,SE1,10\n2027-03-09,SE10,20"
    for table in (wide, long):
        table = table.replace("Time,", "From,To,").replace("09,", "09,2027-03-10,")
        assert "--select TEXT:\n  SE1\n  SE10" in refusal(prices, table)
        assert per_kwh(prices(table, "--select=se1")) == [0.01]
        assert "matches none" in refusal(prices, table, "--select=NO2")


def test_two_prices_for_one_hour_are_refused_by_line(prices):
    table = LAYOUTS["starts only"](steps("2027-03-09"))
    assert len(per_kwh(prices(table + "\n2027-03-09 00:00,0.1"))) == 24
    assert "prices:26: gives 2027-03-09 00:00 CET another" in refusal(
        prices, table + "\n2027-03-09 00:00,7"
    )


def test_a_price_with_no_unit_is_asked_about(prices):
    table = "From,To,Price\n00:00,24:00,-85"
    assert "--unit price=" in refusal(prices, table)
    tariff = prices(table, "--unit=price=GBP/MWh")
    assert (tariff["currency"], per_kwh(tariff)) == ("GBP", [-0.085])
    assert "no currency is converted" in refusal(
        prices, table, "--unit=price=GBP/MWh", "--currency=EUR"
    )


@pytest.mark.parametrize(
    ("unit", "zone", "currency"),
    [("$", "UTC", "USD"), ("$", "Australia/Perth", "AUD"), ("öre", "Europe/Stockholm", "SEK")],
)
def test_a_currency_that_is_only_hinted_at_is_labelled_and_reported(prices, unit, zone, currency):
    tariff = prices(f"From,To,{unit}/kWh\n0,24,5", "--time-zone", zone)
    assert tariff["currency"] == currency
    assert "--currency" in tariff.notes


def test_tax_is_added_after_the_fee(prices):
    assert per_kwh(prices("From,To,EUR/kWh\n0,24,0.1", "--fee=0.05", "--tax-percent=20")) == [0.18]


def test_only_curve_a03_carries_a_price_forward(prices):
    assert per_kwh(prices(xml(time_series({1: 50, 3: -7})))) == [0.05] * 2 + [-0.007] * 22
    assert "gap" in refusal(prices, xml(time_series({1: 50, 3: -7}, curve="A01")))


def test_overlapping_auctions_need_a_choice_and_consecutive_ones_are_joined(prices):
    both = xml(time_series({1: 50}), time_series({1: 60}, minutes=15))
    assert "PT15M" in refusal(prices, both)
    assert per_kwh(prices(both, "--select=PT15M")) == [0.06] * 96
    noon = "2027-03-09T11:00Z"
    joined = xml(time_series({1: 50}, end=noon), time_series({1: 60}, start=noon, minutes=15))
    assert per_kwh(prices(joined)) == [0.05] * 12 + [0.06] * 48


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "not expanded"),
        (xml(time_series({1: 5}, end="2127-03-09T23:00Z", minutes=1)), "limit of 1,000,000"),
        (xml(time_series({1: "NaN"})), "not a number"),
        (xml(time_series({25: 5})), "position 25"),
        (xml("<TimeSeries>"), "not valid XML"),
        ("<Acknowledgement_MarketDocument/>", "has no data"),
    ],
)
def test_faulty_xml_is_refused_with_its_cause(prices, content, said):
    assert said in refusal(prices, content)


def test_a_weekly_tariff_follows_the_local_clock_and_weekday():
    tariff = imported("prices", EXAMPLES / "tariff.csv", "--date=2027-03-28", "--days=2", *BERLIN)
    assert [(price["end"][8:16], price["per_kwh"]) for price in tariff["prices"]] == [
        ("28T22:00", 0.175),
        ("29T04:00", 0.175),
        ("29T14:00", 0.249),
        ("29T19:00", 0.364),
        ("29T22:00", 0.175),
    ]


@pytest.mark.parametrize(
    ("rows", "monday"),
    [
        ("weekdays,,06:00,22:00,30\nweekdays,,22:00,06:00,10\nweekend,,,,20", [0.1, 0.3, 0.1]),
        (
            "daily,,06:00,22:00,30\nMo-Fr,,22:00,06:00,10\nSat & Sun,,22:00,06:00,20",
            [0.2, 0.3, 0.1],
        ),
        (
            "Mon-Fri,Nov-Mar,4 pm,9 pm,30\nMon-Fri,Apr-Oct,1 pm,5 pm,50\nother,,,,10",
            [0.1, 0.3, 0.1],
        ),
        ("all,,06:00,,30\nall,,22:00,,10", [0.1, 0.3, 0.1]),
    ],
)
def test_time_of_use_tables_are_read_as_suppliers_write_them(prices, rows, monday):
    assert per_kwh(prices(f"Days,Months,From,To,p/kWh\n{rows}", day="2027-03-08")) == monday


def test_an_imported_tariff_reads_back_unchanged(prices):
    tariff = prices(LAYOUTS["Nord Pool JSON"](steps("2027-03-09"))) | {"demand_charge_per_kw": 9}
    assert tariff["currency"] == "SEK"
    assert prices(json.dumps(tariff)) == tariff


@pytest.mark.parametrize("day", HOURS)
@pytest.mark.parametrize("minutes", [30, 15])
def test_periods_shorter_than_an_hour_may_be_numbered_through_the_day(prices, day, minutes):
    rows = steps(day, minutes)
    table = lines("Date,Period,Price (EUR/kWh)", lambda start, end, n: f"{day},{n},{n}")(rows)
    found = prices(table, day=day)["prices"]
    assert [(datetime.fromisoformat(p["start"]), p["per_kwh"]) for p in found] == [
        (utc(start), n) for start, _, n in rows
    ]


@pytest.mark.parametrize("flags", [(), ("--map", "start=Interval ending")])
def test_a_row_that_states_only_its_end_reaches_back_one_step(prices, flags):
    row = lines("Interval ending,Price (EUR/kWh)", lambda start, end, n: f"{end:%F %H:%M},{n}")
    assert per_kwh(prices(row(steps("2027-03-09", 15)), *flags)) == list(range(1, 97))


def test_uneven_rows_that_state_only_their_end_are_refused(prices):
    table = "Until,Price (EUR/kWh)\n06:00,1\n22:00,2\n24:00,1"
    assert "add a column of their starts" in refusal(prices, table)


def test_aemo_stamps_the_end_of_each_interval_in_market_time(prices):
    def row(start, end, n):
        return f"NSW1,{end.astimezone(ZoneInfo('Etc/GMT-10')):%Y/%m/%d %H:%M:%S},7000,{n}000,TRADE"

    table = lines("REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE", row)(steps("2027-03-09", 5))
    assert per_kwh(prices(table)) == list(range(1, 289))


def test_a_header_that_names_another_clock_is_asked_about(prices):
    def row(start, end, n):
        return f"{start.astimezone(ZoneInfo('Etc/GMT+5')):%F %H:%M},{n}"

    table = lines("Time (EST),Price (EUR/kWh)", row)(steps("2027-03-09"))
    assert "--file-time-zone" in refusal(prices, table)
    assert per_kwh(prices(table, "--file-time-zone", "Etc/GMT+5")) == list(range(1, 25))


@pytest.mark.parametrize("hours", [",", "All day,"])
def test_one_row_gives_a_flat_price(prices, hours):
    assert set(per_kwh(prices(f"Days,From,To,Price (EUR/kWh)\nall,{hours},0.25"))) == {0.25}
