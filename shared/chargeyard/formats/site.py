"""A site from its own file, or from sheets of circuits, chargers and other load."""

from collections.abc import Iterator
from typing import Any
from zoneinfo import ZoneInfo

from chargeyard.formats.archives import unzipped
from chargeyard.formats.days import local
from chargeyard.formats.files import load_document
from chargeyard.formats.reading import Reading, Record
from chargeyard.formats.source import Location, read_source
from chargeyard.formats.spans import TimeWindow, gaps, single_valued, within
from chargeyard.formats.tables.columns import Content, Field
from chargeyard.formats.tables.grid import Row
from chargeyard.formats.tables.series import SPAN_FIELDS, SpanReader
from chargeyard.formats.tables.sheet import Sheet
from chargeyard.formats.tables.units import Quantity
from chargeyard.formats.vocabulary import CHARGE_POWERS, CIRCUITS, COUNTS, MIN_CHARGE_POWERS
from chargeyard.model import Charger, Circuit, Site
from chargeyard.model.base import Model
from chargeyard.model.errors import invalid
from chargeyard.model.parse import parse_site

_CIRCUIT_FIELDS = (
    Field("id", Content.TEXT, f"id, {CIRCUITS}, name", required=True),
    Field("parent_id", Content.TEXT, "parent id, parent, parent circuit, fed by, fed from, supply"),
    Field(
        "limit_kw",
        Quantity.POWER,
        "limit, power limit, capacity, rating, max power, max, -",
        required=True,
    ),
)
_CHARGER_IDS = (
    "id, charger id, charger, charger name, charger no, charger number, charge point, evse id, "
    "name, ladepunkt"
)
_CHARGER_FIELDS = (
    Field("id", Content.TEXT, _CHARGER_IDS),
    Field("circuit_id", Content.TEXT, CIRCUITS),
    Field("max_kw", Quantity.POWER, f"rating, {CHARGE_POWERS}", required=True),
    Field("min_kw", Quantity.POWER, MIN_CHARGE_POWERS),
    Field("count", Content.TEXT, COUNTS),
)
_LOAD_FIELDS = (
    *SPAN_FIELDS,
    Field(
        "kw",
        Quantity.POWER,
        "base load, net load, load, building, building load, demand, power, last, leistung, -",
    ),
    Field("circuit_id", Content.TEXT, CIRCUITS),
)


def load_site(path: Location) -> Site:
    """The site in a JSON or YAML file, alone or as the `site` of a problem."""
    document = load_document(path)
    return parse_site(document.get("site", document))


def read_circuits(path: Location, reading: Reading) -> list[Record]:
    """The circuits in a sheet."""
    return _plain_records(path, "circuits", _CIRCUIT_FIELDS, Circuit, reading)


def read_chargers(path: Location, reading: Reading) -> list[Record]:
    """The chargers in a sheet."""
    return _plain_records(path, "chargers", _CHARGER_FIELDS, Charger, reading)


def read_base_load(
    path: Location, window: TimeWindow, zone: ZoneInfo, reading: Reading
) -> dict[str, list[dict[str, Any]]]:
    """Other consumers' load within the window, by circuit id. The root's is under ""."""
    sheet = Sheet.load(unzipped(read_source(path)), "base_load", _LOAD_FIELDS, reading)
    reader = SpanReader(sheet, "kw", window, zone)
    sheet.explain()
    groups: dict[str, list[Row]] = {}
    for row in sheet.rows:
        groups.setdefault(sheet.value(row, "circuit_id") or "", []).append(row)
    loads = {}
    for circuit, rows in groups.items():
        spans = single_valued(within(reader.read(rows), window), zone)
        loads[circuit] = [{"start": s.start, "end": s.end, "kw": s.value} for s in spans]
        if missing := gaps(spans, window):
            first = f"the first from {local(missing[0].start, zone)}"
            reading.note(f"  {circuit or 'the site'} has 0 kW in the hours with no row, {first}")
    if not any(loads.values()):
        raise invalid(sheet.table.name, f"has no load from {local(window.start, zone)} on")
    return loads


def _plain_records(
    path: Location, kind: str, fields: tuple[Field, ...], model: type[Model], reading: Reading
) -> list[Record]:
    def read(row: Row) -> Iterator[dict[str, Any]]:
        values = sheet.values(row, model)
        yield from sheet.copies(row, values) if sheet.has("count") else [values]

    sheet = Sheet.load(unzipped(read_source(path)), kind, fields, reading)
    sheet.require()
    if not (records := sheet.records(model, read)):
        raise invalid(sheet.table.name, f"holds no {kind}")
    return records
