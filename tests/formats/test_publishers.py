"""Markets' and suppliers' layouts, with invented prices that are dear from 14:00 local time."""

import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.formats.support import csv_of, imported, per_kwh, refusal

HOUR = timedelta(hours=1)
DAY = "2027-06-15"


def hours(zone, around=0):
    """The start of each hour of the day and of some around it, and its price per MWh."""
    first = datetime.fromisoformat(DAY).replace(tzinfo=ZoneInfo(zone))
    return [(first + n * HOUR, 130 if n == 14 else 40) for n in range(-around, 24 + around)]


def z(moment):
    return f"{moment.astimezone(UTC):%FT%TZ}"


def nord_pool_api(zone):
    def area(name, more):
        spans = [{"deliveryStart": z(at), "deliveryEnd": z(at + HOUR)} for at, _ in hours(zone)]
        blocks = [{"blockName": n, **spans[0], "averagePrice": 9, "minPrice": 1} for n in "ABC"]
        prices = [
            span | {"price": p + more} for span, (_, p) in zip(spans, hours(zone), strict=True)
        ]
        about = {"market": "DayAhead", "deliveryArea": name, "unit": "EUR/MWh", "currency": "EUR"}
        return about | {"averagePrice": 44, "blockPriceAggregates": blocks, "prices": prices}

    return json.dumps([area("NO2", 5), area("NO1", 0)])


def nord_pool_days(zone):
    entries = [
        {"deliveryStart": z(at), "deliveryEnd": z(at + HOUR), "entryPerArea": {"NO1": price}}
        for at, price in hours(zone)
    ]
    blocks = [{"blockName": "Peak", "averagePricePerArea": {"NO1": {"average": 9, "min": 1}}}]
    rest = {"currency": "EUR", "blockPriceAggregates": blocks}
    return json.dumps([rest | {"multiAreaEntries": part} for part in (entries[:9], entries[9:])])


def energy_charts_json(zone):
    seconds, prices = zip(*((int(at.timestamp()), p) for at, p in hours(zone)), strict=True)
    about = {"license_info": "CC BY 4.0", "unit": "EUR / MWh", "deprecated": False}
    return json.dumps({"unix_seconds": seconds, "price": prices, **about})


def energy_charts_csv(zone):
    header = 'Date (GMT+2),Load,Day Ahead Auction (DE-LU)\n,Power (MW),"Price (EUR/MWh, EUR/tCO2)"'
    return csv_of(header, [(at.isoformat(), 51000.5, price) for at, price in hours(zone)])


def omie_across(zone, parts=("",)):
    def row(label, more):
        return f"{label};" + "".join(f" {p + more},00;" for _, p in hours(zone) for _ in parts)

    title = "OMIE - Mercado de electricidad;Fecha Emisión :14/06/2027 - 13:10;;15/06/2027;Precio;"
    names = [f"H{n}{part}" if part else f"{n}" for n in range(1, 25) for part in parts]
    rows = [
        row("Precio marginal en el sistema español (EUR/MWh)", 0),
        row("Precio marginal en el sistema portugués (EUR/MWh)", 3),
        row("Energía total del mercado Ibérico (MWh)", 20000),
    ]
    return "\n".join([title, "", f";{';'.join(names)};", *rows]).encode("cp1252")


def omie_marginal(zone):
    rows = [f"2027;06;15;{n};{p + 3};{p};" for n, (_, p) in enumerate(hours(zone), start=1)]
    return "\r\n".join(["MARGINALPDBC;", *rows, "*"])


def spp(zone):
    def stamp(moment):
        return f"{moment:%m/%d/%Y %T}"

    rows = [
        (stamp(at + HOUR), stamp(at.astimezone(UTC) + HOUR), place, "P1", price + more, 1, 2, 3)
        for at, price in hours(zone)
        for place, more in (("NORTH_HUB", 0), ("SOUTH_HUB", 4))
    ]
    return csv_of("Interval,GMTIntervalEnd,Settlement Location,Pnode,LMP,MLC,MCC,MEC", rows)


def in_winter_time(zone):
    return [(at.astimezone(ZoneInfo("Etc/GMT+5")), price) for at, price in hours(zone)]


def ieso_csv(zone):
    rows = [(at.date(), at.hour + 1, price, 7, 0.2) for at, price in in_winter_time(zone)]
    title = "\\\\Yearly HOEP OR Predispatch Report,,,,\n\\\\For 2027,,,,\n"
    return title + csv_of("Date,Hour,HOEP,Hour 1 Predispatch,OR 30 Min", rows)


def ieso_xml(zone):
    def day(rows):
        body = "".join(
            f"<HourlyPriceComponents><PricingHour>{at.hour + 1}</PricingHour><ZonalPrice>{price}"
            "</ZonalPrice><LossPriceCapped>1</LossPriceCapped></HourlyPriceComponents>"
            for at, price in rows
        )
        dated = f"<DeliveryDate>{rows[0][0].date()}</DeliveryDate>{body}"
        return f'<Document xmlns="urn:x"><DocBody>{dated}</DocBody></Document>'

    return [day(in_winter_time(zone)[:1]), day(in_winter_time(zone)[1:])]


def ieso_nodes(zone):
    def day(rows):
        header = "Delivery Hour,Pricing Location,LMP,Energy Loss Price"
        title = f"CREATED AT 2027/06/13 12:31:00 FOR {rows[0][0]:%Y/%m/%d}\n"
        return title + csv_of(header, [(at.hour + 1, "YARD.T1", price, 1) for at, price in rows])

    return [day(in_winter_time(zone)[:1]), day(in_winter_time(zone)[1:])]


def ercot(zone):
    header = "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointPrice"
    rows = [
        (f"{at:%m/%d/%Y}", at.hour + 1, q, "LZ", p) for at, p in hours(zone) for q in (1, 2, 3, 4)
    ]
    return csv_of(header, rows)


def tibber(zone):
    rows = [
        {
            "total": p / 1000,
            "energy": 0.01,
            "tax": 0.002,
            "startsAt": at.isoformat(),
            "currency": "EUR",
        }
        for at, p in hours(zone)
    ]
    info = {"current": rows[3], "today": rows[:12], "tomorrow": rows[12:]}
    return json.dumps(
        {"data": {"viewer": {"homes": [{"currentSubscription": {"priceInfo": info}}]}}}
    )


def octopus(zone):
    rows = [
        {"value_exc_vat": p / 10.5, "value_inc_vat": p / 10, "payment_method": None}
        | {"valid_from": z(at), "valid_to": z(at + HOUR)}
        for at, p in hours(zone, around=2)
    ]
    return json.dumps({"count": 28, "next": None, "results": rows[::-1]})


def energinet(zone):
    rows = [f"{at:%F %T};{price},00" for at, price in hours(zone)]
    return "\n".join(["HourDK;SpotPriceDKK", *rows])


def indicator(zone):
    def series(name, more):
        values = [{"value": p + more, "datetime": at.isoformat()} for at, p in hours(zone)]
        return {"type": f"{name} (€/MWh)", "attributes": {"color": "#fff", "values": values}}

    return json.dumps({"data": {"id": "x"}, "included": [series("Retail", 9), series("Spot", 0)]})


@pytest.mark.parametrize(
    ("layout", "zone", "currency", "select"),
    [
        (nord_pool_api, "Europe/Oslo", "EUR", "NO1"),
        (nord_pool_days, "Europe/Oslo", "EUR", None),
        (energy_charts_json, "Europe/Berlin", "EUR", None),
        (energy_charts_csv, "Europe/Berlin", "EUR", None),
        (omie_across, "Europe/Madrid", "EUR", "español"),
        (
            lambda zone: omie_across(zone, ("Q1", "Q2", "Q3", "Q4")),
            "Europe/Madrid",
            "EUR",
            "espanol",
        ),
        (omie_marginal, "Europe/Madrid", "EUR", "ES"),
        (spp, "America/Chicago", "USD", "NORTH"),
        (ieso_csv, "America/Toronto", "CAD", None),
        (ieso_xml, "America/Toronto", "CAD", None),
        (ieso_nodes, "America/Toronto", "CAD", None),
        (ercot, "America/Chicago", "USD", None),
        (tibber, "Europe/Berlin", "EUR", None),
        (octopus, "Europe/London", "GBP", None),
        (energinet, "Europe/Copenhagen", "DKK", None),
        (indicator, "Europe/Madrid", "EUR", "spot"),
    ],
)
def test_each_publishers_prices_fall_in_the_right_hours(write, layout, zone, currency, select):
    contents = layout(zone)
    contents = contents if isinstance(contents, list) else [contents]
    files = [write(content, f"prices-{n}") for n, content in enumerate(contents)]
    command = ("prices", *files, "--date", DAY, "--time-zone", zone)
    tariff = imported(*command, *(["--select", select] if select else []))
    parts = len(tariff["prices"]) // 24
    assert [(p["start"], p["per_kwh"]) for p in tariff["prices"][::parts]] == [
        (z(at), price / 1000) for at, price in hours(zone)
    ]
    assert tariff["currency"] == currency
    if select:
        assert refusal(imported, *command).count("\n  ") == 2


@pytest.fixture
def prices(write):
    def read(content, *flags, day=DAY, zone="Europe/Berlin"):
        return imported(
            "prices", write(content, "prices"), "--date", day, "--time-zone", zone, *flags
        )

    return read


def test_omie_keeps_spains_clock_for_portugal(prices):
    table = omie_marginal("Europe/Madrid")
    said = refusal(lambda: prices(table, "--select=Portugal", zone="Europe/Lisbon"))
    assert "run from 2027-06-14 23:00 WEST to 2027-06-15 23:00 WEST" in said


def test_an_octopus_rate_with_no_end_holds_until_further_notice(prices):
    rate = {"value_exc_vat": 20, "value_inc_vat": 21, "valid_from": "2027-04-01T00:00:00Z"}
    document = json.dumps({"results": [rate | {"valid_to": None}]})
    assert per_kwh(prices(document)) == [0.21]
    assert per_kwh(prices(document, "--map=price=value_exc_vat")) == [0.2]


def test_hourly_prices_in_a_table_of_quarters_last_their_hour(prices):
    def row(at, price, minute):
        start, end = (at + timedelta(minutes=m) for m in (minute, minute + 15))
        return f"{start:%d.%m.%Y %R};{end:%d.%m.%Y %R};{'-' if minute else f'{price},50'};77,00"

    header = (
        "Datum von;Datum bis;Belgien [€/MWh] Originalauflösungen;Polen [€/MWh] Originalauflösungen"
    )
    rows = [row(*hour, minute) for hour in hours("Europe/Berlin") for minute in (0, 15, 30, 45)]
    assert per_kwh(prices(csv_of(header, rows), "--select=Belgien"))[13:16] == [
        0.0405,
        0.1305,
        0.0405,
    ]
    rows[5] = rows[5].replace("77,00", "-")
    assert "01:15 CEST to 2027-06-15 01:30" in refusal(
        prices, csv_of(header, rows), "--select=Polen"
    )


def test_two_lists_of_prices_for_the_same_hours_are_a_choice(prices):
    def listed(more):
        return [{"start": z(at), "EUR/MWh": p + more} for at, p in hours("Europe/Berlin")]

    document = json.dumps({"buy": listed(0), "sell": listed(-30)})
    assert "--select TEXT:\n  buy\n  sell" in refusal(prices, document)
    assert max(per_kwh(prices(document, "--select=buy"))) == 0.13


def days_of_24_hours(first, count):
    """Hour n of each day costs n."""
    days = [datetime.fromisoformat(first) + timedelta(days=n) for n in range(count)]
    return csv_of("Date,Hour,EUR/kWh", [(d.date(), n, n) for d in days for n in range(1, 25)])


def test_24_rows_on_the_short_day_show_standard_time(prices):
    found = prices(days_of_24_hours("2027-03-27", 5), day="2027-03-30")
    assert per_kwh(found)[:2] == [24, 1]
    assert "standard time" in found.notes


def test_24_rows_on_the_long_day_alone_are_asked_about(prices):
    def read(*flags):
        return per_kwh(prices(days_of_24_hours("2027-10-27", 6), *flags, day="2027-10-29"))

    assert "Etc/GMT-1 for standard time" in refusal(read)
    assert read("--file-time-zone=Etc/GMT-1")[0] == 24
    assert read("--repeated-hour=both")[0] == 1


def test_a_zero_in_the_skipped_hour_is_only_a_filler(prices):
    rows = [(f"2027-03-28 {n:02}:00", 0 if n == 2 else n + 1) for n in range(24)]
    assert per_kwh(prices(csv_of("Time,EUR/kWh", rows), day="2027-03-28"))[:3] == [1, 2, 4]


def test_a_column_in_utc_counts_before_a_vague_one(prices):
    rows = [(f"{at - 9 * HOUR:%F %R}", z(at)[:-1], p) for at, p in hours("Europe/Berlin")]
    assert per_kwh(prices(csv_of("Time,Timestamp (UTC),EUR/MWh", rows))).index(0.13) == 14


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("All times in UTC\nTime,EUR/MWh", "{u:%F %R},{p}"),
        ("# time in UTC, and local\ntime,local_time,EUR/MWh", "{u:%F %R},{at:%F %R},{p}"),
        ("Datum,von,Zeitzone von,EUR/MWh", "{u:%d.%m.%Y,%R},UTC,{p}"),
        ("Giorno,Ora,EUR/MWh", "{at:%Y%m%d},{n}.0,{p}"),
        ("Date,Revised,Alku,Loppu,EUR/MWh", "{at:%F},2027-06-17 07:00,{at:%R},{end:%R},{p}"),
        ("Prices in EUR/MWh\n,Hours,SE3", "{at:%d-%m-%Y,%H} - {end:%H},{p}"),
    ],
)
def test_times_are_found_wherever_the_file_shows_them(prices, header, row):
    rows = [
        row.format(at=at, u=at.astimezone(UTC), end=at + HOUR, n=at.hour + 1, p=price)
        for at, price in hours("Europe/Berlin")
    ]
    assert per_kwh(prices(csv_of(header, rows))).index(0.13) == 14
    assert "gap" in refusal(lambda: prices(csv_of(header, rows), day="2027-06-16"))


def test_hours_that_may_count_from_0_or_1_are_asked_about(prices):
    table = csv_of("Date,Hour,EUR/kWh", [(DAY, n, n) for n in range(1, 23)])
    assert "--map 'end=Hour' if they end then" in refusal(prices, table)
    assert "from 2027-06-15 22:00 CEST" in refusal(prices, table, "--map=end=Hour")
    assert "to 2027-06-15 01:00 CEST" in refusal(prices, table, "--map=start=Hour")
