"""Lowers one connector's limit for a moment, to see whether and how fast its meter follows."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable, Sequence

from chargeyard.v1.stations_pb2 import LimitTestRecord
from chargeyard_gateway.site.outlet import TINY, SteeredOutlet

_LEAST_DRAW_KW = 1.0
# A meter has followed when it is this near the limit.
_NEAR_SHARE = 1.05
_NEAR_KW = 0.1
# The limit must be this far below the draw for the two to be told apart.
_CLEAR_SHARE = 0.8
_ASK_SECONDS = 1
_LOOK_SECONDS = 0.05


async def run_test(
    asked: LimitTestRecord,
    outlets: Sequence[SteeredOutlet],
    least_kw: Callable[[SteeredOutlet], float],
    ask_meter: Callable[[int], Awaitable[object]],
) -> None:
    """Fill in the result, or the obstacle. The limit only ever goes down, and back."""
    test = asked.test
    meant = (outlet for outlet in outlets if test.connector_id in (0, outlet.connector_id))
    outlet = max(meant, key=lambda outlet: outlet.metered_kw or 0)
    held, test.connector_id = outlet.confirmed, outlet.connector_id
    test.before_kw = test.after_kw = outlet.metered_kw or 0
    if outlet.test_level < math.inf:
        asked.obstacle = "another test of this connector is running"
    elif outlet.refuses:
        asked.obstacle = "it refuses charging profiles"
    elif test.before_kw < _LEAST_DRAW_KW or held is None or not held.level:
        asked.obstacle = "no car is drawing power there under a setpoint: plug one in first"
    if asked.obstacle or held is None:
        return
    drawn_kw = min(test.before_kw, held.kw)
    limit_kw = max(drawn_kw / 2, least_kw(outlet))
    test.limit_kw = limit_kw if limit_kw <= _CLEAR_SHARE * drawn_kw else 0
    outlet.test_level, began, asked_at = test.limit_kw / held.kw_per_level, time.time(), 0.0
    outlet.wake.set()
    try:
        while (now := time.time()) < began + asked.wait_seconds:
            await asyncio.sleep(_LOOK_SECONDS)
            if not test.HasField("accepted_seconds"):
                if outlet.confirmed and outlet.confirmed.level <= outlet.test_level + TINY:
                    test.accepted_seconds = round(time.time() - began, 2)
                continue
            if outlet.metered_at > began and outlet.metered_kw is not None:
                test.after_kw = outlet.metered_kw
                if test.after_kw <= test.limit_kw * _NEAR_SHARE + _NEAR_KW:
                    test.followed_seconds = round(outlet.metered_at - began, 2)
                    return
            if now >= asked_at + _ASK_SECONDS:
                asked_at = now
                await ask_meter(outlet.connector_id)
    finally:
        outlet.test_level = math.inf
        outlet.wake.set()
