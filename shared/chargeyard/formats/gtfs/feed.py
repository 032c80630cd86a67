"""The tables of a GTFS feed, streamed from a zip archive or a folder."""

import codecs
import csv
import io
import os
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from chargeyard.formats.archives import members, open_archive
from chargeyard.formats.source import Location, read_source
from chargeyard.model.errors import InvalidInputError, invalid

MAX_FEED_BYTES = 2 * 2**30
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


class Feed:
    """A feed's tables by name, such as "trips"."""

    def __init__(self, name: str, files: Mapping[str, Callable[[], IO[bytes]]]) -> None:
        self.name, self._files = name, files

    def has(self, table: str) -> bool:
        """Whether the feed has this table."""
        return f"{table}.txt" in self._files

    def place(self, table: str, line: int | None = None) -> str:
        """Where a table or one of its rows is, for messages."""
        return f"{self.name}/{table}.txt" + (f":{line}" if line else "")

    def header(self, table: str) -> list[str]:
        """The columns of a table; none if the feed lacks it."""
        first = next(self._lines(table), (0, []))[1] if self.has(table) else []
        return [name.strip().lower() for name in first]

    def rows(
        self, table: str, needed: Sequence[str], optional: Sequence[str] = ()
    ) -> Iterator[tuple[int, list[str]]]:
        """The line number and the named cells of each row."""
        if not self.has(table):
            raise invalid(self.name, f"is not a complete GTFS feed: it has no {table}.txt")
        header = self.header(table)
        if header and (missing := [name for name in needed if name not in header]):
            raise invalid(self.place(table), f"has no column {', '.join(missing)}")
        width = len(header)
        indexes = [header.index(name) if name in header else -1 for name in (*needed, *optional)]
        lines = self._lines(table)
        next(lines, None)
        for line, cells in lines:
            # The cell added last stands for each column that the table lacks.
            cells += [""] * max(width - len(cells), 0) + [""]
            yield line, [cells[index].strip() for index in indexes]

    def _lines(self, table: str) -> Iterator[tuple[int, list[str]]]:
        with self._files[f"{table}.txt"]() as raw:
            wide = raw.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
        encoding = "utf-16" if wide else "utf-8-sig"
        with io.TextIOWrapper(
            self._files[f"{table}.txt"](), encoding, "backslashreplace", ""
        ) as text:
            reader = csv.reader(iter(partial(text.readline, 2**20), ""), skipinitialspace=True)
            try:
                yield from ((reader.line_num, cells) for cells in reader if any(cells))
            except csv.Error as error:
                raise invalid(self.place(table, reader.line_num), f"not CSV: {error}") from None


def is_feed(path: Location) -> bool:
    """Whether a path is a folder, or an archive with a timetable in it."""
    if Path(path).is_dir():
        return True
    if not (Path(path).is_file() and zipfile.is_zipfile(path)):
        return False
    with open_archive(Path(path), os.fspath(path), MAX_FEED_BYTES) as archive:
        return bool({"stop_times.txt", "agency.txt"} & set(map(_base_name, members(archive))))


@contextmanager
def open_feed(path: Location) -> Iterator[Feed]:
    """The feed in a folder or an archive, where it may lie in a folder of its own."""
    name = os.fspath(path).rstrip("/")
    if Path(path).is_dir():
        files = {file.name.lower(): file for file in Path(path).iterdir() if file.is_file()}
        yield Feed(name, {table: partial(_open, file) for table, file in files.items()})
        return
    content = Path(path) if Path(path).is_file() else read_source(path).data
    with open_archive(content, name, MAX_FEED_BYTES) as archive:
        names = members(archive)
        homes = {PurePosixPath(n).parent for n in names if _base_name(n) == "trips.txt"}
        if len(homes) > 1:
            raise invalid(name, f"holds {len(homes)} feeds: unpack it and name the folder of one")
        inside = [n for n in names if not homes or PurePosixPath(n).parent in homes]
        yield Feed(name, {_base_name(n): partial(archive.open, n) for n in inside})


def services_on(feed: Feed, day: date) -> set[str]:
    """The service ids that run on a day: the weekly calendar, then its exceptions."""
    running, today = set(), f"{day:%Y%m%d}"
    if feed.has("calendar"):
        columns = ("service_id", _WEEKDAYS[day.weekday()], "start_date", "end_date")
        for line, (service, runs, *span) in feed.rows("calendar", columns):
            first, last = (_day(text, feed.place("calendar", line)) for text in span)
            if runs == "1" and first <= today <= last:
                running.add(service)
    if feed.has("calendar_dates"):
        columns_ = ("service_id", "date", "exception_type")
        for line, (service, text, exception) in feed.rows("calendar_dates", columns_):
            if _day(text, place := feed.place("calendar_dates", line)) != today:
                continue
            if exception not in ("1", "2"):
                raise invalid(place, f"exception_type is {exception!r}, not 1 or 2")
            (running.add if exception == "1" else running.discard)(service)
    return running


def no_service(feed: Feed, day: date) -> InvalidInputError:
    """The error for a day on which nothing runs, with the days that the feed does cover."""
    sources = {"calendar": ("start_date", "end_date"), "calendar_dates": ("date",)}
    days = sorted(
        _day(text, feed.place(table, line))
        for table, columns in sources.items()
        if feed.has(table)
        for line, cells in feed.rows(table, columns)
        for text in cells
    )
    if not days:
        return invalid(feed.name, "has no calendar.txt or calendar_dates.txt to say when trips run")
    first, last = (f"{text[:4]}-{text[4:6]}-{text[6:]}" for text in (days[0], days[-1]))
    return invalid(feed.name, f"no trip runs on {day}; its calendar covers {first} to {last}")


def _day(text: str, place: str) -> str:
    if not re.fullmatch(r"\d{8}", digits := text.replace("-", "")):
        raise invalid(place, f"{text!r} is not a date such as 20260302")
    return digits


def _open(file: Path) -> IO[bytes]:
    return file.open("rb")


def _base_name(member: str) -> str:
    return PurePosixPath(member).name.lower()
