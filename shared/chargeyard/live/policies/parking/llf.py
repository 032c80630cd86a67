"""Least laxity first: the car that can least afford to wait. It looks at neither value nor price.

Laxity counts in whole steps. Cars within one step of each other share, where an exact order would
have them overtake each other, and so stop and start, at every turn.
"""

import math

from chargeyard.live.control.fallback import laxity_hours
from chargeyard.live.policies.parking.priority.rules import rule
from chargeyard.live.site.state import Car
from chargeyard.live.site.timeline import HOUR
from chargeyard.live.site.view import LiveSite


def _steps_to_spare(site: LiveSite, car: Car) -> tuple[float]:
    return (math.floor(laxity_hours(site, car) * HOUR / site.step_seconds + 1e-6),)


POLICY = rule(_steps_to_spare)
