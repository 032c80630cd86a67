"""The moments in a sheet's rows, on the days asked for and across clock changes."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime, time, timedelta, tzinfo
from typing import NamedTuple

from chargeyard.formats.days import DAY, Days, instants, local
from chargeyard.formats.tables.calendar import weekdays_of
from chargeyard.formats.tables.columns import Content, Field
from chargeyard.formats.tables.conventions import (
    date_order,
    halves,
    header_zone,
    refuse_foreign_clock,
    title_zone,
)
from chargeyard.formats.tables.grid import Row
from chargeyard.formats.tables.numbers import whole
from chargeyard.formats.tables.sheet import BadRowError, Sheet
from chargeyard.formats.tables.stamps import (
    MONTHS,
    Stamp,
    is_date,
    is_moment,
    parse_stamp,
    parse_zone,
)
from chargeyard.model.errors import invalid

_DATES = (
    "date, service date, service day, delivery date, settlement date, trading date, usage date, "
    "read date, reading date, datum, dato, fecha"
)
SHARED_FIELDS = (
    Field("date", Content.TIME, _DATES),
    Field("time_zone", Content.TEXT, "time zone, tz, zeitzone, utc offset"),
    Field(
        "days",
        Content.TEXT,
        "days, weekdays, weekday, day of week, day type, day, tage, tag, day of month",
    ),
    Field("months", Content.TEXT, "months, month, season, monate, monat"),
    Field("year", Content.TEXT, "year, jahr"),
)

_WEEK = 7 * DAY
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class Start(NamedTuple):
    """When a row begins, the date and clock that say so, and what sets its id apart that day."""

    moment: datetime
    day: date
    clock: timedelta
    suffix: str


class Times:
    """Reads the time fields of a sheet. `zone` and `order` hold unless it or a flag says else.

    A month and day with no year lie in the year that brings them nearest to `near`.
    """

    def __init__(self, sheet: Sheet, zone: tzinfo, near: date, order: str | None = None) -> None:
        self._sheet, self._near = sheet, near
        self._days_seen: dict[int, date] = {}
        self._dated: set[str] = set()
        if (
            "date" not in sheet.columns
            and "days" in sheet.columns
            and _has_dates(sheet, sheet.columns["days"].indexes[0])
        ):
            sheet.columns["date"] = sheet.columns.pop("days")
        self._parted = "date" not in sheet.columns and _has_month_and_day(sheet)
        if not self._parted:
            sheet.columns.pop("year", None)
        names = [name for name in sheet.columns if sheet.fields[name].holds is Content.TIME]
        self._order = date_order(sheet, names, order)
        flagged = sheet.reading.zone.of(sheet.kind)
        for name in () if flagged else names:
            refuse_foreign_clock(sheet, name, zone)
        named = {name: header_zone(sheet.columns[name].header) for name in names}
        # A flag for all files is for those that name no zone.
        self._forced = sheet.reading.meant_for(sheet.kind, sheet.reading.zone)
        # "Start (UTC)" beside a bare "End" speaks for both.
        stated = self._forced or next(filter(None, named.values()), None)
        stated = stated or title_zone(sheet, names) or flagged
        self.zone: tzinfo = stated or zone
        self.zone_is_assumed = stated is None
        self._zones = {name: self._forced or own for name, own in named.items()}
        for name in names:
            sheet.how[name] = self._describe(name)

    @property
    def has_date_column(self) -> bool:
        """Whether the rows' dates stand apart from their times."""
        return self._parted or "date" in self._sheet.columns

    @property
    def is_dated(self) -> bool:
        """Whether stays have dates, and do not recur every week."""
        return self.has_date_column or bool(self._dated)

    @property
    def zone_flag(self) -> str:
        """The flag that names this sheet's clock, for messages."""
        return f"--file-time-zone {self._sheet.reading.scope(self._sheet.kind, '=')}ZONE"

    @classmethod
    def of_stays(cls, sheet: Sheet, days: Days, first: str, last: str) -> "Times":
        """For rows that last from the field `first` until `last`, or else for their duration."""
        sheet.require("duration" if sheet.has("duration") and not sheet.has(last) else last)
        times = cls(sheet, days.zone, days.first)
        for name in (first, last):
            times._survey(name)
        if first not in times._dated and not times.has_date_column:
            times._refuse_unread_dates(first)
        return times

    def stamp(self, row: Row, name: str) -> Stamp | None:
        """What a row says of a moment, with the date and zone that stand beside it."""
        text = self._sheet.cell(row, name) or self._sheet.defaults.get(name)
        return self.parse(row, name, text) if text else None

    def parse(self, row: Row, name: str, text: str) -> Stamp:
        """As `stamp`, for text taken from that field's cell."""
        sheet = self._sheet
        try:
            day, clock, zone = parse_stamp(text, self._order)
            if not day and (own := sheet.cell(row, f"{name}_date")):
                day = parse_stamp(own, self._order).day
            beside = sheet.cell(row, f"{name}_zone") or sheet.cell(row, "time_zone")
            if beside and not (zone or self._forced):
                zone = parse_zone(beside)
        except ValueError as error:
            raise sheet.bad(name, str(error)) from None
        return Stamp(day, clock, zone)

    def day_of(self, row: Row) -> date | None:
        """The date in the row's own date column, if the sheet has one."""
        if "date" not in self._sheet.columns:
            return self._joined_day(row) if self._parted else None
        stamp = self.stamp(row, "date")
        if not (stamp and stamp.day):
            raise self._sheet.bad("date", "holds no date")
        return stamp.day

    def _joined_day(self, row: Row) -> date:
        year, month, day = (whole(self._sheet.cell(row, n)) for n in ("year", "months", "days"))
        near, found = self._near, []
        for number in [year] if year else range(near.year - 4, near.year + 5):
            with suppress(ValueError, OverflowError):
                month_number = MONTHS.get(month[:3].lower()) or int(month)
                found.append(date(int(number) + 2000 * (len(year) == 2), month_number, int(day)))
        if not (found and 1970 <= found[0].year <= 2200):
            raise self._sheet.bad("days", f"{' '.join((year, month, day)).strip()!r} is no date")
        return min(found, key=lambda each: abs(each - near))

    def zone_of(self, name: str, stamp: Stamp) -> tzinfo:
        """The clock that a stamp was read from."""
        return stamp.zone or self._zones.get(name) or self.zone

    def instant(self, name: str, stamp: Stamp, day: date) -> datetime:
        """The one moment that a stamp means. `day` is for a stamp that has no date."""
        day, clock, zone = stamp.day or day, stamp.clock or timedelta(), self.zone_of(name, stamp)
        found, choice = instants(day, clock, zone), self._sheet.reading.repeated_hour
        if len(found) == 1 or (found and choice in ("first", "second")):
            return found[-1 if choice == "second" else 0]
        wall = f"{datetime.fromordinal(day.toordinal()) + clock:%Y-%m-%d %H:%M}"
        if found:
            cause = f"{wall} comes twice in {zone}, as the clocks go back"
            raise self._sheet.bad(name, f"{cause}: pass --repeated-hour first or second")
        cause = f"{wall} does not exist in {zone}, as the clocks go forward"
        raise self._sheet.bad(name, f"{cause} ({self.zone_flag} names another clock)")

    def after(self, row: Row, name: str, start: Start) -> datetime | None:
        """A moment that follows `start`, so that a clock time alone may mean the next day."""
        if not (stamp := self.stamp(row, name)):
            return None
        wraps = not stamp.day and (stamp.clock or timedelta()) < start.clock
        if wraps:
            self._sheet.tally[f"times in {self._sheet.label(name)} that fall on the next day"] += 1
        return self.instant(name, stamp, start.day + DAY if wraps else start.day)

    def end(self, row: Row, name: str, start: Start, brief: bool = False) -> datetime:
        """When a row ends. Its duration counts where it has no end, or one in the same minute.

        Failing that, a row that may be `brief` gets that one minute.
        """
        sheet = self._sheet
        end = self.after(row, name, start)
        if end in (None, start.moment) and (hours := sheet.value(row, "duration")):
            end = start.moment + timedelta(seconds=round(min(max(hours, 0), 1e5) * 3600))
            sheet.tally[f"rows that get their end from {sheet.label('duration')}"] += 1
        if brief and end == start.moment:
            end = start.moment + timedelta(minutes=1)
            sheet.tally["rows that end as they start, which get one minute"] += 1
        if end is None:
            raise sheet.bad(name, "is empty")
        odd = not timedelta() < end - start.moment <= _WEEK
        swapped = odd and end != start.moment and _swapped(start.moment, end, self.zone)
        if swapped or end <= start.moment:
            verb = "is long after" if end > start.moment else "is not after"
            cause = f"{local(end, self.zone)} {verb} the start, {local(start.moment, self.zone)}"
            raise sheet.bad(name, cause + ("; day and month seem swapped" if swapped else ""))
        return end

    def start_on(self, name: str, stamp: Stamp, day: date, suffix: str = "") -> Start:
        """A stamp as the start of something. `day` is for a stamp that has no date."""
        moment = self.instant(name, stamp, day)
        return Start(moment, stamp.day or day, stamp.clock or timedelta(), suffix)

    def starts(self, row: Row, name: str, days: Days) -> Iterator[Start]:
        """When a row begins within `days`. One with no date begins on each that it names."""
        if not (stamp := self.stamp(row, name)):
            raise self._sheet.bad(name, "is empty")
        clock, day = stamp.clock or timedelta(), stamp.day or self.day_of(row)
        if day is None and f"{name}_date" in self._sheet.columns:
            raise self._sheet.bad(f"{name}_date", "holds no date")
        if day is None and name in self._dated:
            raise self._sheet.bad(name, "has no date, though other rows have")
        if day is None:
            yield from self._weekly(row, name, stamp, days)
            return
        # 25:10 belongs to the service day that it is written under.
        wall = datetime.combine(day, time(), self.zone_of(name, stamp)) + clock % DAY
        listed = wall.astimezone(days.zone).date()
        self._days_seen[id(row)] = listed
        if listed in days:
            yield self.start_on(name, stamp, day)

    def _weekly(self, row: Row, name: str, stamp: Stamp, days: Days) -> Iterator[Start]:
        weekdays = weekdays_of(self._sheet, row)
        if not (dates := [day for day in days.dates if day.isoweekday() in weekdays]):
            self._sheet.tally["rows for other days of the week"] += 1
        for day in dates:
            yield self.start_on(name, stamp, day, f"@{day}" if days.count > 1 else "")

    def _refuse_unread_dates(self, first: str) -> None:
        """Rows with no date happen daily, which is wrong if their dates were merely not found."""
        sheet = self._sheet
        for index in () if sheet.is_mapped("date") else sheet.free_columns():
            if _has_dates(sheet, index):
                header, day = sheet.table.header[index], sheet.flag("date")
                remedy = f"pass --map '{day}={header}' if they are the rows' days"
                if any(is_moment(c) and "00:00" not in c for c in sheet.table.sample(index)):
                    remedy = f"pass --map '{sheet.flag(first)}={header}' if the rows begin then"
                cause = f"the column {header!r} holds dates"
                raise invalid(sheet.table.name, f"{cause}: {remedy}, else --map {day}=")

    def _survey(self, name: str) -> None:
        """See whether a column has dates. One with only dates would be read as midnights."""
        stamps: list[Stamp] = []
        for row in self._sheet.rows[:100]:
            with suppress(BadRowError):
                stamps += filter(None, [self.stamp(row, name)])
        if any(stamp.day for stamp in stamps):
            self._dated.add(name)
        if stamps and all(stamp.clock is None for stamp in stamps):
            sheet_flag = self._sheet.flag(name)
            cause = f"the column {self._sheet.label(name)} has dates but no time of day"
            raise invalid(self._sheet.table.name, f"{cause}: pass --map {sheet_flag}=DATE+TIME")

    def account_for(self, days: Days) -> None:
        """Say how many rows fell on other days, and refuse days that the sheet does not reach."""
        sheet, seen = self._sheet, Counter(self._days_seen.values())
        if seen and (max(seen) < days.first or days.dates[-1] < min(seen)):
            cause = f"has no {sheet.kind} on {days}; its dates run from {min(seen)} to {max(seen)}"
            raise invalid(sheet.table.name, cause)
        if others := sum(count for day, count in seen.items() if day not in days):
            sheet.reading.note(f"  rows that begin on other days than {days}: {others:,}")

    def _describe(self, name: str) -> str:
        sheet = self._sheet
        cell = next(filter(None, (sheet.cell(row, name) for row in sheet.rows)), "")
        try:
            stamp = parse_stamp(halves(cell)[0], self._order)
        except ValueError:
            return ""
        parts = [_ORDERS[self._order]] if stamp.day and self._order in _ORDERS else []
        if stamp.clock is not None and not name.endswith("date"):
            beside = {f"{name}_zone", "time_zone"} & set(sheet.columns) and not self._forced
            own = stamp.zone or beside
            parts.append("with its own zone" if own else f"in {self.zone_of(name, stamp)}")
        return ", ".join(parts)


def _has_dates(sheet: Sheet, index: int) -> bool:
    cells = sheet.table.sample(index)
    return bool(cells) and all(map(is_date, cells))


def _has_month_and_day(sheet: Sheet) -> bool:
    if not {"months", "days"} <= set(sheet.columns):
        return False
    cells = sheet.table.sample(sheet.columns["days"].indexes[0])
    return bool(cells) and all(whole(cell).isdecimal() for cell in cells)


def _swapped(start: datetime, end: datetime, zone: tzinfo) -> bool:
    """Whether a stay turns ordinary once day and month change places in one of its dates."""

    def readings(moment: datetime) -> Iterator[datetime]:
        yield (wall := moment.astimezone(zone))
        with suppress(ValueError):
            yield wall.replace(month=wall.day, day=wall.month)

    stays = (last - first for first in readings(start) for last in readings(end))
    return any(timedelta() < stay <= _WEEK for stay in stays)
