"""A site from its own file, or from sheets of circuits and chargers."""

from collections.abc import Iterator
from typing import Any

from chargeyard.formats.archives import unzipped
from chargeyard.formats.files import load_document
from chargeyard.formats.reading import Reading, Record
from chargeyard.formats.source import Location, read_source
from chargeyard.formats.tables.columns import Content, Field
from chargeyard.formats.tables.grid import Row
from chargeyard.formats.tables.sheet import Sheet
from chargeyard.formats.tables.units import Quantity
from chargeyard.formats.vocabulary import CHARGE_POWERS, CIRCUITS, COUNTS, MIN_CHARGE_POWERS
from chargeyard.formats.wires import WIRING, counts_wires, with_wiring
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
    ),
    Field(
        "limit_amps",
        Quantity.CURRENT,
        "limit, limit phase, current limit, fuse, main fuse, fuse size, fuse rating, breaker, "
        "max current, capacity, rating, max, sicherung, absicherung, -",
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
    Field(
        "min_amps", Quantity.CURRENT, "min, minimum, min current, minimum current, least current"
    ),
    Field("step_amps", Quantity.CURRENT, "step, steps, current step, current steps, step size"),
    WIRING,
    Field("count", Content.TEXT, COUNTS),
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


def _plain_records(
    path: Location, kind: str, fields: tuple[Field, ...], model: type[Model], reading: Reading
) -> list[Record]:
    def read(row: Row) -> Iterator[dict[str, Any]]:
        values = with_wiring(sheet, sheet.values(row, model), counted)
        yield from sheet.copies(row, values) if sheet.has("count") else [values]

    sheet = Sheet.load(unzipped(read_source(path)), kind, fields, reading)
    counted = counts_wires(sheet)
    sheet.require(*(() if sheet.has("limit_amps") else ["limit_kw"]))
    if not (records := sheet.records(model, read)):
        raise invalid(sheet.table.name, f"holds no {kind}")
    return records
