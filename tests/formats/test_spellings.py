"""One known series, written in every supported spelling, reads back the same."""

import csv
import gzip
import io
import json
import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from chargeyard.formats.loads.load import read_load
from chargeyard.formats.prices.tariff import Terms, read_prices
from chargeyard.formats.reading import Reading
from chargeyard.formats.spans import TimeWindow

# Days after the twelfth prove the order of day and month. Each zone's clocks change on two of them.
DAYS = [
    *(("Europe/Berlin", day) for day in ("2027-01-19", "2027-03-28", "2027-07-21", "2027-10-31")),
    *(("America/Chicago", day) for day in ("2027-03-14", "2027-08-17")),
    ("Asia/Kolkata", "2027-05-25"),
    ("Australia/Sydney", "2027-12-30"),
]


def utc(at):
    return at.astimezone(UTC)


def serial(at):
    return f"{(at.replace(tzinfo=None) - datetime(1899, 12, 30)) / timedelta(days=1):.8f}"  # noqa: DTZ001


STAMPS = {
    "ISO": lambda at: at.isoformat(),
    "ISO in UTC": lambda at: f"{utc(at):%FT%T}.000Z",
    "local": lambda at: f"{at:%F %R}",
    "dotted": lambda at: f"{at:%d.%m.%Y %T}",
    "day first": lambda at: f"{at:%d/%m/%y %R}",
    "American": lambda at: f"{at:%m/%d/%Y %I:%M %p}",
    "month name": lambda at: f"{at:%d %b %Y %R}",
    "JavaScript": lambda at: f"{at:%a %b %d %Y %T GMT%z} (Local Standard Time)",
    "HTTP": lambda at: f"{utc(at):%a, %d %b %Y %T} GMT",
    "Unix": lambda at: f"{utc(at):%a %b %e %T} UTC {utc(at):%Y}",
    ".NET": lambda at: f"/Date({at.timestamp() * 1000:.0f})/",
    "compact": lambda at: f"{at:%Y%m%d%H%M}",
    "compact with seconds": lambda at: f"{at:%Y%m%d%H%M%S}",
    "compact with a colon": lambda at: f"{at:%Y%m%d:%H%M}",
    "compact ISO": lambda at: f"{utc(at):%Y%m%dT%H%M%SZ}",
    "seconds": lambda at: f"{at.timestamp():.0f}",
    "milliseconds": lambda at: f"{at.timestamp() * 1000:.0f}",
    "serial": serial,
}
# Each gives the time columns of a step from its start, end and number, and a way to write stamps.
PLACINGS = {
    "starts": lambda a, b, n, stamp: {"Start": stamp(a)},
    "vague starts": lambda a, b, n, stamp: {"Timestamp": stamp(a)},
    "ends": lambda a, b, n, stamp: {"Interval end": stamp(b)},
    "vague ends": lambda a, b, n, stamp: {"Time": stamp(b)},
    "both": lambda a, b, n, stamp: {"From": stamp(a), "To": stamp(b)},
    "range": lambda a, b, n, stamp: {"Period": f"{a:%F %R%z} - {b:%F %R%z}"},
    "vague beside UTC": lambda a, b, n, stamp: {"Time": stamp(b), "UTC": f"{utc(a):%F %R}"},
    "vague beside its end": lambda a, b, n, stamp: {"Interval": stamp(b), "End": b.isoformat()},
    "foreign header": lambda a, b, n, stamp: {"Aikaleima": a.isoformat()},
    "date apart": lambda a, b, n, stamp: {"Date": f"{a:%F}", "Time": f"{a:%R}"},
    "numbered": lambda a, b, n, stamp: {"Date": f"{a:%F}", "Period": n},
    "all apart": lambda a, b, n, stamp: dict(
        zip(("Year", "Month", "Day", "Hour", "Minute"), a.timetuple(), strict=False)
    ),
}
# A header, a unit for a column of its own, and the value of 1 per kWh or 1 kW over `hours`.
UNITS = {
    "prices": [
        ("Price (EUR/kWh)", None, lambda hours: 1),
        ("EUR/MWh", None, lambda hours: 1000),
        ("Preis [ct/kWh]", None, lambda hours: 100),
        ("Price", "EUR/MWh", lambda hours: 1000),
    ],
    "base_load": [
        ("Load (kW)", None, lambda hours: 1),
        ("Power [W]", None, lambda hours: 1000),
        ("Consumption (kWh)", None, lambda hours: hours),
        ("Value", "Wh", lambda hours: 1000 * hours),
    ],
}


def delimited(rows, mark=",", comma=False, above=(), unit_row=False, encoding="utf-8"):
    def cell(value):
        return f"{value:.6f}".replace(".", ",") if comma and isinstance(value, float) else value

    header = [list(rows[0])]
    if unit_row:
        parts = [name.rstrip(")").partition(" (") for name in rows[0]]
        header = [[part[0] for part in parts], [part[2] for part in parts]]
    body = ([cell(value) for value in row.values()] for row in rows)
    csv.writer(out := io.StringIO(), delimiter=mark).writerows([*above, *header, *body])
    return out.getvalue().encode(encoding)


def nested(rows):
    about = {"meta": {"links": [{"rel": "self", "page": 1}]}}
    return json.dumps(about | {"result": [{"series": {"points": rows}}]}).encode()


FILES = {
    "commas": delimited,
    "semicolons": lambda rows: delimited(rows, ";", comma=True, encoding="utf-8-sig"),
    "tabs": lambda rows: delimited(rows, "\t", encoding="utf-16"),
    "bars under a title": lambda rows: delimited(rows, "|", above=[["Export, depot north"], []]),
    "unit row": lambda rows: delimited(rows, unit_row=True),
    "gzip": lambda rows: gzip.compress(delimited(rows)),
    "JSON": lambda rows: json.dumps(rows).encode(),
    "nested JSON": nested,
    "JSON halves": lambda rows: json.dumps({"early": rows[:9], "late": rows[9:]}).encode(),
    "JSON with a header": lambda rows: json.dumps(
        {"columns": list(rows[0]), "data": [list(row.values()) for row in rows]}
    ).encode(),
}
ASPECTS = {"stamp": STAMPS, "placing": PLACINGS, "file": FILES}


def reads_back(path, draw, **fixed):
    """Write a series in the spellings given, with the others drawn, and read it."""
    names = {aspect: draw.choice(list(ways)) for aspect, ways in ASPECTS.items()} | fixed
    if "stamp" in fixed:
        names["placing"] = draw.choice(["starts", "vague starts", "ends", "vague ends", "both"])
    (zone, day), kind = draw.choice(DAYS), draw.choice(list(UNITS))
    zone, step = ZoneInfo(zone), timedelta(minutes=draw.choice([60, 30, 15]))
    midnight = datetime.fromisoformat(day).replace(tzinfo=zone)
    window = TimeWindow(utc(midnight), utc(midnight + timedelta(days=1)))
    starts = [window.start + n * step for n in range((window.end - window.start) // step)]
    known = [(at, at + step, draw.randrange(-50, 400) / 4) for at in starts]
    header, unit, factor = draw.choice(UNITS[kind])
    place, stamp = PLACINGS[names["placing"]], STAMPS[names["stamp"]]
    rows = [
        place(a.astimezone(zone), b.astimezone(zone), n, stamp)
        | {header: float(value * factor(step / timedelta(hours=1)))}
        | ({"Unit": unit} if unit else {})
        for n, (a, b, value) in enumerate(known, start=1)
    ]
    path.write_bytes(FILES[names["file"]](rows[:: draw.choice([1, 1, -1])]))
    try:
        if kind == "prices":
            spans = read_prices([path], window, zone, Terms(), Reading()).spans
        else:
            spans = read_load(path, kind, window, zone, Reading())[""]
        assert [span[:3] for span in spans] == known
    except (AssertionError, ValueError) as error:
        error.add_note(f"{names}, {header}, {zone} {day}, {step}")
        raise


@pytest.mark.parametrize(
    ("aspect", "name"), [(aspect, name) for aspect, ways in ASPECTS.items() for name in ways]
)
def test_a_series_reads_back_however_it_is_spelled(tmp_path, aspect, name):
    draw = random.Random(name)
    for _ in range(5):
        reads_back(tmp_path / "series", draw, **{aspect: name})


@pytest.mark.parametrize(("zone", "day"), DAYS)
@pytest.mark.parametrize("label", ["{}", "H{}", "HE {}", "Hour {}"])
def test_a_series_reads_back_with_its_hours_across(tmp_path, zone, day, label):
    zone = ZoneInfo(zone)
    midnight = datetime.fromisoformat(day).replace(tzinfo=zone)
    window = TimeWindow(utc(midnight), utc(midnight + timedelta(days=1)))
    known = [n / 8 for n in range((window.end - window.start) // timedelta(hours=1))]
    row = {"Date": day, "Unit": "EUR/kWh"} | dict.fromkeys(map(label.format, range(1, 26)), "")
    row |= {label.format(n): price for n, price in enumerate(known, start=1)}
    (path := tmp_path / "series").write_bytes(delimited([row]))
    assert [s.value for s in read_prices([path], window, zone, Terms(), Reading()).spans] == known
