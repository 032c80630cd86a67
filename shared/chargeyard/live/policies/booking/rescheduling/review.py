"""Which promises no longer hold, now that cars, chargers or limits have changed."""

import math

import numpy as np

from chargeyard.live.answer import Block
from chargeyard.live.policies.booking.rescheduling.by_phase import misfits
from chargeyard.live.policies.booking.rescheduling.spaces import Spaces
from chargeyard.live.policies.booking.rescheduling.standing import StandingPromises
from chargeyard.live.site.state import NO_KW, NO_KWH
from chargeyard.live.site.timeline import HOUR, MOMENT
from chargeyard.solvers.booking.tables.shapes import allows


def review(standing: StandingPromises, spaces: Spaces) -> list[str]:
    """Mend what is easily mended, withdraw the rest, and return all that need a block.

    Those that had a promise come before newcomers.
    """

    def withdraw(name: str) -> None:
        spaces.release(name)
        del standing.blocks[name]

    for name in [
        name for name, block in standing.blocks.items() if not _holds(standing, name, block)
    ]:
        withdraw(name)
    for name, alike in list(spaces.displaced()):
        if seats := spaces.offer(name, alike):
            spaces.take(seats)
        elif name in standing.site.state.cars:
            # One that is still on its way keeps its promise: the charger may yet come free.
            withdraw(name)
    for name in _overloading(standing):
        withdraw(name)
    if standing.site.amperes and standing.blocks:
        until = min(_held_until(standing), max(block.end for block in standing.blocks.values()))
        order = sorted(
            standing.blocks, key=lambda name: not standing.begun(name, standing.blocks[name])
        )
        for name in misfits(standing, order, until):
            withdraw(name)
    waiting = [name for name in standing.bookings if name not in standing.blocks]
    return sorted(waiting, key=lambda name: standing.bookings[name].block is None)


def _holds(standing: StandingPromises, name: str, block: Block) -> bool:
    """Whether the block still suits the car's stay, need and charger."""
    site, booked, car = standing.site, standing.bookings[name], standing.site.state.cars.get(name)
    if standing.begun(name, block):
        return True
    if car and (car.charger_id not in (None, block.charger_id) or block.start < site.now - MOMENT):
        return False
    if block.start < booked.arrival - MOMENT or block.end > booked.departure + MOMENT:
        return False
    if (charger := site.chargers.get(block.charger_id or "")) is None:
        suits = not (site.chargers or block.charger_id)
    else:
        suits = charger.min_kw - NO_KW <= block.kw <= charger.max_kw + NO_KW
    steps, step_hours = (
        round((block.end - block.start) / site.step_seconds),
        site.step_seconds / HOUR,
    )
    return suits and allows(standing.rules, standing.need(name), block.kw, steps, step_hours)


def _held_until(standing: StandingPromises) -> float:
    """A new limit is held against all promises. At other times only the present step counts.

    So a silent meter or a passing peak of the building costs nobody tomorrow's reservation.
    """
    site = standing.site
    return math.inf if any(e.limit_update for e in site.news) else site.step_after(site.now)


def _overloading(standing: StandingPromises) -> list[str]:
    """Blocks without which the rest fit the limits. Those that have begun go last, or end early."""
    site, until = standing.site, _held_until(standing)
    ahead = {n: b for n, b in standing.blocks.items() if b.start < until and not site.due(b.end)}
    if not ahead:
        return []
    until = min(until, max(block.end for block in ahead.values()))
    spans = np.array([block[:2] for block in ahead.values()]).clip(site.now, until)
    edges = np.union1d(spans, [site.now, *site.supply.power_changes(site.now, until)])
    # What idle chargers may draw is not counted: these cars will be on them.
    room = site.supply.grid(edges.tolist(), [0.0] * len(site.supply.paths)).headroom_kw
    slots = dict(zip(ahead, edges.searchsorted(spans).tolist(), strict=True))
    dropped = []
    for name in sorted(ahead, key=lambda name: not standing.begun(name, ahead[name])):
        block, (first, end), path = ahead[name], slots[name], standing.path(ahead[name])
        short = np.flatnonzero((room[path, first:end] < block.kw - NO_KW).any(axis=0))
        if len(short):
            if not _end_early(standing, name, edges[first + short[0]]):
                dropped.append(name)
                continue
            end = first + short[0]
        room[path, first:end] -= block.kw
    return dropped


def _end_early(standing: StandingPromises, name: str, by: float) -> bool:
    """End a begun block with its last whole step before this time, if that is later and enough."""
    site, block = standing.site, standing.blocks[name]
    seconds = (by - block.start + MOMENT) // site.step_seconds * site.step_seconds
    enough = block.kw * seconds / HOUR >= standing.least_kwh(name) - NO_KWH
    if not (standing.begun(name, block) and enough) or site.due(block.start + seconds):
        return False
    standing.blocks[name] = block._replace(end=block.start + float(seconds))
    return True
