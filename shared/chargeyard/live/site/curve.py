"""A charging curve, followed in flat stretches that never rise above it."""

import math
from itertools import pairwise

import numpy as np

from chargeyard.model import Vehicle

# The share of the battery in one stretch. It shrinks near the top, where a curve may reach zero.
_STRETCH = 0.01
_SHORTEST = 0.0005
_ROUNDING_KW = 1e-6
_LEAST_KWH = 1e-4
_SAMPLES = (np.arange(16) + 0.5) / 16  # where a span of the curve is read, as shares of it


def stretch_kwh(vehicle: Vehicle, kwh: float) -> float:
    """How much may go into the battery from this level before the curve is read again."""
    battery, room = vehicle.battery_kwh or 0, vehicle.kwh_at(vehicle.max_percent) - kwh
    return min(_STRETCH * battery, max(room / 2, _SHORTEST * battery))


def curve_kw(vehicle: Vehicle, kwh: float) -> float:
    """The lowest point of the curve in the stretch that starts at this level."""
    if not vehicle.charge_curve:
        return math.inf
    top = min(kwh + stretch_kwh(vehicle, kwh), max(kwh, vehicle.kwh_at(vehicle.max_percent)))
    return lowest_kw(vehicle, kwh, top)


def lowest_kw(vehicle: Vehicle, first_kwh: float, last_kwh: float) -> float:
    """The lowest point of the curve between two levels."""
    if not vehicle.charge_curve:
        return math.inf
    levels = [vehicle.kwh_at(point.percent) for point in vehicle.charge_curve]
    passed = [first_kwh, last_kwh, *(level for level in levels if first_kwh < level < last_kwh)]
    return float(np.interp(passed, levels, [point.kw for point in vehicle.charge_curve]).min())


def holds_kwh(vehicle: Vehicle, kwh: float, kw: float) -> float:
    """How much of the stretch from this level goes in before the curve falls below `kw`."""
    stretch, points = stretch_kwh(vehicle, kwh), vehicle.charge_curve
    if lowest_kw(vehicle, kwh, kwh) < kw - _ROUNDING_KW:
        return 0.0
    for before, point in pairwise(points):
        left, right = vehicle.kwh_at(before.percent), vehicle.kwh_at(point.percent)
        if right > kwh and point.kw < min(before.kw, kw - _ROUNDING_KW):
            crossing = left + (right - left) * (before.kw - kw) / (before.kw - point.kw)
            return min(stretch, max(crossing - kwh, 0.0))
    return stretch


def allowed_kw(vehicle: Vehicle, kwh: float, wished_kw: float) -> float:
    """What the curve allows now: a whole stretch's lowest point, or a wish that holds for part."""
    kw = curve_kw(vehicle, kwh)
    return wished_kw if wished_kw > kw and holds_kwh(vehicle, kwh, wished_kw) > _LEAST_KWH else kw


def hours_between(vehicle: Vehicle, first_kwh: float, last_kwh: float, most_kw: float) -> float:
    """About how long the battery takes from one level to another, at no more than `most_kw`."""
    if most_kw <= 0 or last_kwh > vehicle.kwh_at(vehicle.max_percent) + _LEAST_KWH:
        return math.inf
    hours_per_kwh = 1 / most_kw
    if points := vehicle.charge_curve:
        levels = first_kwh + (last_kwh - first_kwh) * _SAMPLES
        kw = np.interp(levels, [vehicle.kwh_at(p.percent) for p in points], [p.kw for p in points])
        hours_per_kwh = float((1 / kw.clip(_ROUNDING_KW, most_kw)).mean())
    return (last_kwh - first_kwh) / vehicle.efficiency * hours_per_kwh
