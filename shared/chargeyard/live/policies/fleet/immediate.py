"""Rottondi's baseline: any vehicle that is ready takes a trip, and each charges on arrival."""

import random

from chargeyard.live.policies.fleet.unplanned.on_arrival import on_arrival
from chargeyard.live.site.view import LiveSite


def _at_random(site: LiveSite) -> list[str]:
    draw = random.Random(f"{site.config.seed} {site.now}")
    return draw.sample(list(site.vehicles), len(site.vehicles))


POLICY = on_arrival(_at_random)
