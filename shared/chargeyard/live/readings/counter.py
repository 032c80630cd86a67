"""An energy counter, which may restart, count a lifetime, jump or stand still.

A reading is believed if time and power allow the rise since the last one that was. Otherwise the
estimate stands, and the counter is followed from there once a second reading agrees with the first.
"""

from typing import NamedTuple

from chargeyard.live.site.observed import Count
from chargeyard.live.site.timeline import HOUR

# A charger may give this much more than its rating, as the grid's voltage varies.
_OVER_RATING = 1.1
# What rounding and the timing of a reading may add, or take away.
_SLACK_KWH = 0.1
# Some counters show whole kWh only.
_COARSE_KWH = 1.0
# A reading this far above the estimate may be a spike, which the next one can take back.
_SPIKE_KWH = 0.5


class Weighed(NamedTuple):
    """What to go on from. The new reading is one of the two."""

    believed: Count
    other: Count | None
    stay_kwh: float | None = None  # the energy of the stay, if the reading is believed
    doubt: str = ""  # why it is not, if a person should know


def weigh_count(
    new: Count, count: Count, other: Count | None, rated_kw: float, drawing: bool = False
) -> Weighed:
    """Weigh a reading, whose `stay_kwh` is the estimate. `drawing` is what a power meter says."""
    if new.counter_kwh == count.counter_kwh:
        if not drawing:
            return Weighed(count, other and new, count.stay_kwh if other is None else None)
        missed_kwh = new.stay_kwh - count.stay_kwh
        doubt = f"its energy counter stands still at {new.counter_kwh:g} kWh while power flows"
        return Weighed(count, new, doubt=doubt if missed_kwh > 2 * _COARSE_KWH else "")
    stays = [
        earlier.stay_kwh + new.counter_kwh - earlier.counter_kwh
        for earlier in (count, other)
        if earlier is not None and _allowed(earlier, new, rated_kw)
    ]
    if not stays:
        minutes = (new.time - count.time) / 60
        went = f"went from {count.counter_kwh:g} to {new.counter_kwh:g} kWh in {minutes:.0f} min"
        return Weighed(count, new, doubt=f"its energy counter {went}, so the estimate stands")
    stay_kwh = max(min(stays, key=lambda kwh: abs(kwh - new.stay_kwh)), 0.0)
    spike = stay_kwh > new.stay_kwh + _SPIKE_KWH
    return Weighed(new._replace(stay_kwh=stay_kwh), count if spike else None, stay_kwh)


def resolution_kwh(counter_kwh: float) -> float:
    """How far a counter that shows this may be from the truth."""
    return _COARSE_KWH if counter_kwh == round(counter_kwh) else _SLACK_KWH


def _allowed(earlier: Count, new: Count, rated_kw: float) -> bool:
    most_kwh = _OVER_RATING * rated_kw * max(new.time - earlier.time, 0.0) / HOUR
    rise_kwh = new.counter_kwh - earlier.counter_kwh
    return -_SLACK_KWH <= rise_kwh <= most_kwh + resolution_kwh(new.counter_kwh)
