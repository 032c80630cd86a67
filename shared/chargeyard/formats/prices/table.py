"""Prices in a table: one column or one for each area, with dates or by time of use."""

import re
from collections.abc import Sequence
from functools import partial
from zoneinfo import ZoneInfo

from chargeyard.formats.prices.publishers import columns_like, publisher_of
from chargeyard.formats.prices.series import Prices, Series
from chargeyard.formats.reading import Reading
from chargeyard.formats.spans import TimeWindow
from chargeyard.formats.tables.columns import Column, Content, Field, known_columns
from chargeyard.formats.tables.grid import Row, Table
from chargeyard.formats.tables.numbers import split_amount
from chargeyard.formats.tables.series import SPAN_FIELDS, SpanReader
from chargeyard.formats.tables.sheet import Sheet
from chargeyard.formats.tables.units import Quantity, take_unit, unit_named, words_of
from chargeyard.model.errors import invalid

_FIELDS = (
    *SPAN_FIELDS,
    Field("price", Quantity.PRICE, "price, per kwh"),
    Field("unit", Content.TEXT, "unit, units, einheit"),
    Field("currency", Content.TEXT, "currency, währung, valuta"),
)
_PRICE_WORD = r".*(price|preis|pris|prijs|prix|precio|lmp|lbmp|tarif).*|rate|cost|value"


def header_score(reading: Reading, row: Sequence[str]) -> int:
    """How many cells of a row read as headers of a price table."""
    priced = sum(_names_price_unit(cell) for cell in row[:200] if re.match(r"\W*[^\W\d]", cell))
    return known_columns(_FIELDS, "prices", reading, row) + priced


class PriceTable:
    """The series in a table: one for each price column and each area or auction in the rows."""

    def __init__(self, table: Table, reading: Reading, window: TimeWindow, zone: ZoneInfo) -> None:
        self._publisher = publisher = publisher_of(table.header)
        self._window = window
        self._zone = ZoneInfo(publisher.zone) if publisher.zone else zone
        self._sheet = Sheet(table, "prices", _FIELDS, reading)
        self._reader: SpanReader | None = None
        self._keys: list[int] = []
        if publisher.name:
            table.remarks.append(f"{publisher.name} layout")
        if publisher.dates_are_ends and "date" in self._sheet.columns:
            self._sheet.columns["end"] = self._sheet.columns.pop("date")
        for pattern, wanted in publisher.keep.items():
            for index in columns_like(table.header, pattern):
                self._sheet.rows = [r for r in self._sheet.rows if r.at(index).lower() == wanted]
                self._keys.append(index)
                table.remarks.append(f"rows whose {table.header[index]} is {wanted.upper()}")

    def series(self) -> list[Series]:
        """All of them, not yet read."""
        sheet, header = self._sheet, self._sheet.table.header
        columns = self._price_columns()
        areas = [i for i in columns_like(header, self._publisher.area) if i not in columns]
        auctions = columns_like(header, self._publisher.auction)
        if not (self._publisher.name or self._times_repeat()):
            # A name such as "Peak" beside each row of a tariff sets no series apart.
            areas = [i for i in areas if i not in columns_like(header, "name|zone")]
        stated = [text for text in header if text.startswith("BZN|")]
        # The other areas' columns are accounted for by the choice among them.
        self._keys += [*areas, *auctions, *columns]
        groups: dict[tuple[tuple[str, ...], ...], list[Row]] = {}
        for row in sheet.rows:
            key = tuple(tuple(filter(None, map(row.at, part))) for part in (areas, auctions))
            groups.setdefault(key, []).append(row)
        if not groups:
            raise invalid(sheet.table.name, "holds no prices")
        return [
            Series(
                (*self._column_name(index, len(columns) > 1), *stated, *area),
                auction,
                partial(self._load, index, rows),
            )
            for index in columns
            for (area, auction), rows in groups.items()
        ]

    def _price_columns(self) -> list[int]:
        sheet, header = self._sheet, self._sheet.table.header
        if (own := sheet.columns.get("price")) and own.mapped:
            return list(own.indexes[:1])
        taken = {i for name, col in sheet.columns.items() if name != "price" for i in col.indexes}
        free = [index for index, text in enumerate(header) if text and index not in taken]
        numeric = [i for i in free if any(_is_amount(row.at(i)) for row in sheet.rows[:500])]
        for candidates in (
            columns_like(header, self._publisher.price) if self._publisher.price else [],
            [index for index in free if _names_price_unit(header[index])],
            [index for index in columns_like(header, _PRICE_WORD) if index in numeric],
            numeric if len(numeric) == 1 or "price" in sheet.units else [],
        ):
            if candidates:
                return candidates
        cause = f"no column holds a price: name it with --map price=COLUMN; {sheet.contents()}"
        raise invalid(sheet.table.name, cause)

    def _column_name(self, index: int, needed: bool) -> tuple[str, ...]:
        header = self._sheet.table.header[index]
        name = re.sub(r"\s*[(\[][^)\]]*Wh.*", "", header, flags=re.IGNORECASE) or header
        names_an_area = not (self._publisher.price or columns_like([name], _PRICE_WORD))
        return (name,) if needed or (names_an_area and name != header) else ()

    def _times_repeat(self) -> bool:
        sheet = self._sheet
        names = ("start", "start_date", "end", "hour", "date", "days", "months")
        distinct = {tuple(sheet.cell(row, name) for name in names) for row in sheet.rows}
        return len(distinct) < len(sheet.rows)

    def _load(self, index: int, rows: list[Row]) -> Prices:
        sheet, publisher = self._sheet, self._publisher
        if not self._reader:
            header = sheet.table.header[index]
            sheet.columns["price"] = Column((index,), header)
            if "price" not in sheet.units and (unit := self._implied_unit(header, rows)):
                sheet.units["price"] = unit
            self._reader = SpanReader(
                sheet, "price", self._window, self._zone, publisher.date_order
            )
            sheet.explain(also_used=self._keys)
        spans = self._reader.read(rows)
        return Prices(spans, self._only("currency", rows) or sheet.measure("price").unit.currency)

    def _implied_unit(self, header: str, rows: list[Row]) -> str | None:
        """The unit where the price's header does not name it in full."""
        if _names_price_unit(header):
            return None
        money = take_unit(words_of(header), Quantity.MONEY)[0]
        unit = self._only("unit", rows) or self._publisher.unit
        for text in (f"{money.name} {unit}" if money else "", f"{unit}", f"per {unit}"):
            if unit and unit_named(text, Quantity.PRICE):
                return text
        return None

    def _only(self, name: str, rows: list[Row]) -> str | None:
        """The one value that a column has throughout a series."""
        found = {self._sheet.cell(row, name).upper() for row in rows} - {""}
        if len(found) > 1:
            cause = f"{self._sheet.label(name)} holds both {' and '.join(sorted(found)[:2])}"
            raise invalid(self._sheet.table.name, f"{cause}: keep one with --where COLUMN=VALUE")
        return next(iter(found), None)


def _names_price_unit(header: str) -> bool:
    return take_unit(words_of(header), Quantity.PRICE)[0] is not None


def _is_amount(cell: str) -> bool:
    digits, beside = split_amount(cell)
    money = any(unit_named(beside, quantity) for quantity in (Quantity.PRICE, Quantity.MONEY))
    return bool(re.fullmatch(r"[-+\d.,eE]*\d", digits)) and (not beside or money)
