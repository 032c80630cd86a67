"""From a price file of any sort to the series in it."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element, ParseError
from zoneinfo import ZoneInfo

from chargeyard.formats.files import parse_document
from chargeyard.formats.prices.entsoe_xml import entsoe_series
from chargeyard.formats.prices.series import Prices, Series
from chargeyard.formats.prices.table import PriceTable, header_score
from chargeyard.formats.prices.urdb import urdb_series
from chargeyard.formats.reading import Reading
from chargeyard.formats.source import Source
from chargeyard.formats.spans import Span, TimeWindow
from chargeyard.formats.tables.grid import Table
from chargeyard.formats.tables.load import is_document, load_table, opening
from chargeyard.formats.tables.nested import document_table, records_table
from chargeyard.model import Tariff
from chargeyard.model.errors import invalid
from chargeyard.model.parse import parse

# OMIE's file of marginal prices opens with its own name, where others have a header.
_OMIE_NAME = re.compile(rb'(?:sep=.)?\W*MARGINALP[DI]BC\w*"?([;,\t]?)[^\r\n]*')
_OMIE_HEADER = (
    "Year;Month;Day;Period;Precio marginal Portugal PT (EUR/MWh);"
    "Precio marginal España Spain ES (EUR/MWh)"
)


def series_in(
    source: Source, window: TimeWindow, zone: ZoneInfo, tier: int | None, reading: Reading
) -> list[Series]:
    """The series in a file, not yet read. `tier` is for a URDB tariff."""
    score = partial(header_score, reading)
    if opening(source).startswith("<"):
        root = _xml_root(source)
        if root.find("{*}DocBody/{*}HourlyPriceComponents") is None:
            reading.note(f"{source.name}: ENTSO-E XML")
            return entsoe_series(source, root)
        table = _ieso_table(source.name, root)
    elif not is_document(source):
        table = load_table(_with_omie_header(source), "prices", score, reading)
    else:
        document = parse_document(source, reading.encoding)
        whole = _own_series(source.name, document)
        if whole := whole or urdb_series(source.name, document, window, zone, tier, reading):
            return whole
        nord_pool = _nord_pool_table(source.name, document)
        table = nord_pool or document_table(source.name, "prices", document, score, reading)
    return PriceTable(table, reading, window, zone).series()


def _xml_root(source: Source) -> Element:
    from defusedxml import DefusedXmlException, ElementTree

    content = source.text().lstrip() if source.marked_encoding else source.data.lstrip()
    try:
        root: Element = ElementTree.fromstring(content, forbid_dtd=True)
    except DefusedXmlException:
        raise invalid(source.name, "has a DOCTYPE or entities, which are not expanded") from None
    except ParseError as error:
        line, column = error.position
        cause = str(error).partition(":")[0]
        raise invalid(f"{source.name}:{line}:{column + 1}", f"not valid XML: {cause}") from None
    except (ValueError, LookupError) as error:
        raise invalid(source.name, f"not valid XML: {error}") from None
    return root


def _ieso_table(name: str, root: Element) -> Table:
    """IESO's report of the Ontario zonal price for one day."""
    day = {"DeliveryDate": root.findtext("{*}DocBody/{*}DeliveryDate")}
    rows = [
        day | {field: hour.findtext(f"{{*}}{field}") for field in ("PricingHour", "ZonalPrice")}
        for hour in root.iterfind("{*}DocBody/{*}HourlyPriceComponents")
    ]
    table = records_table(name, "HourlyPriceComponents", rows)
    table.remarks = ["XML"]
    return table


def _with_omie_header(source: Source) -> Source:
    data = source.text().encode() if source.marked_encoding else source.data
    if not (name := _OMIE_NAME.match(data)):
        return source
    header = _OMIE_HEADER.encode().replace(b";", name[1] or b";")
    # Its last line is a star.
    return Source(source.name, header + re.sub(rb'(?<=[\r\n])"?\*.*', b"", data[name.end() :]))


def _own_series(name: str, document: Any) -> list[Series]:
    """A tariff in Chargeyard's own form, alone or in a problem."""
    data = document.get("tariff", document) if isinstance(document, Mapping) else None
    prices = data.get("prices") if isinstance(data, Mapping) and "currency" in data else None
    first = prices[0] if isinstance(prices, list) and prices else None
    if not isinstance(first, Mapping) or "days" in first or not {"per_kwh", "perKwh"} & set(first):
        return []
    tariff = parse(Tariff, data, path=f"{name}:tariff")
    spans = [
        Span(price.start, price.end, price.per_kwh, f"{name}:prices[{index}]")
        for index, price in enumerate(tariff.prices)
    ]
    terms = tariff.model_dump(exclude={"prices", "currency"}, exclude_defaults=True)
    return [Series((), (), partial(Prices, spans, tariff.currency, terms))]


def _nord_pool_table(name: str, document: Any) -> Table | None:
    """The answer of Nord Pool's data portal, or a list of them, with a column for each area."""
    days = document if isinstance(document, list) else [document]
    keys = ("multiAreaEntries", "multiIndexEntries")
    if not (days and all(isinstance(day, Mapping) and day.keys() & keys for day in days)):
        return None
    if not all(isinstance(day.get("currency"), str) for day in days):
        raise invalid(name, "is Nord Pool data with no currency")
    try:
        rows = [
            {"deliveryStart": entry["deliveryStart"], "deliveryEnd": entry["deliveryEnd"]}
            | {f"{area} [{day['currency']}/MWh]": p for area, p in entry["entryPerArea"].items()}
            for day in days
            for entry in day.get(keys[0], day.get(keys[1]))
        ]
    except (KeyError, TypeError, AttributeError):
        needed = "deliveryStart, deliveryEnd and entryPerArea"
        raise invalid(name, f"each Nord Pool entry must have {needed}") from None
    if not rows:
        raise invalid(name, "holds no prices")
    table = records_table(name, keys[0], rows)
    table.remarks.append("Nord Pool layout")
    return table
