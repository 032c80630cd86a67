"""The worksheet of a workbook that holds the table sought."""

import io
import pickle
import re
import subprocess
import sys
import zipfile
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from chargeyard.formats.archives import ZIP_MARK, open_archive
from chargeyard.formats.reading import Reading
from chargeyard.formats.source import Source
from chargeyard.formats.tables.grid import (
    MAX_CELLS,
    Row,
    Score,
    Table,
    clean,
    header_merit,
    table_from,
)
from chargeyard.formats.tables.numbers import Exact
from chargeyard.model.errors import invalid
from chargeyard.model.limits import MAX_BYTES

_Sheets = dict[str, list[tuple[int, list[Any]]]]

# What reading any workbook may take, and how much more for each MiB of the file.
_MEGABYTES = 320
_MEGABYTES_PER_MIB = 150
_SECONDS = 2
_SECONDS_PER_MIB = 6
# How much its cells may hold. A real workbook's hold up to about 20 times its size.
_CELL_BYTES = 2**20
_CELL_BYTES_PER_BYTE = 60
_LAST = datetime.combine(date.max, time())
_PERCENT_FORMAT = re.compile(rb'<xf [^>]*numFmtId="(9|10)"|formatCode="[^"]*%')
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\b[^<>]*?\br=["']([A-Z]+)(\d+)["'][^<>]*(?<!/)>""")
_UNCALCULATED = re.compile(rb'<c (r="\w+")[^<>]*(?<!t="str")><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def workbook_table(source: Source, kind: str, score: Score, reading: Reading) -> Table:
    """The worksheet that `--sheet` names, else the one named `kind`, else the one that fits."""
    parts = _parts(source) if source.data.startswith(ZIP_MARK) else {}
    # As with the other flags, `trips=Monday` is for one kind of sheet and `Monday` for any.
    pairs = [text.casefold().rpartition("=") for text in reading.worksheets]
    own = {name for prefix, _, name in pairs if prefix == kind}
    asked = own or {name for prefix, _, name in pairs if not prefix}
    wanted = own or {*asked, kind}
    names, found = _worksheets(source, _with_errors_shown(parts) or source.data, wanted)
    if asked and len(names) > 1 and not wanted & {name.strip().casefold() for name in names}:
        listed = ", ".join(map(repr, names))
        raise invalid(source.name, f"--sheet names none of its worksheets: {listed}")
    sheets = {
        name: [Row(line, [_text(value) for value in values]) for line, values in rows]
        for name, rows in found.items()
    }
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


def _worksheets(source: Source, data: bytes, wanted: set[str]) -> tuple[list[str], _Sheets]:
    """The names of all worksheets, and the rows of those wanted or else of those visible."""
    size = len(source.data) / 2**20
    megabytes = round(_MEGABYTES + _MEGABYTES_PER_MIB * size)
    seconds = round(_SECONDS + _SECONDS_PER_MIB * size)
    cell_bytes = _CELL_BYTES + _CELL_BYTES_PER_BYTE * len(source.data)
    order = pickle.dumps((data, wanted, megabytes, seconds, cell_bytes))
    command = (sys.executable, "-P", Path(__file__).with_name("cells.py"))
    done = subprocess.run(command, input=order, capture_output=True, check=False)
    if done.returncode:
        cause = "takes far more memory or time to read than a workbook of its size should"
        raise invalid(source.name, f"{cause}: delete stray and repeated cells, or save it as CSV")
    answer: str | tuple[list[str], _Sheets] = pickle.loads(done.stdout)
    if isinstance(answer, str):
        raise invalid(source.name, f"is not a readable workbook: {answer}")
    return answer


def _parts(source: Source) -> dict[str, bytes]:
    """The files in a workbook, refused if reading them would exhaust memory."""
    with open_archive(source.data, source.name, 4 * MAX_BYTES) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    for name, content in parts.items():
        if name.endswith((".xml", ".rels")):
            _check_part(content, source.name)
    return parts


def _with_errors_shown(parts: dict[str, bytes]) -> bytes | None:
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
    return buffer.getvalue()


def _check_part(xml: bytes, name: str) -> None:
    if b"<!ENTITY" in xml:
        raise invalid(name, "declares XML entities, which are not expanded")
    # The reader would run out of memory on this too, but could not say which cell is astray.
    height, letters = 0, {b"A"}
    for cell in _FILLED_CELL.finditer(xml):
        height = max(height, int(cell[2][:12]))
        letters.add(cell[1][:6])
    width = max(sum((c - 64) * 26**i for i, c in enumerate(reversed(col))) for col in letters)
    if height * width > MAX_CELLS:
        size = f"{height:,} rows by {width:,} columns"
        raise invalid(name, f"a worksheet spans {size}; the limit is {MAX_CELLS:,} cells")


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
            return (min(moment, _LAST) + timedelta(seconds=0.5)).isoformat(timespec="seconds")
        # A clock time past 24:00 is stored as a moment in the first days of 1900.
        value = moment - datetime.combine(date(1899, 12, 31), time())
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.combine(date.min, time())
    if isinstance(value, timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return clean(str(value))
