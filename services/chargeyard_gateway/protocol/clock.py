"""A station's clock, which may be slow, on local time, or never set."""

from collections import deque

# Just after it connects, an old timestamp is taken for a backlog and not for a slow clock.
_BACKLOG_SECONDS = 30
# What rounding and the way here may take from a timestamp.
_SLACK_SECONDS = 5
# So that a repeated message or two do not pass for a slow clock.
_REMEMBERED_LAGS = 3


class StationClock:
    """Learns how far the clock is behind from the timestamps that it gives."""

    def __init__(self, lag_seconds: float | None, last_heard_at: float, now: float) -> None:
        self._lags = deque([] if lag_seconds is None else [lag_seconds], _REMEMBERED_LAGS)
        self._earliest, self._backlog_until = last_heard_at, now + _BACKLOG_SECONDS

    @property
    def lag_seconds(self) -> float | None:
        """Negative for a clock that is ahead."""
        return min(self._lags, default=None)

    def when(self, stamp: float | None, now: float) -> float:
        """The true time of a message with this timestamp. It is never before the last one's."""
        time = now
        if stamp is not None:
            lag, backlog = self.lag_seconds, now < self._backlog_until
            dated = now if lag is None else stamp + lag
            if backlog and self._earliest - _SLACK_SECONDS <= dated < now - _SLACK_SECONDS:
                time = dated
                self._backlog_until = max(self._backlog_until, now + _SLACK_SECONDS)
            else:
                self._lags.append(now - stamp)
        self._earliest = min(max(time, self._earliest), now)
        return self._earliest
