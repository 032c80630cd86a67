"""Chargers and vehicles that break down at random, and are mended some hours later."""

import random
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from chargeyard.live.site.timeline import HOUR
from chargeyard.model import Horizon

_REPAIR_HOURS = (2, 12)


class Breakdown(NamedTuple):
    """A charger or a vehicle that cannot be used from `start` on, for so many seconds."""

    id: str
    start: float
    seconds: float


def breakdowns(
    ids: Iterable[str], percent_a_day: float, horizon: Horizon, seed: str
) -> Iterator[Breakdown]:
    """Each one's depend on its id alone, and never overlap."""
    for name in ids if percent_a_day else ():
        draw, time = random.Random(f"{seed} {name}"), horizon.start.timestamp()
        while True:
            time += round(draw.expovariate(percent_a_day / 100) * 24 * HOUR)
            if time >= horizon.end.timestamp():
                break
            seconds = round(draw.uniform(*_REPAIR_HOURS) * HOUR)
            yield Breakdown(name, time, seconds)
            time += seconds
