"""Promises on the phases, which the search's tables know nothing of."""

from collections.abc import Iterable, Sequence

import numpy as np

from chargeyard.live.answer import Block
from chargeyard.live.policies.booking.rescheduling.spaces import Spaces
from chargeyard.live.policies.booking.rescheduling.standing import StandingPromises
from chargeyard.live.policy import Refusal
from chargeyard.live.site.timeline import HOUR
from chargeyard.model import UnservedReason
from chargeyard.model.phases import connect
from chargeyard.solvers.phases.blocks import Socket, best_block
from chargeyard.solvers.phases.room import NO_CURRENT, BlockRoom


def misfits(standing: StandingPromises, names: Sequence[str], until: float) -> list[str]:
    """Those of these promises that, in this order and beside all others, have no current."""
    room = _room(standing, until, standing.blocks.keys() - set(names))
    found = []
    for name in names:
        block = standing.blocks[name]
        (coupling, rows), span = _socket_of(standing, name, block), _hours(standing, block, until)
        if span[0] >= span[1]:
            continue
        if coupling.gives(block.kw) and room.fits(rows, block.kw, *span):
            room.take(rows, block.kw, *span)
        else:
            found.append(name)
    return found


def admit_by_phase(standing: StandingPromises, spaces: Spaces, waiting: Sequence[str]) -> None:
    """Give each the best block that fits as things stand, or refuse it."""
    site, until = standing.site, max(standing.stay(name)[1] for name in waiting)
    room = _room(standing, until, standing.blocks)
    for name in waiting:
        start, end = ((time - site.now) / HOUR for time in standing.stay(name))
        sockets = {each: _socket(standing, name, each) for each in spaces.free_for(name)}
        need, step_hours = standing.need(name), site.step_seconds / HOUR
        found = best_block(room, standing.rules, need, (start, end), sockets, step_hours)
        if found is None:
            full = Refusal(UnservedReason.NO_PARKING_SPACE, "no charger is free for its whole stay")
            standing.refuse(name, Refusal(UnservedReason.NO_POWER, NO_CURRENT) if sockets else full)
            continue
        room.take(sockets[found.charger_id or ""][1], found.kw, found.start, found.end)
        times = (round(site.now + hours * HOUR, 6) for hours in found[:2])
        standing.blocks[name] = Block(next(times), next(times), found.kw)
        spaces.take({name: found.charger_id or None})


def _room(standing: StandingPromises, until: float, taken: Iterable[str]) -> BlockRoom:
    """In hours from now, what these promises leave."""
    site, now = standing.site, standing.site.now
    ends = [time for block in standing.blocks.values() for time in block[:2]]
    steps = np.arange(site.step_after(now), until, site.step_seconds)
    turns = [now, *site.supply.power_changes(now, until)]
    edges = np.unique(np.clip([*turns, until, *ends, *steps], now, max(until, now + 1)))
    edges = edges if len(edges) > 1 else np.array([now, now + 1])
    room = BlockRoom(
        (edges - now) / HOUR, site.grid(edges.tolist()).price, site.room_by_slot_kw(edges)
    )
    for name in taken:
        block = standing.blocks[name]
        if (span := _hours(standing, block, until))[0] < span[1]:
            room.take(_socket_of(standing, name, block)[1], block.kw, *span)
    return room


def _hours(standing: StandingPromises, block: Block, until: float) -> tuple[float, float]:
    now = standing.site.now
    return (max(block.start, now) - now) / HOUR, (min(block.end, until) - now) / HOUR


def _socket_of(standing: StandingPromises, name: str, block: Block) -> Socket:
    """A block that is more than its car's own wires give counts as that current on all."""
    own = _socket(standing, name, block.charger_id or "")
    return own if own[0].gives(block.kw) else _socket(standing, "", block.charger_id or "")


def _socket(standing: StandingPromises, name: str, charger_id: str) -> Socket:
    site = standing.site
    charger, car = site.chargers.get(charger_id), site.state.cars.get(name)
    coupling = connect(site.config.site, charger, (car.phases if car else 0) or None)
    circuit = site.supply.wiring.number(charger.circuit_id if charger else None)
    return coupling, site.limits.of(circuit, coupling.phases)
