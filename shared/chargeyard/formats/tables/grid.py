"""A header and rows of text, found in a file whatever its delimiter, encoding and title."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

from chargeyard.formats.reading import Reading
from chargeyard.formats.source import Source
from chargeyard.formats.tables.encoding import decode
from chargeyard.formats.tables.numbers import Exact
from chargeyard.formats.tables.units import is_unit
from chargeyard.model.errors import invalid

Score = Callable[[Sequence[str]], int]

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_HEADER_WITHIN = 50
_TOTAL = re.compile(r"(grand )?totals?:?|summ?e?:?|gesamt:?|totaal:?|totalt:?", re.IGNORECASE)


class Row(NamedTuple):
    """The cells of one row. `line` counts from 1, or is an item's path in JSON."""

    line: int | str
    cells: list[str]

    def at(self, index: int) -> str:
        """A cell, which is empty if the row stops short of it."""
        return self.cells[index] if index < len(self.cells) else ""


@dataclass
class Table:
    """Rows under a header. `remarks` say how they were found."""

    name: str
    header: list[str]
    rows: list[Row]
    remarks: list[str] = field(default_factory=list)
    delimiter: str | None = None
    has_percent_cells: bool = False
    worksheet: str | None = None
    other_worksheets: Sequence[str] = ()

    def place(self, row: Row) -> str:
        """Where a row is, for messages."""
        return f"{self.name}:{row.line}"


def text_table(source: Source, score: Score, reading: Reading) -> Table:
    """A delimited file. `score` counts the known columns in a row, to find the header."""
    text, remarks = decode(source, reading.encoding)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise invalid(f"{source.name}:{line}", "has a zero byte: it is neither text nor a workbook")
    tops = {mark: list(islice(_split(text, mark), _HEADER_WITHIN)) for mark in _DELIMITERS}
    delimiter = max(tops, key=lambda mark: header_merit(tops[mark], score))
    rows = list(_split(text, delimiter))
    _refuse_open_quote(rows, delimiter, source.name)
    table = table_from(source.name, rows, score)
    table.delimiter = delimiter
    table.remarks[:0] = [*remarks, f"separated by {_DELIMITERS[delimiter]}"]
    return table


def records_table(name: str, path: str, records: Sequence[Any]) -> Table:
    """A list of JSON objects, with a column for each of their keys."""
    if not all(isinstance(record, Mapping) for record in records):
        raise invalid(f"{name}:{path}", "must be a list of objects with named fields")
    header = list({key: None for record in records for key in record})
    if len(header) > 1000:
        raise invalid(f"{name}:{path}", f"has {len(header):,} different keys; the limit is 1,000")
    rows = [
        Row(f"{path}[{index}]", [_json_cell(record.get(key)) for key in header])
        for index, record in enumerate(records)
    ]
    return Table(name, header, rows, ["JSON"], delimiter=",")


def header_merit(rows: Sequence[Row], score: Score) -> tuple[int, int]:
    """How much the best of these rows looks like a header."""
    return max((_merit(row, score) for row in rows[:_HEADER_WITHIN]), default=(0, 0))


def table_from(name: str, rows: list[Row], score: Score) -> Table:
    """Find the header among the first rows, and drop titles, totals and footnotes."""
    rows = [row for row in rows if not _is_empty(row)]
    if not rows:
        raise invalid(name, "is empty")
    top = max(rows[:_HEADER_WITHIN], key=lambda row: _merit(row, score))
    body = [row for row in rows[rows.index(top) + 1 :] if row.cells != top.cells]
    table = Table(name, list(top.cells), body, [f"header on line {top.line}"])
    if body and _is_unit_row(body[0]):
        table.remarks.append(f"units on line {body[0].line}")
        for index, unit in enumerate(body.pop(0).cells[: len(table.header)]):
            table.header[index] = f"{table.header[index]} ({unit})" if unit else table.header[index]
    while body and _is_footer(body[-1]):
        table.remarks.append(f"line {body.pop().line} left out as a total or footnote")
    table.rows = [row for row in body if not _is_comment(row)]
    return table


def _merit(row: Row, score: Score) -> tuple[int, int]:
    """Known columns count first. With none, a header is still the first row of full width."""
    known = score(row.cells)
    width = sum(map(bool, row.cells))
    return (known, 0) if known > 1 else (0, width)


def _is_empty(row: Row) -> bool:
    """Rules drawn with dashes, and the fence round a pasted table, count as empty."""
    return not any(cell.strip("-=_") for cell in row.cells) or row.cells[0].startswith("```")


def _is_unit_row(row: Row) -> bool:
    filled = [cell for cell in row.cells if cell.strip("-")]
    others = [cell for cell in filled if not is_unit(cell)]
    return 2 * len(others) < len(filled) and not re.search(r"\d", "".join(others))


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("#") and not any(row.cells[1:])


def _is_footer(row: Row) -> bool:
    first, *rest = (cell for cell in row.cells if cell)
    is_prose = not rest and len(re.findall(r"[^\W\d]{2,}", first)) > 1 and " " in first
    return is_prose or bool(_TOTAL.fullmatch(first))


def _split(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            yield Row(line, [clean(cell) for cell in cells])
            line = reader.line_num + 1
    except csv.Error:
        # The cell outgrew the reader's limit, which is reported as the open quote that it is.
        yield Row(line, [(delimiter + "\n") * 9])


def _refuse_open_quote(rows: list[Row], delimiter: str, name: str) -> None:
    """A quote that is never closed swallows the rows below it into one cell."""
    width = max((len(row.cells) for row in rows[:_HEADER_WITHIN]), default=0)
    for row in rows:
        for cell in row.cells:
            if "\n" in cell and cell.count(delimiter) >= min(max(width - 1, 1), 9):
                raise invalid(f"{name}:{row.line}", "a quotation mark opens here and never closes")


def clean(cell: str) -> str:
    """A cell without padding, and with accents in one form so that ids match across files."""
    cell = unicodedata.normalize("NFC", cell).strip().strip("\ufeff\u200b\x1a")
    # Exports write ="007" to keep a spreadsheet from dropping the zeros.
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _json_cell(value: object) -> str:
    if isinstance(value, list):
        return ";".join(map(_json_cell, value))
    if isinstance(value, Mapping):
        return ":".join(map(_json_cell, value.values()))
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Exact(value)
    return "" if value is None else str(value).strip()
