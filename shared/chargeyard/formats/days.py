"""Local days and clock times, which are not all 24 hours long and do not all exist."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from chargeyard.model.errors import invalid
from chargeyard.model.parse import suggestion

DAY = timedelta(days=1)
HOUR = timedelta(hours=1)


@dataclass(frozen=True)
class Days:
    """The days asked for, on the site's calendar."""

    first: date
    count: int
    zone: ZoneInfo

    @property
    def dates(self) -> list[date]:
        """Each of them."""
        return [self.first + offset * DAY for offset in range(self.count)]

    @property
    def start(self) -> datetime:
        """The first midnight."""
        return at_clock(self.first, timedelta(), self.zone)

    @property
    def end(self) -> datetime:
        """The last midnight."""
        return at_clock(self.first, self.count * DAY, self.zone)

    def __contains__(self, day: date) -> bool:
        return 0 <= (day - self.first).days < self.count

    def __str__(self) -> str:
        return f"{self.first}" if self.count == 1 else f"{self.first} to {self.dates[-1]}"


def zone_named(name: str, where: str) -> ZoneInfo:
    """An IANA time zone. `where` is the flag or file that named it."""
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggestion(name, available_timezones()) or " such as 'Europe/Oslo'"
        raise invalid(where, f"{name!r} is not an IANA time zone{hint}") from None


def instants(day: date, clock: timedelta, zone: tzinfo) -> list[datetime]:
    """When the clocks show this time: once, twice as they go back, or never as they go forward."""
    wall = datetime.combine(day, time(), zone) + clock
    first, second = wall.astimezone(UTC), wall.replace(fold=1).astimezone(UTC)
    if first == second:
        return [first]
    return [first, second] if first < second else []


def at_clock(day: date, clock: timedelta, zone: tzinfo) -> datetime:
    """When the clocks first reach this time, or jump over it."""
    while not (found := instants(day, clock, zone)):
        clock += timedelta(minutes=1)
    return found[0]


def day_length(day: date, zone: tzinfo) -> timedelta:
    """23, 24 or 25 hours."""
    return at_clock(day, DAY, zone) - at_clock(day, timedelta(), zone)


def standard_time(zone: tzinfo, year: int) -> timezone:
    """The clock of a zone without its summer time."""
    seasons = (datetime(year, month, 1, tzinfo=zone).utcoffset() for month in (1, 7))
    return timezone(min(offset or timedelta() for offset in seasons))


def local(moment: datetime, zone: tzinfo) -> str:
    """An instant as the site's clocks show it, for messages."""
    return f"{moment.astimezone(zone):%Y-%m-%d %H:%M %Z}"
