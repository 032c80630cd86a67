"""The worksheet of a workbook that holds the table sought."""

import io
import re
import zipfile
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from chargeyard.formats.archives import ZIP_MARK, open_archive
from chargeyard.formats.reading import Reading
from chargeyard.formats.source import Source
from chargeyard.formats.tables.grid import Row, Score, Table, clean, header_merit, table_from
from chargeyard.formats.tables.numbers import Exact
from chargeyard.model.errors import invalid
from chargeyard.model.limits import MAX_BYTES

_MAX_CELLS = 20_000_000
_PERCENT_FORMAT = re.compile(rb'<xf [^>]*numFmtId="(9|10)"|formatCode="[^"]*%')
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\b[^<>]*?\br=["']([A-Z]+)(\d+)["'][^<>]*(?<!/)>""")
_UNCALCULATED = re.compile(rb'<c (r="\w+")[^<>]*(?<!t="str")><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def workbook_table(source: Source, kind: str, score: Score, reading: Reading) -> Table:
    """The worksheet that `--sheet` names, else the one named `kind`, else the one that fits."""
    parts = _parts(source) if source.data.startswith(ZIP_MARK) else {}
    try:
        book = CalamineWorkbook.from_filelike(_with_errors_shown(parts) or io.BytesIO(source.data))
        sheets = {name: _rows(book, name) for name in _candidates(book, source, kind, reading)}
    except CalamineError as error:
        raise invalid(source.name, f"is not a readable workbook: {error}") from None
    merits = {name: header_merit(rows, score) for name, rows in sheets.items()}
    best = [name for name, merit in merits.items() if merit == max(merits.values())]
    if len(best) != 1:
        cause = f"the worksheets {', '.join(map(repr, best))} could all be meant"
        raise invalid(source.name, f"{cause}: pass --sheet {kind}=NAME")
    table = table_from(source.name, sheets[best[0]], score)
    table.remarks.insert(0, f"worksheet {best[0]!r}")
    table.worksheet, table.other_worksheets = best[0], [n for n in sheets if n != best[0]]
    table.has_percent_cells = bool(_PERCENT_FORMAT.search(parts.get("xl/styles.xml", b"")))
    return table


def _parts(source: Source) -> dict[str, bytes]:
    """The files in a workbook, refused if reading them would exhaust memory."""
    with open_archive(source.data, source.name, 4 * MAX_BYTES) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    for name, content in parts.items():
        if name.endswith((".xml", ".rels")):
            _check_part(content, source.name)
    return parts


def _with_errors_shown(parts: dict[str, bytes]) -> io.BytesIO | None:
    """The workbook with failed formulas as text, if it has any.

    The reader gives #DIV/0! as an empty cell, which would then take its field's default.
    """
    unsaved = rb'<c \1 t="str"><v>a formula that was never calculated</v></c>'
    changed = {
        name: shown
        for name, xml in parts.items()
        if name.startswith("xl/worksheets/")
        and (shown := _UNCALCULATED.sub(unsaved, xml.replace(b' t="e"', b' t="str"'))) != xml
    }
    if not changed:
        return None
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in (parts | changed).items():
            archive.writestr(name, content)
    buffer.seek(0)
    return buffer


def _check_part(xml: bytes, name: str) -> None:
    if b"<!ENTITY" in xml:
        raise invalid(name, "declares XML entities, which are not expanded")
    # The reader allocates the whole rectangle, so one far cell could cost hundreds of gigabytes.
    height, letters = 0, {b"A"}
    for cell in _FILLED_CELL.finditer(xml):
        height = max(height, int(cell[2][:12]))
        letters.add(cell[1][:6])
    width = max(sum((c - 64) * 26**i for i, c in enumerate(reversed(col))) for col in letters)
    if height * width > _MAX_CELLS:
        size = f"{height:,} rows by {width:,} columns"
        raise invalid(name, f"a worksheet spans {size}; the limit is {_MAX_CELLS:,} cells")


def _candidates(book: CalamineWorkbook, source: Source, kind: str, reading: Reading) -> list[str]:
    def among(wanted: Sequence[str]) -> list[str]:
        return [n for n in book.sheet_names if n.strip().casefold() in map(str.casefold, wanted)]

    visible = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    # As with the other flags, `trips=Monday` is for one kind of sheet and `Monday` for any.
    pairs = [text.rpartition("=") for text in reading.worksheets]
    wanted = [name for prefix, _, name in pairs if prefix in ("", kind)]
    if wanted and len(book.sheet_names) > 1 and not among([*wanted, kind]):
        names = ", ".join(map(repr, book.sheet_names))
        raise invalid(source.name, f"--sheet names none of its worksheets: {names}")
    if any(prefix == kind for prefix, *_ in pairs) and among(wanted):
        return among(wanted)
    return [*among(wanted), *among([kind])] or visible or book.sheet_names


def _rows(book: CalamineWorkbook, name: str) -> list[Row]:
    sheet = book.get_sheet_by_name(name)
    first_line = (sheet.start or (0, 0))[0] + 1
    rows = enumerate(sheet.to_python(), start=first_line)
    return [Row(line, [_text(value) for value in values]) for line, values in rows]


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return Exact(f"{value:.15g}")
    if isinstance(value, date) and not isinstance(value, datetime) and value.year > 1900:
        return value.isoformat()
    if isinstance(value, date):
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        if moment.year > 1900:
            return (moment + timedelta(seconds=0.5)).isoformat(timespec="seconds")
        # A clock time past 24:00 is stored as a moment in the first days of 1900.
        value = moment - datetime.combine(date(1899, 12, 31), time())
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.combine(date.min, time())
    if isinstance(value, timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return clean(str(value))
