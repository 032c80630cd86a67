"""Prices in a table: one column or one for each area, with dates or by time of use."""

import re
from collections.abc import Sequence
from functools import partial
from zoneinfo import ZoneInfo

from chargeyard.formats.prices.publishers import columns_like, publisher_of
from chargeyard.formats.prices.series import Prices, Series
from chargeyard.formats.reading import Reading
from chargeyard.formats.spans import TimeWindow
from chargeyard.formats.tables.across import date_from_title, one_row_each, periods_across
from chargeyard.formats.tables.columns import Column, Content, Field, known_columns
from chargeyard.formats.tables.grid import Row, Table
from chargeyard.formats.tables.nested import LIST
from chargeyard.formats.tables.numbers import split_amount
from chargeyard.formats.tables.placing import SPAN_FIELDS, is_day
from chargeyard.formats.tables.series import Custom, SpanReader
from chargeyard.formats.tables.sheet import Sheet
from chargeyard.formats.tables.stamps import is_moment
from chargeyard.formats.tables.units import (
    Quantity,
    Unit,
    quantity_in,
    take_unit,
    unit_named,
    words_of,
)
from chargeyard.model.errors import invalid

_FIELDS = (
    *SPAN_FIELDS,
    Field("price", Quantity.PRICE, "price, per kwh", chosen_later=True),
    Field("unit", Content.TEXT, "unit, units, price unit, unit of measure, uom, einheit"),
    Field("currency", Content.TEXT, "currency, währung, valuta"),
)
_PRICE_WORD = r".*(price|preis|pris|prijs|prix|precio|lmp|lbmp|tarif).*|rate|cost|value"
_FAR_OFF = "2199-01-01T00:00Z"


def header_score(reading: Reading, row: Sequence[str]) -> int:
    """How many cells of a row read as headers of a price table."""
    priced = sum(bool(_price_unit(cell)) for cell in row[:200] if re.match(r"\W*[^\W\d]", cell))
    return known_columns(_FIELDS, "prices", reading, row) + priced + len(periods_across(row))


class PriceTable:
    """The series in a table: one for each price column and each area or auction in the rows."""

    def __init__(self, table: Table, reading: Reading, window: TimeWindow, zone: ZoneInfo) -> None:
        table = one_row_each(table)
        self._publisher = publisher = publisher_of(table)
        self._window, self._zone = window, zone
        if publisher.dated_by_title and not columns_like(table.header, r"(delivery)?date"):
            date_from_title(table)
        self._sheet = Sheet(table, "prices", _FIELDS, reading)
        self._reader: SpanReader | None = None
        self._keys: list[int] = []
        if publisher.name:
            table.remarks.append(f"{publisher.name} layout")
        if publisher.open_ends and (end := self._sheet.columns.get("end")):
            for row in table.rows:
                row.cells[end.indexes[0] : end.indexes[0] + 1] = [
                    row.at(end.indexes[0]) or _FAR_OFF
                ]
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
        # Lists of a document that follow each other, as today's and tomorrow's do, are one series.
        lists = [i for i in columns_like(header, LIST) if not self._sets_apart(i)]
        self._keys += lists
        auctions = [i for i in auctions if i not in lists]
        stated = [text for text in header if text.startswith("BZN|")]
        # The other areas' columns are accounted for by the choice among them.
        self._keys += [*areas, *auctions, *columns]
        groups: dict[tuple[tuple[str, ...], ...], list[Row]] = {}
        for row in sheet.rows:
            key = tuple(tuple(filter(None, map(row.at, part))) for part in (areas, auctions))
            groups.setdefault(key, []).append(row)
        # Rows that name their own unit may hold volumes beside the prices.
        groups = {key: rows for key, rows in groups.items() if not _names_other_unit(key)}
        if not groups:
            raise invalid(sheet.table.name, "holds no prices")
        return [
            Series(
                (*self._column_name(index, len(columns) > 1), *stated, *area),
                auction,
                partial(self._load, index, rows, (*area, *auction)),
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
        amounts = [i for i in free if any(_is_amount(row.at(i)) for row in sheet.rows[:500])]
        numeric = [i for i in amounts if not any(map(_is_time, sheet.table.sample(i)))]
        has_unit = "price" in sheet.unit_flags or any(map(_price_unit, sheet.table.title))
        for candidates in (
            columns_like(header, self._publisher.price) if self._publisher.price else [],
            [index for index in free if _price_unit(header[index])],
            [index for index in columns_like(header, _PRICE_WORD) if index in numeric],
            numeric if len(numeric) == 1 or has_unit else [],
        ):
            if candidates:
                return candidates
        cause = f"no column holds a price: name it with --map {sheet.flag('price')}=COLUMN"
        cause += f"; {sheet.contents()}"
        raise invalid(sheet.table.name, cause)

    def _column_name(self, index: int, needed: bool) -> tuple[str, ...]:
        header = self._sheet.table.header[index]
        name = re.sub(r"\s*[(\[][^)\]]*Wh.*", "", header, flags=re.IGNORECASE) or header
        names_an_area = not (self._publisher.price or columns_like([name], _PRICE_WORD))
        return (name,) if needed or (names_an_area and name != header) else ()

    def _time_cells(self, row: Row) -> tuple[str, ...]:
        names = ("start", "start_date", "end", "hour", "minute", "date", "days", "months", "year")
        return tuple(self._sheet.cell(row, name) for name in names)

    def _times_repeat(self) -> bool:
        return len(set(map(self._time_cells, self._sheet.rows))) < len(self._sheet.rows)

    def _sets_apart(self, index: int) -> bool:
        """Whether a column names a unit, or tells rows of the same time from each other."""
        pairs = {(self._time_cells(row), row.at(index)) for row in self._sheet.rows}
        return len(dict(pairs)) < len(pairs) or any(_price_unit(label) for _, label in pairs)

    def _load(self, index: int, rows: list[Row], labels: Sequence[str]) -> Prices:
        sheet, publisher = self._sheet, self._publisher
        header = sheet.table.header[index]
        sheet.columns["price"] = Column((index,), header)
        stated = _first_unit(header, [*labels, self._only("unit", rows) or ""])
        titled = set(filter(None, map(_price_unit, sheet.table.title)))
        custom = _first_unit(header, [publisher.unit or ""])
        custom = custom or (titled.pop() if len(titled) == 1 else None)
        sheet.set_unit("price", None if _price_unit(header) else stated, custom)
        if not self._reader:
            zone = ZoneInfo(publisher.zone) if publisher.zone else None
            times = Custom(zone, publisher.date_order, publisher.edge)
            self._reader = SpanReader(sheet, "price", self._window, self._zone, times)
            sheet.explain(also_used=self._keys)
        spans = self._reader.read(rows)
        return Prices(spans, self._only("currency", rows) or sheet.measure("price").unit.currency)

    def _only(self, name: str, rows: list[Row]) -> str | None:
        """The one value that a column has throughout a series."""
        found = {self._sheet.cell(row, name).upper() for row in rows} - {""}
        if len(found) > 1:
            cause = f"{self._sheet.label(name)} holds both {' and '.join(sorted(found)[:2])}"
            raise invalid(self._sheet.table.name, f"{cause}: keep one with --where COLUMN=VALUE")
        return next(iter(found), None)


def _price_unit(text: str) -> Unit | None:
    return take_unit(words_of(text), Quantity.PRICE)[0]


def _names_other_unit(key: tuple[tuple[str, ...], ...]) -> bool:
    said = (quantity_in(words_of(label)) for part in key for label in part if "(" in label)
    return any(quantity in (Quantity.ENERGY, Quantity.POWER) for quantity in said)


def _first_unit(header: str, texts: Sequence[str]) -> Unit | None:
    """The first unit of price in the texts, to which the header may add the money."""
    money = take_unit(words_of(header), Quantity.MONEY)[0]
    for text in filter(None, texts):
        for spelled in (f"{money.name} {text}" if money else "", text, f"per {text}"):
            if unit := _price_unit(spelled):
                return unit
    return None


def _is_time(cell: str) -> bool:
    return is_day(cell) or is_moment(cell)


def _is_amount(cell: str) -> bool:
    digits, beside = split_amount(cell)
    money = any(unit_named(beside, quantity) for quantity in (Quantity.PRICE, Quantity.MONEY))
    return bool(re.fullmatch(r"[-+\d.,eE]*\d", digits)) and (not beside or money)
