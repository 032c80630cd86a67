"""Wait for cheap power, expecting today's departures to be like those of past days.

It counts departures by the site's time of day, in the days that it is given and as it runs, and
lets old days fade. For a time of day that it has never seen it wants every vehicle full, so with
no history it charges on arrival.
"""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from chargeyard.live.policies.fleet.unplanned.waiting import waiting
from chargeyard.live.site.view import LiveSite
from chargeyard.model import Problem
from chargeyard.solvers.toolkit.arrays import Floats

_BIN_SECONDS = 300
_BINS = 288
_KEPT_PER_DAY = 0.98
# Days differ, so it prepares for this many standard deviations more departures than the mean.
_MARGIN = 1.5


def _bin_of(site: LiveSite, time: float) -> int:
    local = datetime.fromtimestamp(time + 1e-3, ZoneInfo(site.config.site.time_zone))
    return (local.hour * 3600 + local.minute * 60) // _BIN_SECONDS


def _bin_starts(start: float, end: float) -> range:
    """The bins that begin from `start` on and before `end`, in seconds."""
    first, last = (int(-(-round(time, 3) // _BIN_SECONDS)) * _BIN_SECONDS for time in (start, end))
    return range(max(first, last - 7 * _BINS * _BIN_SECONDS), last, _BIN_SECONDS)


def _tally(site: LiveSite) -> tuple[list[float], list[float]]:
    """By bin, the departures and the days that they were counted over."""
    seen = site.state.policy.departures
    if not seen.counts:
        seen.counts, seen.days = [0.0] * _BINS, [0.0] * _BINS
    return seen.counts, seen.days


def _observe(site: LiveSite, start: float, end: float, departures: Iterable[float]) -> None:
    counts, days = _tally(site)
    for time in _bin_starts(start, end):
        at = _bin_of(site, time)
        counts[at], days[at] = counts[at] * _KEPT_PER_DAY, days[at] * _KEPT_PER_DAY + 1
    for departure in departures:
        counts[_bin_of(site, departure)] += 1


def _learn(site: LiveSite, day: Problem) -> None:
    starts = [trip.start.timestamp() for trip in (day.fleet.trips if day.fleet else ())]
    _observe(site, day.horizon.start.timestamp(), day.horizon.end.timestamp(), starts)


def _expected(site: LiveSite, end: float, count: int) -> Floats:
    seen, now = site.state.policy.departures, site.now
    leaving = [r.start for r in site.state.trips.values() if site.due(r.start) and not r.released]
    _observe(site, seen.observed_until or now, now + 1, leaving)
    seen.observed_until = now + 1
    times = np.array([now, *_bin_starts(now + 1, end)])
    counts, days = (np.array(row)[[_bin_of(site, t) for t in times]] for row in _tally(site))
    mean = np.where(days > 0, counts / np.maximum(days, 1), count)
    mean[0] = 0
    total = np.cumsum(mean)
    reached = (total + _MARGIN * np.sqrt(total)).searchsorted(np.arange(count) + 0.5)
    return np.asarray(np.append(times, end)[reached])


POLICY = replace(waiting("history", _expected), learn=_learn)
