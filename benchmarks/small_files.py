"""Small files that ask a reader for a great deal of memory or time."""

import gzip
import io
import json
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

import xlsxwriter

from benchmarks.support import ROOT, measure, table

TITLE = "Small files"

_HEADER = ("Arrival", "Departure", "kWh", "Note", "More")
_CSV = "Arrival,Departure,kWh\n08:00,09:00,5\n"
_DAY = ("--date", "2027-03-09", "--time-zone", "UTC")
_SESSIONS = ("import", "sessions", "{}", *_DAY)
_PRICES = ("import", "prices", "{}", *_DAY)
_VEHICLES = ("plan", "--vehicles", "{}", "--trips", f"{ROOT}/examples/sheets/trips.csv", *_DAY)
# Runs a command that may refuse its file, and prints how it ended.
_STATUS = (
    "import subprocess, sys; print(subprocess.run(sys.argv[1:], capture_output=True).returncode)"
)


def workbook(stray_column: int | None = None, note: str = "", rows: int = 1) -> bytes:
    """Like sessions with a note twice in each, and perhaps a cell in the last row there is."""
    with xlsxwriter.Workbook(out := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, _HEADER)
        for row in range(1, rows + 1):
            sheet.write_row(row, 0, ("08:00", "09:00", 5, note, note))
        if stray_column is not None:
            sheet.write(1_048_575, stray_column, "end of export")
    return out.getvalue()


def ods(rows: int, columns: int) -> bytes:
    """One cell, repeated."""
    spaces = (
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"'
        for n in ("office", "table", "text")
    )
    content = (
        f"<office:document-content {' '.join(spaces)}><office:body><office:spreadsheet>"
        f'<table:table table:name="a"><table:table-row table:number-rows-repeated="{rows}">'
        f'<table:table-cell table:number-columns-repeated="{columns}" office:value-type="string">'
        "<text:p>x</text:p></table:table-cell></table:table-row></table:table>"
        "</office:spreadsheet></office:body></office:document-content>"
    )
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", content)
    return out.getvalue()


def _packed(text: str) -> bytes:
    return gzip.compress(text.encode())


def _files() -> Iterator[tuple[str, tuple[str, ...], bytes]]:
    yield "Workbook, a stray cell in A1048576", _SESSIONS, workbook(0)
    yield "Workbook, a stray cell in R1048576", _SESSIONS, workbook(17)
    yield (
        "Workbook, 32,000 letters in 40,000 cells",
        _SESSIONS,
        workbook(note="n" * 32_000, rows=20_000),
    )
    yield "ODS, a cell repeated 1,000,000 by 1,000", _SESSIONS, ods(1_000_000, 1_000)
    yield "ODS, a cell repeated 500,000 by 3", _SESSIONS, ods(500_000, 3)
    yield "Gzip, 60 million blank lines", _SESSIONS, _packed(_CSV + "\n" * 60_000_000 + "x")
    yield "Text, 1 million blank lines", _SESSIONS, (_CSV + "\n" * 10**6 + "08:00,09:00,5").encode()
    yield "Gzip, 40,000 bad rows", _SESSIONS, _packed(_CSV + "x,y,1\n" * 40_000)
    yield "Gzip, one session 15,000 times", _SESSIONS, _packed(_CSV + "08:00,09:00,5\n" * 15_000)
    yield (
        "Gzip, one weekly price 35,000 times",
        _PRICES,
        _packed("From,To,EUR/kWh\n" + "0,24,1\n" * 35_000),
    )
    yield "Gzip, 18,000 empty lists in JSON", _PRICES, _packed(json.dumps([{"a": [{}]}] * 18_000))
    yield "Gzip, a problem of blank lines", ("check", "{}"), _packed("a: 1" + "\n" * 60_000_000)
    problem = json.loads((ROOT / "examples/depot.json").read_text())
    problem["fleet"]["vehicles"][0]["tags"] = [0] * 3_000_000
    yield "Problem, 3 million bad tags", ("check", "{}"), json.dumps(problem).encode()
    buses = "Bus,Fuel,Count\n" + "".join(f"b{n},diesel,20000\n" for n in range(2_000))
    yield "Vehicles, 2,000 counts of 20,000", _VEHICLES, buses.encode()


def run() -> str:
    """The section's text."""
    rows = []
    for name, words, content in _files():
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "file")).write_bytes(content)
            command = (
                sys.executable,
                "-m",
                "chargeyard",
                *(w.replace("{}", str(path)) for w in words),
            )
            done = measure(sys.executable, "-c", _STATUS, *command)
        outcome = {"0": "read", "2": "refused"}.get(done.output.strip(), "failed")
        figures = f"{done.seconds:.1f} s", f"{done.megabytes:.0f} MB"
        rows.append([name, f"{len(content) / 1000:,.1f} kB", outcome, *figures])
    return f"""
Each file goes to the command that reads its kind, in a new process. It should be read or refused
within 5 s and 500 MB. Memory is that of the largest process: a workbook is read in one of its own.

{table(["File", "Size", "Outcome", "Time", "Memory"], rows)}
"""
