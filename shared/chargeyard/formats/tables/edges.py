"""Where a row of a series starts and ends: two columns, one range, an end, or a period's number."""

import re
from collections import Counter, defaultdict
from contextlib import suppress
from datetime import date, timedelta, timezone
from itertools import pairwise
from typing import NamedTuple

from chargeyard.formats.days import DAY, HOUR, at_clock
from chargeyard.formats.tables.grid import Row
from chargeyard.formats.tables.sheet import BadRowError, Sheet
from chargeyard.formats.tables.stamps import Stamp
from chargeyard.formats.tables.times import Times, halves
from chargeyard.formats.tables.units import words_of
from chargeyard.model.errors import invalid

_WHOLE_HOUR = re.compile(r"\d\d?")
_NUMBER = re.compile(r"\d{1,3}")
_ALL_DAY = re.compile(r"all day|any ?time|ganzt(ä|ae)gig", re.IGNORECASE)
_QUARTER = timedelta(minutes=15)


class Line(NamedTuple):
    """A row of a series, as its cells state it."""

    row: Row
    start: Stamp
    end: Stamp | None
    value: float | None


class Edges:
    """Reads the start and end of each row. With `ending`, its only time is its end."""

    def __init__(self, sheet: Sheet, times: Times, ending: bool) -> None:
        self._sheet, self._times = sheet, times
        alone = "end" not in sheet.columns
        cells = {sheet.cell(row, "start") for row in sheet.rows} - {""}
        words = set(words_of(sheet.columns["start"].header))
        self._numbered = alone and bool(cells) and all(map(_NUMBER.fullmatch, cells))
        self._ending = alone and (ending or bool({"ending", "he"} & words))
        self._step = HOUR
        if self._numbered:
            numbers = {int(cell) for cell in cells}
            self._step = self._numbered_step(max(numbers))
            if not self._ending and "beginning" not in words:
                self._ending = self._counts_from_one(numbers)
        elif self._ending:
            self._step = self._step_between_ends()
        if self._ending or self._step != HOUR:
            length = f"the {self._step // timedelta(minutes=1)} minutes"
            meaning = f"{length} that {'end' if self._ending else 'begin'} then"
            sheet.how["start"] = f"{meaning}, {sheet.how['start'] or times.zone}"

    def start(self, row: Row) -> Stamp:
        """The start, with its date wherever the row states one."""
        sheet = self._sheet
        if not (text := self._start_cell(row)):
            whole_day = sheet.cell(row, "days") or sheet.cell(row, "start")
            if whole_day and not sheet.cell(row, "end"):
                return Stamp(clock=timedelta())
            raise sheet.bad("start", "is empty")
        if self._numbered:
            stamp = self._parse(row, "start", "0")._replace(clock=int(text) * self._step)
        else:
            stamp = self._parse(row, "start", _ends_of(text)[0])
        clock = (stamp.clock or timedelta()) - self._step if self._ending else stamp.clock
        return Stamp(stamp.day or self._times.day_of(row), clock, stamp.zone)

    def end(self, row: Row) -> Stamp | None:
        """The end, if the row states one. 00:59 and 23:59:59 mean the full hour."""
        start = self._start_cell(row)
        if not (text := self._sheet.cell(row, "end") or "".join(_ends_of(start)[1:])):
            return None if start else Stamp(clock=DAY)
        stamp = self._parse(row, "end", text)
        if stamp.clock is None:
            return stamp
        short = -stamp.clock % _QUARTER
        return stamp._replace(clock=stamp.clock + short) if short.total_seconds() <= 60 else stamp

    def numbered_through(self, lines: list[Line]) -> list[Line]:
        """Read numbers such as 1 to 23 or 1 to 25, on the day of a clock change, as a count."""
        if not self._numbered:
            return lines
        clocks: dict[date | None, list[timedelta]] = defaultdict(list)
        for line in lines:
            clocks[line.start.day].append(line.start.clock or timedelta())
        return [line._replace(start=self._counted(line.start, clocks)) for line in lines]

    def _counted(self, start: Stamp, clocks: dict[date | None, list[timedelta]]) -> Stamp:
        if not start.day:
            return start
        first, last = (at_clock(start.day, at, self._times.zone) for at in (timedelta(), DAY))
        counted = [number * self._step for number in range((last - first) // self._step)]
        if last - first == DAY or sorted(clocks[start.day]) != counted:
            return start
        return start._replace(
            zone=timezone(first.astimezone(self._times.zone).utcoffset() or timedelta())
        )

    def _parse(self, row: Row, name: str, text: str) -> Stamp:
        return self._times.parse(row, name, f"{text}:00" if _WHOLE_HOUR.fullmatch(text) else text)

    def _start_cell(self, row: Row) -> str:
        text = self._sheet.cell(row, "start")
        return "" if _ALL_DAY.fullmatch(text) else text

    def _numbered_step(self, highest: int) -> timedelta:
        """The length of periods that are numbered through a day of 23 to 25 hours."""
        if highest <= 25:
            return HOUR
        for step in (HOUR / 2, _QUARTER, _QUARTER / 3):
            if DAY - HOUR - step <= highest * step <= DAY + HOUR:
                return step
        cause = f"{self._sheet.label('start')} counts to {highest}, which fits no day"
        raise invalid(self._sheet.table.name, f"{cause}: give each row its time")

    def _step_between_ends(self) -> timedelta:
        """The length of rows that state only their end, which must be the same for all."""
        clocks = set()
        for row in self._sheet.rows:
            with suppress(BadRowError):
                stamp = self._parse(row, "start", self._start_cell(row) or "0")
                clocks.add((stamp.clock or timedelta()) % DAY)
        gaps = Counter(later - clock for clock, later in pairwise(sorted(clocks)))
        step = min(gaps, default=HOUR)
        if step > HOUR or gaps[step] < max(gaps.values(), default=0):
            cause = f"{self._sheet.label('start')} says when rows end, but not in even steps"
            raise invalid(self._sheet.table.name, f"{cause}: add a column of their starts")
        return step

    def _counts_from_one(self, hours: set[int]) -> bool:
        if 0 in hours or max(hours) >= 24:
            return 0 not in hours
        cause = f"the hours in {self._sheet.label('start')} may count from 0 or from 1"
        raise invalid(self._sheet.table.name, f"{cause}: call it 'Hour beginning' or 'Hour ending'")


def _ends_of(cell: str) -> list[str]:
    return cell.split("-") if re.fullmatch(r"\d\d?(:\d\d)?-\d\d?(:\d\d)?", cell) else halves(cell)
