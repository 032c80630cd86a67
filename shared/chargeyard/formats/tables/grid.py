"""A header and rows of text, found below any title and above any totals."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from chargeyard.formats.tables.stamps import is_date, is_moment
from chargeyard.formats.tables.units import is_unit, names_a_unit
from chargeyard.model.errors import invalid

Score = Callable[[Sequence[str]], int]

HEADER_WITHIN = 50
MAX_CELLS = 20_000_000
_SAMPLED_ROWS = 25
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
    """Rows under a header. `remarks` say how they were found, and `title` is what stood above."""

    name: str
    header: list[str]
    rows: list[Row]
    remarks: list[str] = field(default_factory=list)
    delimiter: str | None = None
    has_percent_cells: bool = False
    worksheet: str | None = None
    other_worksheets: Sequence[str] = ()
    title: list[str] = field(default_factory=list)

    def place(self, row: Row) -> str:
        """Where a row is, for messages."""
        return f"{self.name}:{row.line}"

    def sample(self, index: int) -> list[str]:
        """A column's filled cells in the first rows, which show what it holds."""
        return [cell for row in self.rows[:_SAMPLED_ROWS] if (cell := row.at(index))]

    def add_column(self, header: str, cell: Callable[[Row], str]) -> None:
        """Give each row a new first cell, so that a row that is too wide stays so."""
        self.header.insert(0, header)
        for row in self.rows:
            row.cells.insert(0, cell(row))


def header_merit(rows: Sequence[Row], score: Score) -> tuple[int, int]:
    """How much the best of these rows looks like a header."""
    return max((_merit(row, score) for row in rows[:HEADER_WITHIN]), default=(0, 0))


def header_position(rows: Sequence[Row], score: Score) -> int:
    """Which of the first rows is the header."""
    best = max(range(min(len(rows), HEADER_WITHIN)), key=lambda at: _merit(rows[at], score))
    return best - 1 if best and _has_units_for(rows[best], rows[best - 1]) else best


def table_from(name: str, rows: list[Row], score: Score) -> Table:
    """Find the header among the first rows, and drop titles, totals and footnotes."""
    rows = [row for row in rows if not _is_empty(row)]
    if not rows:
        raise invalid(name, "is empty")
    at = header_position(rows, score)
    top = rows[at]
    body = [row for row in rows[at + 1 :] if row.cells != top.cells]
    table = Table(name, list(top.cells), body, [f"header on line {top.line}"])
    table.title = [cell for row in rows[:at] for cell in row.cells if cell]
    if body and _is_unit_row(body[0]):
        table.remarks.append(f"units on line {body[0].line}")
        for index, unit in enumerate(body.pop(0).cells[: len(table.header)]):
            table.header[index] = f"{table.header[index]} ({unit})" if unit else table.header[index]
    footer = []
    while body and _is_footer(body[-1]):
        footer.append(body.pop().line)
    if footer:
        lines = f"lines {footer[-1]} to {footer[0]}" if footer[1:] else f"line {footer[0]}"
        table.remarks.append(f"{lines} left out as a total or footnote")
    table.rows = [row for row in body if not _is_comment(row)]
    return table


def _merit(row: Row, score: Score) -> tuple[int, int]:
    """Known columns count first. With none, a header is still the first row of full width."""
    if (known := score(row.cells)) > 1:
        known -= sum(is_date(cell) or is_moment(cell) for cell in row.cells[:200])
    # A header may have nothing above a column of dates.
    width = sum(map(bool, row.cells)) - is_date(row.cells[0])
    return (known, 0) if known > 1 else (0, width)


def _has_units_for(row: Row, above: Row) -> bool:
    """Whether a row that reads well as a header only gives the units of the one above."""
    filled = [index for index, cell in enumerate(row.cells) if cell]
    if not (_is_unit_row(row) and all(map(above.at, filled))):
        return False
    has_hole = any(cell and not row.at(index) for index, cell in enumerate(above.cells))
    return has_hole or all(is_unit(row.at(index)) for index in filled)


def _is_empty(row: Row) -> bool:
    """Rules drawn with dashes, and the fence round a pasted table, count as empty."""
    return not any(cell.strip("-=_") for cell in row.cells) or row.cells[0].startswith("```")


def _is_unit_row(row: Row) -> bool:
    filled = [cell[:200] for cell in row.cells[:200] if cell.strip("-")]
    others = [cell for cell in filled if not (is_unit(cell) or names_a_unit(cell))]
    return 2 * len(others) < len(filled) and not re.search(r"\d", "".join(others))


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("#") and not any(row.cells[1:])


def _is_footer(row: Row) -> bool:
    first, *rest = (cell for cell in row.cells if cell)
    is_prose = not rest and len(re.findall(r"[^\W\d]{2,}", first)) > 1 and " " in first
    return is_prose or bool(_TOTAL.fullmatch(first))


def clean(cell: str) -> str:
    """A cell without padding, and with accents in one form so that ids match across files."""
    cell = unicodedata.normalize("NFC", cell).strip().strip("\ufeff\u200b\x1a")
    # Exports write ="007" to keep a spreadsheet from dropping the zeros.
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell
