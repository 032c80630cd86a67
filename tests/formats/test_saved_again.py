"""The example sheets give the same problem however they are saved."""

import csv
import gzip
import io
import re
import zipfile
from datetime import datetime, time
from functools import cache

import openpyxl
import pytest

from tests.formats.support import DAY, EXAMPLES, built

SITE = ("prices", "circuits", "chargers", "base-load")
KINDS = {"fleet": ("vehicles", "trips", *SITE), "parking": ("sessions", *SITE)}
SYNONYMS = {
    "Vehicle": "Fahrzeug",
    "Battery (kWh)": "battery_capacity_kwh",
    "Start SoC (%)": "Initial charge [%]",
    "Charge power (kW)": "maxChargeKw",
    "Block": "Trip ID",
    "Return": "End time",
    "Distance (km)": "km",
    "Start": "Timestamp",
    "Arrival": "Plug-in time",
    "Energy (kWh)": "kWhDelivered",
    "Load (kW)": "Load k W",
}
OTHER_UNITS = {
    "(kWh)": ("(Wh)", 1000),
    "(kW)": ("(MW)", 0.001),
    "(km)": ("(miles)", 1 / 1.609344),
    "(kWh/km)": ("(kWh/100 km)", 100),
    "(EUR/MWh)": ("(euro cents per kWh)", 0.1),
}


def rows_of(name):
    return list(csv.reader(io.StringIO((EXAMPLES / f"{name}.csv").read_text("utf-8"))))


def text(rows, encoding="utf-8", **dialect):
    csv.writer(out := io.StringIO(), **dialect).writerows(rows)
    return out.getvalue().encode(encoding)


def each_cell(rows, pattern, replacement):
    return [rows[0], *([re.sub(pattern, replacement, cell) for cell in row] for row in rows[1:])]


def german(rows):
    rows = each_cell(each_cell(rows, r"(\d)\.(\d)", r"\1,\2"), r"(\d{4})-(..)-(..)", r"\3.\2.\1")
    return text(rows, "cp1252", delimiter=";")


def twelve_hour(rows):
    def clock(match):
        return f"{int(match[1]) % 12 or 12}:{match[2]} {'AM' if int(match[1]) < 12 else 'PM'}"

    return text(
        each_cell(each_cell(rows, r"(\d\d):(\d\d)", clock), r"2027-03-(..)", r"Mar \1, 2027")
    )


def other_units(rows):
    for index, header in enumerate(rows[0]):
        if (unit := header[header.find("(") :]) in OTHER_UNITS:
            name, factor = OTHER_UNITS[unit]
            rows[0][index] = header.replace(unit, name)
            for row in rows[1:]:
                row[index] = row[index] and f"{float(row[index]) * factor:.14f}"
    return text(rows)


def date_apart(rows):
    if rows[0][0] == "Start":
        return text(
            [["Date", "Time", rows[0][1]], *([*row[0].split(), row[1]] for row in rows[1:])]
        )
    if rows[0][0] == "Block":
        return text([[*rows[0], "Service date"], *([*row, "2027-03-09"] for row in rows[1:])])
    return text(rows)


def workbook(rows):
    def typed(cell):
        for convert in (float, datetime.fromisoformat, time.fromisoformat):
            try:
                return convert(cell)
            except ValueError:
                continue
        return cell or None

    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Data")
    for row in (["Depot North"], [], *rows):
        sheet.append([None, *map(typed, row)])
    for column in sheet.iter_cols(min_row=3):
        for cell in column[1:] if "%" in (column[0].value or "") else ():
            cell.value, cell.number_format = cell.value and cell.value / 100, "0%"
    book.save(out := io.BytesIO())
    return out.getvalue()


def zipped(rows):
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        archive.writestr("export.csv", text(rows))
    return out.getvalue()


WAYS = {
    "tabs": lambda rows: text(rows, delimiter="\t"),
    "gzip": lambda rows: gzip.compress(text(rows)),
    "zip": zipped,
    "marked UTF-8": lambda rows: text(rows, "utf-8-sig", quoting=csv.QUOTE_ALL),
    "UTF-16": lambda rows: text(rows, "utf-16", delimiter="\t"),
    "German Windows": german,
    "title and totals": lambda rows: text([["Depot North, March"], [], *rows, [], ["Total", "9"]]),
    "empty rows": lambda rows: text([part for row in rows for part in (row, [""] * len(row))]),
    "capitals": lambda rows: text([[f" {header.upper()} " for header in rows[0]], *rows[1:]]),
    "synonyms": lambda rows: text([[SYNONYMS.get(h, h) for h in rows[0]], *rows[1:]]),
    "columns reversed": lambda rows: text([row[::-1] for row in rows]),
    "twelve-hour clock": twelve_hour,
    "past 24:00": lambda rows: text(each_cell(rows, "^02:35$", "26:35")),
    "other units": other_units,
    "date apart": date_apart,
    "workbook": workbook,
}


@cache
def original(kind):
    return built(*DAY, *(f"--{name}={EXAMPLES / name}.csv" for name in KINDS[kind]))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("way", WAYS)
def test_the_example_sheets_saved_again_give_the_same_problem(write, kind, way):
    files = [f"--{name}={write(WAYS[way](rows_of(name)), name)}" for name in KINDS[kind]]
    assert built(*DAY, *files) == original(kind)


def test_the_example_sheets_say_what_they_seem_to():
    fleet = original("fleet")["fleet"]
    assert fleet["vehicles"][0] == {
        "id": "Möwe",
        "battery_kwh": 350,
        "initial_percent": 85,
        "max_charge_kw": 100,
        "min_percent": 15,
        "max_percent": 95,
        "efficiency": 0.94,
        "kwh_per_km": 1.15,
    }
    assert fleet["vehicles"][-1] == {"id": "Bär", "combustion": True, "tags": ["articulated"]}
    night = {"start": "2027-03-09T21:40:00Z", "end": "2027-03-10T01:35:00Z", "distance_km": 84.9}
    assert fleet["trips"][-1] == {"id": "night", **night}
    assert original("parking")["tariff"]["prices"][0]["per_kwh"] == 0.0784
