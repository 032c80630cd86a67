"""A table in delimited text, whatever its separator."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from chargeyard.formats.reading import Reading
from chargeyard.formats.source import Source
from chargeyard.formats.tables.encoding import decode
from chargeyard.formats.tables.grid import (
    HEADER_WITHIN,
    MAX_CELLS,
    Row,
    Score,
    Table,
    clean,
    header_merit,
    header_position,
    table_from,
)
from chargeyard.model.errors import invalid

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
# A spreadsheet's most rows and columns.
_MAX_LINES = 1_048_576
_MAX_WIDTH = 16_384
# Enough to choose the separator by.
_SAMPLED_CHARACTERS = 2**18
_SAMPLED_ROWS = 2 * HEADER_WITHIN
# The share of rows that must fit under the header. The others are reported as bad rows.
_FITTING_SHARE = 0.5
# The share of cells with no other separator in them. A column of tags in three may have one.
_WHOLE_SHARE = 0.6


def text_table(source: Source, score: Score, reading: Reading) -> Table:
    """A delimited file. `score` counts the known columns in a row, to find the header."""
    text, remarks = decode(source, reading.encoding)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise invalid(f"{source.name}:{line}", "has a zero byte: it is neither text nor a workbook")
    text = text.rstrip(" \r\n" + "".join(_DELIMITERS))
    if (lines := max(text.count("\n"), text.count("\r"))) > _MAX_LINES:
        raise invalid(source.name, f"has {lines:,} lines; the limit is {_MAX_LINES:,}")
    sample = text.lstrip()[:_SAMPLED_CHARACTERS]
    marks = [mark for mark in _DELIMITERS if mark in sample] or [","]
    delimiter = max(marks, key=lambda mark: _merit(sample, mark, score))
    _check_size(text, delimiter, source.name)
    rows = list(_split(text, delimiter))
    _refuse_open_quote(rows, delimiter, source.name)
    table = table_from(source.name, rows, score)
    table.delimiter = delimiter
    table.remarks[:0] = [*remarks, f"separated by {_DELIMITERS[delimiter]}"]
    return table


def _merit(text: str, mark: str, score: Score) -> tuple[bool, bool, int, float, int]:
    """Rows that fit under their header, then cells that need no more cutting, then known columns.

    So `2027-03-09 00:00;400,25` is cut at the semicolon, though a comma also makes two cells.
    """
    rows = [
        row._replace(cells=row.cells[:200]) for row in islice(_split(text, mark), _SAMPLED_ROWS)
    ]
    if not rows:
        return False, False, 0, 0, 0
    header, *body = rows[header_position(rows, score) :]
    width = len(header.cells)
    fitting = sum(len(row.cells) > 1 and not any(row.cells[width:]) for row in body)
    cells = [cell for row in (header, *body) for cell in row.cells]
    whole = sum(not re.search(r"[;\t|]", cell) for cell in cells) / len(cells)
    consistent = width > 1 and fitting >= _FITTING_SHARE * len(body)
    return (
        consistent,
        whole > _WHOLE_SHARE,
        header_merit([header], score)[0],
        round(whole, 1),
        width,
    )


def _check_size(text: str, delimiter: str, name: str) -> None:
    if text.count(delimiter) > MAX_CELLS:
        raise invalid(name, f"has more than the limit of {MAX_CELLS:,} cells")
    for line in re.finditer(rf"(?<![^\r\n])[^\r\n]{{{_MAX_WIDTH},}}", text):
        if line[0].count(delimiter) > _MAX_WIDTH:
            place = f"{name}:{text.count(chr(10), 0, line.start()) + 1}"
            raise invalid(place, f"has more than the limit of {_MAX_WIDTH:,} columns")


def _split(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not blank."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if any(cells):
                yield Row(line, [clean(cell) for cell in cells])
            line = reader.line_num + 1
    except csv.Error:
        # The cell outgrew the reader's limit, which is reported as the open quote that it is.
        yield Row(line, [(delimiter + "\n") * 9])


def _refuse_open_quote(rows: list[Row], delimiter: str, name: str) -> None:
    """A quote that is never closed swallows the rows below it into one cell."""
    width = max((len(row.cells) for row in rows[:HEADER_WITHIN]), default=0)
    for row in rows:
        for cell in row.cells:
            if "\n" in cell and cell.count(delimiter) >= min(max(width - 1, 1), 9):
                raise invalid(f"{name}:{row.line}", "a quotation mark opens here and never closes")
