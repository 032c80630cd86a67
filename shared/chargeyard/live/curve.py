"""A charging curve, followed in flat stretches that never rise above it."""

import math

import numpy as np

from chargeyard.model import Vehicle

# The share of the battery in one stretch. It shrinks near the top, where a curve may reach zero.
_STRETCH, _SHORTEST = 0.01, 0.0005


def stretch_kwh(vehicle: Vehicle, kwh: float) -> float:
    """How much may go into the battery from this level before the curve is read again."""
    battery, room = vehicle.battery_kwh or 0, vehicle.kwh_at(vehicle.max_percent) - kwh
    return min(_STRETCH * battery, max(room / 2, _SHORTEST * battery))


def curve_kw(vehicle: Vehicle, kwh: float) -> float:
    """The lowest point of the curve in the stretch that starts at this level."""
    if not vehicle.charge_curve:
        return math.inf
    levels = [vehicle.kwh_at(point.percent) for point in vehicle.charge_curve]
    top = min(kwh + stretch_kwh(vehicle, kwh), max(kwh, vehicle.kwh_at(vehicle.max_percent)))
    passed = [kwh, top, *(level for level in levels if kwh < level < top)]
    return float(np.interp(passed, levels, [point.kw for point in vehicle.charge_curve]).min())
