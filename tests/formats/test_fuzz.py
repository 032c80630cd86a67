"""Damaged files are read or refused with a message, and never crash a reader.

`FUZZ_ROUNDS` sets how many each sample gets. Time and memory are in the benchmark `small_files`.
"""

import json
import os
import random
import re
from contextlib import suppress
from datetime import date
from zoneinfo import ZoneInfo

import pytest

from chargeyard.formats.days import Days
from chargeyard.formats.files import load_problem
from chargeyard.formats.gtfs.blocks import read_blocks
from chargeyard.formats.loads.load import read_load
from chargeyard.formats.prices.demand import read_demand_charges
from chargeyard.formats.prices.tariff import Terms, read_prices
from chargeyard.formats.reading import Reading
from chargeyard.formats.sessions import read_sessions
from chargeyard.formats.site import read_chargers
from chargeyard.formats.spans import TimeWindow
from chargeyard.formats.trips import read_trips
from chargeyard.formats.vehicles import read_vehicles
from chargeyard.model import InvalidInputError
from tests.formats import test_gtfs, test_loads, test_prices, test_publishers, test_urdb
from tests.formats.support import EXAMPLES
from tests.formats.test_saved_again import rows_of, workbook

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "12"))
ZONE = ZoneInfo("Europe/Berlin")
MARCH, JUNE = (Days(date(2027, month, day), 1, ZONE) for month, day in ((3, 9), (6, 15)))
ODD_TEXT = [
    *("", " ", "0", "-1", "24:00", "47:59", "99", "1e308", "nan", "²", "٣", "9" * 400, "1.500"),
    *("2027-03-28 02:30", "2027-10-31 02:30", "2200-12-31 47:00", "1970-01-01", "0001-01-01"),
    *(
        "2027-03-09",
        "31/02/2027",
        "H1Q1",
        "GMT+14:99",
        "kWh",
        "Total",
        "other",
        "\n",
        '"',
        ";",
        ",",
    ),
]
ODD_VALUES = [None, True, -1, 0.5, 1e308, 10**30, "", "x", [], {}, [[]], [None], [{}], {"a": [1]}]


def prices(days):
    window = TimeWindow(days.start, days.end)

    def read(path, reading):
        found = read_prices([path], window, ZONE, Terms(select=["1"] * (days is JUNE)), reading)
        return found.with_gaps(window)

    return read


def in_window(reader, *kind):
    window = TimeWindow(MARCH.start, MARCH.end)
    return lambda path, reading: reader(path, *kind, window, ZONE, reading)


def on_days(reader):
    return lambda path, reading: reader(path, MARCH, reading)


def example(name):
    return (EXAMPLES / name).read_text("utf-8")


HOURS = test_prices.steps("2027-03-09")
ONE_SERIES = ("energy_charts_json", "energy_charts_csv", "ieso_csv", "ercot", "tibber", "octopus")
SAMPLES = {
    "vehicles": (example("vehicles.csv"), on_days(read_vehicles)),
    "trips": (example("trips.csv"), on_days(read_trips)),
    "legs": (
        "Block,Days,Start,End,km\nN,Tue,23:00,23:50,20\nN,Tue,00:10,01:00,7",
        on_days(read_trips),
    ),
    "sessions": (example("sessions.csv"), on_days(read_sessions)),
    "workbook": (workbook(rows_of("sessions")), on_days(read_sessions)),
    "chargers": (example("chargers.csv"), read_chargers),
    "load": (example("base-load.csv"), in_window(read_load, "base_load")),
    "meter": (
        "Month,Day,Hour,Value,Unit\n" + "\n".join(f"3,9,{n},{n % 5},kWh" for n in range(1, 25)),
        in_window(read_load, "solar"),
    ),
    "PVGIS": (test_loads.pvgis_csv(2020), in_window(read_load, "solar")),
    "PVGIS JSON": (test_loads.pvgis_json(2020), in_window(read_load, "solar")),
    "demand": (
        "Name,Days,From,To,EUR/kW,Peak (kW)\na,all,07:00,09:00,8,1",
        in_window(read_demand_charges),
    ),
    "weekly": (example("tariff.csv"), prices(MARCH)),
    "URDB": (json.dumps(test_urdb.TARIFF | {"name": "1"}), prices(JUNE)),
    "XML": (test_prices.xml(test_prices.time_series({1: 50, 3: -7})), prices(MARCH)),
    "IESO XML": (test_publishers.ieso_xml(ZONE.key)[1], prices(JUNE)),
    "problem": (example("../car-park.yaml"), lambda path, _: load_problem(path)),
    **{name: (layout(HOURS), prices(MARCH)) for name, layout in test_prices.LAYOUTS.items()},
    **{
        name: (getattr(test_publishers, name)(ZONE.key), prices(JUNE))
        for name in (*ONE_SERIES, "nord_pool_api", "omie_across", "omie_marginal", "spp")
    },
}


def with_odd_value(node, draw):
    if not (isinstance(node, list | dict) and node) or draw.random() < 0.12:
        return draw.choice(ODD_VALUES + ODD_TEXT)
    keys = list(node) if isinstance(node, dict) else range(len(node))
    key = keys[0] if draw.random() < 0.3 else draw.choice(keys)
    node[key] = with_odd_value(node[key], draw)
    return node


def damaged(data, draw):
    """With a few values, cells, lines or bytes changed."""
    for _ in range(draw.randint(1, 3)):
        way, at = draw.random(), draw.randrange(len(data) + 1)
        if way < 0.7:
            with suppress(ValueError):
                data = json.dumps(with_odd_value(json.loads(data), draw)).encode()
                continue
            parts = re.split(rb"([,;<>\n])", data)
            near_top = draw.randrange(min(len(parts), draw.choice([30, len(parts)])))
            parts[near_top - near_top % 2] = draw.choice(ODD_TEXT).encode()
            data = b"".join(parts)
        elif way < 0.85:
            lines = data.split(b"\n")
            data = b"\n".join([lines[0], *draw.choices(lines, k=draw.randint(0, len(lines)))])
        else:
            data = data[:at] + draw.choice([b"", draw.randbytes(1) + data[at + 1 :]])
    return data


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_is_read_or_refused(write, name):
    (content, read), draw = SAMPLES[name], random.Random(name)
    data = content if isinstance(content, bytes) else content.encode()
    for _ in range(ROUNDS):
        with suppress(InvalidInputError):
            read(write(damaged(data, draw)), Reading(skip_bad_rows=draw.random() < 0.5))


def test_a_damaged_feed_is_read_or_refused(write):
    draw = random.Random(0)
    tables = test_gtfs.FEED | {"stop_times": test_gtfs.TIMES.format(length=11000, zero=0)}
    tables["frequencies"] = "trip_id,start_time,end_time,headway_secs\nout,06:00:00,08:30:00,1800"
    for _ in range(4 * ROUNDS):
        victim = draw.choice(list(tables))
        for name, text in tables.items():
            path = write(damaged(text.encode(), draw) if name == victim else text, f"{name}.txt")
        with suppress(InvalidInputError):
            read_blocks(path.parent, MARCH.dates, Reading(skip_bad_rows=draw.random() < 0.5))
