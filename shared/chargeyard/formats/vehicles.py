"""A sheet of vehicles."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from chargeyard.formats.archives import unzipped
from chargeyard.formats.days import Days
from chargeyard.formats.reading import Reading, Record
from chargeyard.formats.source import Location, read_source
from chargeyard.formats.tables.columns import Content, Field, moment
from chargeyard.formats.tables.grid import Row
from chargeyard.formats.tables.sheet import BadRowError, Sheet
from chargeyard.formats.tables.times import Times
from chargeyard.formats.tables.units import Quantity, words_of
from chargeyard.formats.vocabulary import (
    CHARGE_POWERS,
    CIRCUITS,
    COUNTS,
    MIN_CHARGE_POWERS,
    VEHICLE_IDS,
)
from chargeyard.formats.wires import PHASE_COUNT, with_phase_count
from chargeyard.model import Vehicle
from chargeyard.model.errors import invalid


def _level(name: str, stems: str, alone: str = "") -> Field:
    patterns = "{}, {} soc, soc {}, {} charge, charge {}, {} state of charge, {} level, {} battery"
    headers = [patterns.replace("{}", stem) for stem in stems.split()]
    return Field(name, Quantity.PERCENT, ",".join([*headers, alone] if alone else headers))


_IDS = f"id, {VEHICLE_IDS}, name, registration, reg, plate, kennzeichen, no, nr, number"
_FUELS = "fuel, fuel type, powertrain, drivetrain, propulsion, drive, antrieb"
_BATTERIES = (
    "usable battery, usable capacity, battery, battery capacity, battery size, capacity, "
    "pack size, batterie, batteriekapazität, kapazität, akku, batteri, -"
)
_LEVELS = (
    "soc, state of charge, charge, charge level, battery level, battery, ladestand, ladezustand"
)
_EFFICIENCIES = (
    "efficiency, charging efficiency, charge efficiency, charger efficiency, wirkungsgrad"
)
_CONSUMPTIONS = (
    "consumption, energy consumption, energy use, use, usage, energy, efficiency, economy, "
    "verbrauch, consommation, forbruk, -"
)
_FIELDS = (
    Field("id", Content.TEXT, _IDS),
    Field("combustion", Content.FLAG, "combustion, diesel, ice, verbrenner"),
    Field("electric", Content.FLAG, "electric, is electric, ev, elektrisch"),
    Field("fuel", Content.TEXT, _FUELS),
    Field("type", Content.TEXT, "type, vehicle type, kind, typ"),
    Field("battery_kwh", Quantity.ENERGY, _BATTERIES),
    Field("max_charge_kw", Quantity.POWER, CHARGE_POWERS),
    _level("initial_percent", "initial start starting current", _LEVELS),
    _level("min_percent", "min minimum lowest reserve"),
    _level("max_percent", "max maximum highest"),
    _level("final_percent", "final end target ziel"),
    Field("efficiency", Quantity.SHARE, _EFFICIENCIES),
    Field("kwh_per_km", Quantity.CONSUMPTION, _CONSUMPTIONS),
    Field("circuit_id", Content.TEXT, CIRCUITS),
    Field("min_charge_kw", Quantity.POWER, MIN_CHARGE_POWERS),
    PHASE_COUNT,
    Field("charge_curve", Content.TEXT, "charge curve, charging curve, curve, ladekurve"),
    Field("tags", Content.LIST, "tags, tag, features, merkmale"),
    *moment("available_from", "available from, from, verfügbar ab"),
    *moment("available_until", "available until, available to, until, verfügbar bis"),
    Field("count", Content.TEXT, COUNTS),
    Field("active", Content.FLAG, "active, in service, available, aktiv"),
)

_NEEDED_IF_ELECTRIC = ("battery_kwh", "initial_percent", "max_charge_kw")
_KEPT_IF_COMBUSTION = ("id", "tags", "available_from", "available_until")
_ELECTRIC = set(words_of("electric electricity EV BEV battery elektro elektrisch électrique el"))
_COMBUSTION = set(words_of("diesel petrol gasoline gas CNG LNG HVO ICE combustion hybrid benzin"))


def read_vehicles(path: Location, days: Days, reading: Reading) -> list[Record]:
    """The vehicles in a sheet. A clock time with no date is on the first of `days`."""
    sheet = Sheet.load(unzipped(read_source(path)), "vehicles", _FIELDS, reading)
    # "Type" often holds the model of bus, and says nothing of its fuel.
    if "type" in sheet.columns and not any(_burns(sheet.cell(r, "type")) for r in sheet.rows):
        del sheet.columns["type"]
    marked = any(map(sheet.has, ("combustion", "electric", "fuel", "type")))
    all_marked = marked and all(_is_marked_combustion(sheet, row) for row in sheet.rows)
    sheet.require(*(() if all_marked else _NEEDED_IF_ELECTRIC))
    times = Times(sheet, days.zone, days.first)
    vehicles = sheet.records(Vehicle, partial(_vehicles, sheet, times, days))
    if not vehicles:
        raise invalid(sheet.table.name, "holds no vehicles")
    if not (all_marked or sheet.has("min_percent")):
        reading.note("  no lowest level is given, so batteries may run flat (--set min_percent=15)")
    return vehicles


def match_tags(vehicles: Sequence[Record], trips: Sequence[Record]) -> None:
    """Spell each tag as it was first spelled, so that tags match in any letter case."""
    spellings: dict[str, str] = {}
    for records, name in ((vehicles, "tags"), (trips, "requires")):
        for _, fields in (record for record in records if record.fields.get(name)):
            tags = (spellings.setdefault(tag.casefold(), tag) for tag in fields[name])
            fields[name] = list(dict.fromkeys(tags))


def _vehicles(sheet: Sheet, times: Times, days: Days, row: Row) -> Iterator[dict[str, Any]]:
    if sheet.value(row, "active") is False:
        sheet.tally["rows left out as not in service"] += 1
        return
    fields = with_phase_count(sheet, sheet.values(row, Vehicle)) | _availability(times, days, row)
    if _is_combustion(sheet, row):
        if sheet.cell(row, "battery_kwh") and fields["battery_kwh"]:
            raise sheet.bad("battery_kwh", "must be empty for a combustion vehicle")
        fields = {name: fields[name] for name in _KEPT_IF_COMBUSTION if name in fields}
        fields["combustion"] = True
    elif missing := [name for name in _NEEDED_IF_ELECTRIC if name not in fields]:
        raise sheet.bad(missing[0], "is empty: fill it in, or write diesel in a column 'Fuel'")
    elif "charge_curve" in fields:
        fields["charge_curve"] = _curve(sheet, fields["charge_curve"])
    yield from sheet.copies(row, fields)


def _availability(times: Times, days: Days, row: Row) -> dict[str, Any]:
    found, start = {}, None
    if stamp := times.stamp(row, "available_from"):
        start = times.start_on("available_from", stamp, days.first)
        found["available_from"] = start.moment
    if stamp := times.stamp(row, "available_until"):
        until = times.after(row, "available_until", start) if start else None
        found["available_until"] = until or times.instant("available_until", stamp, days.first)
    return found


def _is_combustion(sheet: Sheet, row: Row) -> bool:
    if (flag := sheet.value(row, "combustion")) is not None:
        return bool(flag)
    if (flag := sheet.value(row, "electric")) is not None:
        return not flag
    fuel = sheet.value(row, "fuel") or ""
    if fuel and not _burns(fuel) and not _ELECTRIC & set(words_of(fuel)):
        raise sheet.bad("fuel", f"{fuel!r} is not a known fuel: write electric or diesel")
    return _burns(fuel or sheet.cell(row, "type"))


def _is_marked_combustion(sheet: Sheet, row: Row) -> bool:
    try:
        return _is_combustion(sheet, row)
    except BadRowError:
        return False


def _burns(text: str) -> bool:
    return bool(_COMBUSTION & set(words_of(text)))


def _curve(sheet: Sheet, text: str) -> list[dict[str, str]]:
    number = r"(\d+(?:\.\d+)?)"
    point = re.compile(rf"{number}\s*%?\s*[:=]\s*{number}(?:\s*kW)?", re.IGNORECASE)
    if point.sub("", text).strip(" ,;|"):
        raise sheet.bad("charge_curve", f"{text!r} is not PERCENT:KW pairs such as 80:150 100:30")
    return [{"percent": percent, "kw": kw} for percent, kw in point.findall(text)]
