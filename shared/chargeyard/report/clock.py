"""A plan's hours as the site's clocks show them, also on the days when they change."""

from datetime import datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

from chargeyard.model import Problem

_MOST_TICKS = 15


class Clock:
    """Turns hours since the start into local time, for a span of `hours`."""

    def __init__(self, problem: Problem, hours: float | None = None) -> None:
        self.zone = ZoneInfo(problem.site.time_zone)
        self.hours = hours or problem.horizon.hours
        self._start = problem.horizon.start
        self._several_days = self.local(0).date() != self.local(self.hours - 1 / 3600).date()
        # Clocks change, and zones differ, by whole quarters of an hour.
        first = -self._start.timestamp() % 900 / 3600
        # Only queues at stations outlast a week; the axis then needs no such detail.
        stride = 1 if self.hours <= 24 * _MOST_TICKS else 4 * int(self.hours / 24)
        quarters = range(0, int((self.hours - first) * 4 + 1e-6) + 1, stride)
        self._quarters = [first + quarter / 4 for quarter in quarters]
        self.changes = [
            after
            for before, after in pairwise([0, *self._quarters])
            if self.local(before).utcoffset() != self.local(after).utcoffset()
        ]

    def local(self, hours: float) -> datetime:
        """The local time, to the second."""
        moment = self._start + timedelta(hours=hours, milliseconds=500)
        return moment.replace(microsecond=0).astimezone(self.zone)

    def minute(self, hours: float) -> datetime:
        """The local time, to the nearest minute."""
        return self.local(hours + 30 / 3600).replace(second=0)

    def time(self, hours: float) -> str:
        """Such as "06:30", with the day or the zone where it would be ambiguous without."""
        return f"{self.minute(hours):{'%a ' if self._several_days else ''}{self._format}}"

    def span(self, start: float, end: float) -> str:
        """Such as "Tue 06:30 to 09:15"."""
        same_day = self.minute(start).date() == self.minute(end).date()
        until = f"{self.minute(end):{self._format}}" if same_day else self.time(end)
        return f"{self.time(start)} to {until}"

    def period(self) -> str:
        """The whole span, such as "Tue 9 Mar 2027, 07:00 to 19:00"."""
        start, end = self.minute(0), self.minute(self.hours)
        first, last = (f"{at:%a} {at.day} {at:%b %Y}, {at:{self._format}}" for at in (start, end))
        return f"{first} to {self.time(self.hours) if start.date() == end.date() else last}"

    def ticks(self) -> list[tuple[float, str]]:
        """Round local times for an axis, each with its label. Midnight is labelled with its day."""
        moments = [(h, self.local(h)) for h in self._quarters if h < self.hours * 0.98]
        for minutes in (15, 30, 60, 120, 180, 360, 720, 1440):
            if self.hours * 60 / minutes < _MOST_TICKS:
                # The second pass of a repeated hour gets a tick only where every hour has one.
                moments = [
                    (hours, at)
                    for hours, at in moments
                    if (at.hour * 60 + at.minute) % minutes == 0 and not (at.fold and minutes > 60)
                ]
                return [(hours, _tick_label(at)) for hours, at in moments]
        spread = moments[:: len(moments) // 8 + 1]
        return [(hours, f"{at.day} {at:%b}") for hours, at in spread]

    def change(self, hours: float) -> str:
        """A sentence on one of `changes`."""
        before, after = self.local(hours - 0.25), self.local(hours)
        old = after.replace(tzinfo=None) - (after.utcoffset() or timedelta())
        old += before.utcoffset() or timedelta()
        way = "back" if old > after.replace(tzinfo=None) else "forward"
        return f"On {old:%A} the clocks go {way} from {old:%H:%M} {before:%Z} to {after:%H:%M %Z}."

    @property
    def _format(self) -> str:
        return "%H:%M %Z" if self.changes else "%H:%M"


def _tick_label(moment: datetime) -> str:
    return f"{moment:%a} {moment.day}" if moment.hour == moment.minute == 0 else f"{moment:%H:%M}"
