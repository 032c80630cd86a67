"""One vehicle's charging for the rest of its day, fitted into what the others leave free."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from chargeyard.live.answer import Block
from chargeyard.live.policies.fleet.duties.capacity import FreeCapacity
from chargeyard.live.policies.fleet.duties.day import VehicleDay, forecast
from chargeyard.live.site.curve import lowest_kw
from chargeyard.live.site.state import NO_KW, NO_KWH
from chargeyard.live.site.timeline import HOUR
from chargeyard.live.site.view import LiveSite
from chargeyard.solvers.charging.needs import STAY
from chargeyard.solvers.fleet.turns.greedy import cheapest_kwh
from chargeyard.solvers.toolkit.arrays import Bools, Floats, Table

_CURVE_ROUNDS = 5


class Wish(NamedTuple):
    """What a fit is after, beyond the charge for each trip."""

    final_kwh: float
    rank: Floats  # by slot, 0 or more: the lowest is used first
    most_kw: Floats  # by slot
    charger_ids: frozenset[str | None]  # preferred, where others offer no more


class _Plug(NamedTuple):
    """Where a stay charges: an unbroken run of slots, and the power in each."""

    charger_id: str | None
    slots: slice
    kw: Floats
    least_kw: float


def fit(site: LiveSite, capacity: FreeCapacity, day: VehicleDay, wish: Wish) -> list[list[Block]]:
    """Blocks by stay that break no rule, and come as near to every need as they can."""
    vehicle, stays = day.vehicle, range(len(day.stays))
    if vehicle.combustion:
        return [[] for _ in stays]
    own_kw = [vehicle.max_charge_kw or 0.0 for _ in stays]
    if site.fleet.uninterrupted:
        own_kw = [min([kw, *(point.kw for point in vehicle.charge_curve)]) for kw in own_kw]
    plugs = [_best_plug(site, capacity, day, index, own_kw[index], wish) for index in stays]
    # A stay gets one top power: the curve's lowest between the levels that it turns out to span.
    for _ in range(_CURVE_ROUNDS):
        blocks = _blocks(site, capacity, day, plugs, wish)
        curve_kw = [lowest_kw(vehicle, *levels) for levels in forecast(day, blocks).levels_kwh]
        too_fast = [any(b.kw > curve_kw[index] + NO_KW for b in blocks[index]) for index in stays]
        if not any(too_fast):
            return blocks
        for index in np.flatnonzero(too_fast).tolist():
            kw = np.minimum(plugs[index].kw, curve_kw[index])
            plugs[index] = plugs[index]._replace(kw=kw * (kw >= plugs[index].least_kw))
    return blocks[: too_fast.index(True)] + [[] for _ in too_fast[too_fast.index(True) :]]


def _best_plug(
    site: LiveSite, capacity: FreeCapacity, day: VehicleDay, index: int, own_kw: float, wish: Wish
) -> _Plug:
    """The plug that offers most, up to a full battery; of those, the one it had or likes best."""
    enough_kwh = (day.vehicle.battery_kwh or 0) / day.vehicle.efficiency
    hours = capacity.grid.hours

    def merit(plug: _Plug) -> tuple[float, bool, float]:
        kwh = round(min(float(plug.kw @ hours[plug.slots]), enough_kwh), 6)
        return kwh, plug.charger_id in wish.charger_ids, -wish.rank[plug.slots].min()

    nowhere = _Plug(None, slice(0, 0), np.empty(0), 0.0)
    return max(_plugs(site, capacity, day, index, own_kw, wish), key=merit, default=nowhere)


def _plugs(
    site: LiveSite, capacity: FreeCapacity, day: VehicleDay, index: int, own_kw: float, wish: Wish
) -> Iterator[_Plug]:
    stay, car = capacity.slots(*day.stays[index][:2]), day.car if index == 0 else None
    names: list[str | None] = [*site.chargers] or [None]
    from_now = False
    if car and site.chargers and car.plug_ins >= site.config.site.plug_ins_per_stay:
        names, from_now = [car.charger_id] if car.charger_id and car.powered else [], True
    begun = bool(car and car.delivered_kwh and site.fleet.uninterrupted)
    for name in names:
        full_kw, least_kw = own_kw, max(day.vehicle.min_charge_kw, NO_KW)
        usable = np.ones(stay.stop - stay.start, dtype=np.bool_)
        if name is not None:
            charger, usable = site.chargers[name], capacity.holders[name][stay] == 0
            full_kw, least_kw = min(full_kw, charger.max_kw), max(least_kw, charger.min_kw)
        if car and begun and (name != car.charger_id or car.planned_kw < full_kw - NO_KW):
            continue
        kw = np.minimum(capacity.room_kw(day, name)[stay], wish.most_kw[stay]).clip(0, full_kw)
        if site.fleet.uninterrupted:
            usable &= kw >= full_kw - NO_KW / 10
        kw[kw < least_kw] = 0
        for first, end in _runs(usable):
            if first == 0 or not (from_now or begun):
                slots = slice(stay.start + first, stay.start + end)
                yield _Plug(name, slots, kw[first:end], least_kw)


def _runs(flags: Bools) -> list[list[int]]:
    padded = np.concatenate([[False], flags, [False]])
    runs: list[list[int]] = np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2).tolist()
    return runs


def _blocks(
    site: LiveSite, capacity: FreeCapacity, day: VehicleDay, plugs: list[_Plug], wish: Wish
) -> list[list[Block]]:
    offered_kw = np.zeros(capacity.grid.slots)
    for plug in plugs:
        offered_kw[plug.slots] = plug.kw
    stays, target_kwh = _needs(day, plugs, wish.final_kwh)
    kwh = cheapest_kwh(stays, target_kwh, offered_kw * capacity.grid.hours, wish.rank)
    if not site.fleet.uninterrupted:
        return [_in_pieces(capacity, plug, kwh) for plug in plugs]
    begun = bool(day.car and day.car.delivered_kwh)
    return [
        _in_one_piece(capacity, plug, float(kwh[plug.slots].sum()), wish.rank, begun and index == 0)
        for index, plug in enumerate(plugs)
    ]


def _needs(day: VehicleDay, plugs: list[_Plug], final_kwh: float) -> tuple[Table, float]:
    """The floors, ceilings and target on what is drawn from now on."""
    vehicle, stays = day.vehicle, np.zeros(len(day.stays), dtype=STAY)
    offset = day.level_kwh - np.cumsum([0, *(stay.spent_kwh for stay in day.stays[:-1])])
    needed = np.array([stay.needed_kwh for stay in day.stays])
    stays["first_slot"], stays["end_slot"] = np.array(
        [(p.slots.start, p.slots.stop) for p in plugs]
    ).T
    stays["least_kwh"] = (needed - offset) / vehicle.efficiency
    stays["most_kwh"] = (vehicle.kwh_at(vehicle.max_percent) - offset).clip(0) / vehicle.efficiency
    return stays, float(final_kwh - offset[-1]) / vehicle.efficiency


def _in_pieces(capacity: FreeCapacity, plug: _Plug, kwh: Floats) -> list[Block]:
    blocks: list[Block] = []
    for slot in (plug.slots.start + np.flatnonzero(kwh[plug.slots] > NO_KWH)).tolist():
        start, end = capacity.edges[slot : slot + 2].tolist()
        kw = float(kwh[slot]) / (end - start) * HOUR
        if kw < plug.least_kw:
            kw, end = plug.least_kw, start + float(kwh[slot]) / plug.least_kw * HOUR
        if blocks and blocks[-1].end == start and math.isclose(blocks[-1].kw, kw, rel_tol=1e-9):
            start = blocks.pop().start
        blocks.append(Block(start, end, kw, plug.charger_id))
    return blocks


def _in_one_piece(
    capacity: FreeCapacity, plug: _Plug, kwh: float, rank: Floats, at_once: bool
) -> list[Block]:
    if kwh <= NO_KWH:
        return []
    kw, edges = float(plug.kw.min()), capacity.edges[plug.slots.start : plug.slots.stop + 1]
    seconds = min(kwh / kw * HOUR, float(edges[-1] - edges[0]))
    starts = edges[: 1 if at_once else max(1, edges.searchsorted(edges[-1] - seconds + 1e-6))]
    totals = np.append(0, np.cumsum(rank[plug.slots] * np.diff(edges)))
    start = float(
        starts[(np.interp(starts + seconds, edges, totals) - totals[: len(starts)]).argmin()]
    )
    return [Block(start, min(start + seconds, float(edges[-1])), kw, plug.charger_id)]
