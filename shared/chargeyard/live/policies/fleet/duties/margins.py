"""How far ahead of need to charge, by how wrong the site's trips have turned out so far."""

import math
from collections.abc import Sequence

import numpy as np

from chargeyard.live.outlook.stays import Stay
from chargeyard.live.site.memory import Expectation, TripErrors
from chargeyard.live.site.timeline import HOUR
from chargeyard.live.site.view import LiveSite
from chargeyard.solvers.toolkit.arrays import Floats

# In standard deviations of a trip's energy.
_NOT_LOW = 1.5  # on top of what the trip needs, so that few come back under min_percent
_NOT_FLAT = 3.5  # on top of the trip alone, so that none runs out on the road
_AHEAD = 0.6  # of all coming trips together, so that their errors need no new peak
_FAR_AHEAD = 3.0  # a kWh bought early costs cents, and one that lifts the peak many times that
# In the last hours a little more energy takes much more power. So much of a day's energy can wait.
_EXCUSED_SHARE = 0.004
_LAST_SECONDS = 6 * HOUR
_KEPT_PER_TRIP = 0.99  # so the last hundred trips or so count
_FEW_TRIPS = 4  # so few say nothing of the rest
_SURE = 2.0  # standard errors
_WORST_ERROR = 0.5  # a larger one is a changed trip, and says little of the others
_SURPRISE_KWH = 0.05
_SURPRISE_SECONDS = 1.0


class TripMargins:
    """None at all until forecasts have proved wrong."""

    def __init__(self, site: LiveSite) -> None:
        errors = site.state.policy.fleet.errors
        errors = errors if errors.weight > _FEW_TRIPS else TripErrors()
        weight = errors.weight or 1.0
        mean, square = errors.energy / weight, errors.energy_squared / weight
        # Only a bias that chance does not explain counts, and only one towards more energy.
        self._bias = max(mean - _SURE * math.sqrt(square / weight), 0.0)
        self._spread = math.sqrt(max(square - self._bias**2, 0.0))

    def safe_kwh(self, stay: Stay) -> float:
        """The level at which the stay's trip should leave, if that costs nothing."""
        not_low = stay.needed_kwh + stay.spent_kwh * (self._bias + _NOT_LOW * self._spread)
        return max(not_low, stay.spent_kwh * (1 + self._bias + _NOT_FLAT * self._spread))

    def hedges_kwh(self, trips_kwh: Sequence[Sequence[float]]) -> tuple[Floats, Floats]:
        """By vehicle, how much more than its trips' energy to plan for. Errors partly cancel.

        The first is worth a higher peak, and the second only what is free beneath the peak.
        """
        totals = np.array([sum(row) for row in trips_kwh], dtype=np.float64)
        deviation = self._spread * math.hypot(*(kwh for row in trips_kwh for kwh in row))
        share = deviation / (totals.sum() or 1.0)
        return totals * (self._bias + _AHEAD * share), totals * (self._bias + _FAR_AHEAD * share)


def excused_kwh(site: LiveSite, until: float) -> float:
    """What the batteries may lack at that time rather than have a month's peak raised for it."""
    last_hours = site.due(until - _LAST_SECONDS)
    goes_on = until < site.state.plan.end
    return _EXCUSED_SHARE * sum(site.state.past_kwh.values()) if last_hours or goes_on else 0.0


def observe(site: LiveSite) -> bool:
    """Note who has left, and learn from who is back. Returns whether any return was a surprise."""
    state, memory, surprised = site.state, site.state.policy.fleet, False
    for name, (back_at, level_kwh, trip_kwh) in list(memory.on_the_road.items()):
        status = state.vehicles.get(name)
        if status is None or not status.away or status.trip is None:
            del memory.on_the_road[name]
        if status is not None and not status.away:
            more_kwh = level_kwh - status.kwh if trip_kwh else 0.0
            late = status.returned_at - back_at
            surprised |= abs(more_kwh) > _SURPRISE_KWH or abs(late) > _SURPRISE_SECONDS
            if trip_kwh:
                _learn(memory.errors, more_kwh / trip_kwh)
    for name, status in state.vehicles.items():
        if status.away and (trip := status.trip):
            vehicle = site.vehicles[name]
            kwh = 0.0 if vehicle.combustion else vehicle.kwh_for(trip)
            memory.on_the_road[name] = Expectation(trip.end.timestamp(), status.kwh - kwh, kwh)
    return surprised


def _learn(errors: TripErrors, share: float) -> None:
    share = min(max(share, -_WORST_ERROR), _WORST_ERROR)
    errors.weight = _KEPT_PER_TRIP * errors.weight + 1
    errors.energy = _KEPT_PER_TRIP * errors.energy + share
    errors.energy_squared = _KEPT_PER_TRIP * errors.energy_squared + share**2
