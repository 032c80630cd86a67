"""The cells of a workbook, read in a process of its own with limits on memory and time.

The reader holds each worksheet as a full rectangle with a copy of every string, so a few
kilobytes can ask for gigabytes. This file runs as a script, and imports nothing of the project.
"""

import io
import pickle
import sys
from contextlib import suppress
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

_BYTES_A_CELL = 16


def _limit(megabytes: int, seconds: int) -> None:
    # Windows has no such limits, and macOS refuses the one on memory.
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
        resource.setrlimit(resource.RLIMIT_AS, (megabytes << 20, megabytes << 20))


def _rows(book: CalamineWorkbook, name: str, room: list[int]) -> list[tuple[int, list[Any]]]:
    """The rows that hold something, with their numbers. Each uses up some of the `room`."""
    sheet, rows = book.get_sheet_by_name(name), []
    for line, values in enumerate(sheet.iter_rows() if sheet.start else (), start=1):
        if (empty := values.count("")) < len(values):
            text = sum(len(value) for value in values if isinstance(value, str))
            room[0] -= text + empty + _BYTES_A_CELL * (len(values) - empty)
            if room[0] < 0:
                raise MemoryError
            rows.append((line, values))
    return rows


def _main() -> None:
    """Write the visible worksheets and those named, or else the cause why none can be read."""
    data, named, megabytes, seconds, cell_bytes = pickle.load(sys.stdin.buffer)
    _limit(megabytes, seconds)
    room = [cell_bytes]
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        shown = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        asked = [name for name in book.sheet_names if name.strip().casefold() in named]
        sheets = {name: _rows(book, name, room) for name in asked or shown or book.sheet_names}
        answer: object = book.sheet_names, sheets
    except MemoryError:
        raise
    # A damaged file can make the reader panic, which Python does not count as an Exception.
    except BaseException as error:
        answer = str(error) if isinstance(error, CalamineError) else "it is damaged"
    pickle.dump(answer, sys.stdout.buffer)


if __name__ == "__main__":
    _main()
