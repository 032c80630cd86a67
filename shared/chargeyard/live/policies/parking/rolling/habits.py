"""What a car park's past says of its future: how much more will come, and who leaves early.

It is all in a few running averages, so the memory never grows.
"""

import math
from collections.abc import Iterable
from datetime import datetime
from statistics import fmean
from zoneinfo import ZoneInfo

import numpy as np

from chargeyard.live.site.timeline import HOUR
from chargeyard.live.site.view import LiveSite
from chargeyard.model import Parking, Problem
from chargeyard.solvers.toolkit.arrays import Floats

# For about how long an arrival counts towards the trend, and the trend is believed.
_TREND_HOURS = 2
_FADE_HOURS = 8
_MARGIN = 1.5
# A stream that has just begun may be the thin end of a rush. That fear fades as the stream ages.
_RUSH = 30
_RUSH_HOURS = 1.4
_REMEMBERED_DAYS = 7
_REMEMBERED_CARS = 50


def observe(site: LiveSite) -> None:
    """Take in the cars that came and went with this turn's events."""
    habits, cars = site.state.policy.habits, site.state.cars
    _turn_to(site, _local_hours(site, site.now) // 24)
    named = (event.plug_in.id for event in site.news if event.plug_in is not None)
    came = [cars[name] for name in named if name in cars and not cars[name].delivered_kwh]
    if came:
        since = -math.inf if habits.arrived_at is None else habits.arrived_at
        # One arrival, or one group, after a lull is no sign yet of a stream of them.
        flowing = site.now - since < 2 * _TREND_HOURS * HOUR
        kwh = sum(car.energy_kwh for car in came) if flowing else 0.0
        if not flowing:
            habits.stream_since = site.now
        habits.arrived_at, habits.trend_kw = site.now, _trend_kw(site) + kwh / _TREND_HOURS
        _note_stays(site, [(car.arrival, car.departure, car.energy_kwh) for car in came])
    for car in site.departed:
        _note_leaving(site, car.arrival, car.departure, site.now)


def learn(site: LiveSite, day: Problem) -> None:
    """Take in a past day."""
    for session in sorted((day.parking or Parking()).sessions, key=lambda s: s.arrival):
        arrival, left = session.arrival.timestamp(), session.departure.timestamp()
        _turn_to(site, _local_hours(site, arrival) // 24)
        _note_stays(site, [(arrival, left, session.energy_kwh)])
        _note_leaving(
            site, arrival, (session.expected_departure or session.departure).timestamp(), left
        )


def coming_kw(site: LiveSite, times: Floats) -> tuple[Floats, Floats]:
    """The load of cars that are not here yet at these times: expected, and to be allowed for."""
    habits, ahead = site.state.policy.habits, (times - site.now) / HOUR
    trend = _trend_kw(site) * np.exp(-ahead / _FADE_HOURS)
    by_hour = np.array(habits.usual_kw or [0.0] * 24)
    usual = by_hour[(_local_hours(site, site.now) + ahead).astype(np.int64) % 24]
    age = (site.now - (habits.stream_since or site.now)) / HOUR
    growth = _MARGIN + (0 if usual.any() else _RUSH * math.exp(-age / _RUSH_HOURS))
    # Newcomers add to the load only as they come, and each can spread its energy over its stay.
    stay = fmean(car.departure - car.arrival for car in site.state.cars.values()) / HOUR
    spread = _trend_kw(site) * min(_TREND_HOURS / stay, 1) * -np.expm1(-ahead / _TREND_HOURS)
    expected = usual * np.minimum(ahead / stay, 1) if usual.any() else spread
    return expected, np.maximum(growth * trend, _MARGIN * usual)


def early_share(site: LiveSite) -> float:
    """How much of its stated stay a car cuts off, on average."""
    return site.state.policy.habits.early_share


def _trend_kw(site: LiveSite) -> float:
    habits = site.state.policy.habits
    hours = (site.now - (habits.arrived_at or site.now)) / HOUR
    return habits.trend_kw * math.exp(-hours / _TREND_HOURS)


def _local_hours(site: LiveSite, time: float) -> float:
    offset = datetime.fromtimestamp(time, ZoneInfo(site.config.site.time_zone)).utcoffset()
    return (time + (offset.total_seconds() if offset else 0)) / HOUR


def _note_stays(site: LiveSite, stays: Iterable[tuple[float, float, float]]) -> None:
    """Add each stay's mean power to the hours of the day that it covers."""
    habits = site.state.policy.habits
    for arrival, departure, kwh in stays:
        start = int(_local_hours(site, arrival))
        hours = min(max(round((departure - arrival) / HOUR), 1), 24)
        today = habits.today_kw = habits.today_kw or [0.0] * 24
        for hour in range(start, start + hours):
            today[hour % 24] += kwh / hours


def _turn_to(site: LiveSite, day: float) -> None:
    """On a new day, fold the last one into the usual load. Days without a car do not count."""
    habits = site.state.policy.habits
    if habits.day not in (None, day) and (last := habits.today_kw):
        days = habits.days_seen = min(habits.days_seen + 1, _REMEMBERED_DAYS)
        pairs = zip(habits.usual_kw or last, last, strict=True)
        habits.today_kw, habits.usual_kw = [], [old + (new - old) / days for old, new in pairs]
    habits.day = day


def _note_leaving(site: LiveSite, arrival: float, stated: float, left: float) -> None:
    habits, cut = site.state.policy.habits, max(stated - left, 0.0) / (stated - arrival)
    habits.cars_seen = min(habits.cars_seen + 1, _REMEMBERED_CARS)
    habits.early_share += (cut - habits.early_share) / habits.cars_seen
