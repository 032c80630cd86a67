"""Put one stay's charge into what the others leave free, cheaply and a little at random."""

import numpy as np

from chargeyard.solvers.charging.search.working import WorkingSchedule, audit
from chargeyard.solvers.charging.site import (
    NO_CHARGER,
    TINY,
    TINY_HOURS,
    ChargingSite,
    fitting_kw,
    plug,
    room_kw,
    sort_by,
    try_block,
)
from chargeyard.solvers.toolkit.arrays import Row, Table
from chargeyard.solvers.toolkit.cooling import draw
from chargeyard.solvers.toolkit.jit import lean_kernel

_BLOCK_STARTS = 12
_CURVE_ROUNDS = 6


@lean_kernel
def place(
    site: ChargingSite,
    working: WorkingSchedule,
    stay: Row,
    drawn: float,
    aim: float,
    near: int,
    spread: float,
) -> None:
    """Write `kw` and `held` for a stay that is off the site, to go from `drawn` to `aim`.

    It may gather around the slot `near`, at up to `spread` more per kWh, to leave others room.
    """
    number, first, end = stay["vehicle"], stay["first_slot"], stay["end_slot"]
    for slot in range(first, end):
        working.kw[number, slot], working.held[number, slot] = 0.0, NO_CHARGER
    if end == first or aim - drawn < TINY:
        return
    if not first <= near < end or np.random.random() < 0.5:
        near = first + draw(end - first)
    if len(site.chargers):
        near = _claim_chargers(site, working, stay, near)
    if site.uninterrupted:
        _best_block(site, working, stay, drawn, aim, near)
    else:
        tilt = spread * max(0.0, 2 * np.random.random() - 0.7) ** 3 / (end - first)
        _cheapest_slots(site, working, stay, drawn, aim, near, tilt)
    if site.all_or_nothing and audit(site, working.kw, number)[1] > 0:
        for slot in range(first, end):
            working.kw[number, slot] = 0.0
    # Give back each charger before its first charge and after its last.
    for begin, stop, step in ((first, end, 1), (end - 1, first - 1, -1)):
        charging = NO_CHARGER
        for slot in range(begin, stop, step):
            if working.kw[number, slot] > 0:
                charging = working.held[number, slot]
            elif working.held[number, slot] != charging:
                working.held[number, slot] = charging = NO_CHARGER


@lean_kernel
def _claim_chargers(site: ChargingSite, working: WorkingSchedule, stay: Row, near: int) -> int:
    """Hold a free charger for as long as it is free, as often as allowed. Returns a held slot."""
    held, pin = working.held[stay["vehicle"]], site.vehicles[stay["vehicle"]]["charger"]
    first, end, count = stay["first_slot"], stay["end_slot"], len(site.chargers)
    slot, claimed = near, 0
    for _ in range(min(4 + 3 * site.plug_ins, 24)):
        offset = pin if pin >= 0 else draw(count)
        for index in range(offset, offset + (1 if pin >= 0 else count)):
            holder = working.holder[index % count]
            if held[slot] < 0 and _clear(site, holder, stay["vehicle"], slot):
                near = near if claimed else slot
                claimed += 1
                while slot > first and held[slot - 1] < 0:
                    if not _clear(site, holder, stay["vehicle"], slot - 1):
                        break
                    slot -= 1
                while slot < end and held[slot] < 0 and _clear(site, holder, stay["vehicle"], slot):
                    held[slot] = index % count
                    slot += 1
                break
        if claimed == site.plug_ins:
            break
        slot = first + draw(end - first)
    return near


@lean_kernel
def _clear(site: ChargingSite, holder: Table, number: int, slot: int) -> bool:
    """Whether a charger is free in this slot, with no other vehicle on it within a handover."""
    if holder[slot] or not site.handover_hours:
        return not holder[slot]
    edges, hours, other = site.edges, site.handover_hours - TINY_HOURS, slot
    while other > 0 and edges[other] > edges[slot] - hours:
        other -= 1
    while other < len(holder) and edges[other] < edges[slot + 1] + hours:
        if holder[other] and holder[other] != number + 1:
            return False
        other += 1
    return True


@lean_kernel
def _best_block(
    site: ChargingSite, working: WorkingSchedule, stay: Row, drawn: float, aim: float, near: int
) -> None:
    """Of some starts in the window of `near`, take the one that gives most, then costs least."""
    kw, held = working.kw[stay["vehicle"]], working.held[stay["vehicle"]]
    charger, trial, first, end = held[near], working.scratch[0], near, near
    if len(site.chargers) and charger < 0:
        return
    while first > stay["first_slot"] and held[first - 1] == charger:
        first -= 1
    while end < stay["end_slot"] and held[end] == charger:
        end += 1
    stride = 1 + (end - first) // _BLOCK_STARTS + draw(2) * draw(_BLOCK_STARTS)
    best_kwh, best_money = 0.0, np.inf
    for start in range(first + (near - first) % stride, end, stride):
        last, kwh = try_block(site, working.load, stay, charger, (start, end), drawn, aim, trial)
        kwh, money = min(kwh, aim - drawn), 0.0
        for slot in range(start, last):
            hours = site.edges[slot + 1] - site.edges[slot]
            money += trial[slot] * hours * _price(working, slot, trial[slot])
        if kwh > best_kwh + TINY or (kwh > best_kwh - TINY and money < best_money):
            best_kwh, best_money = kwh, money
            for slot in range(first, end):
                kw[slot] = trial[slot] if start <= slot < last else 0.0


@lean_kernel
def _price(working: WorkingSchedule, slot: int, kw: float) -> float:
    """The mean price of `kw` more."""
    solar = min(1.0, max(0.0, working.surplus_kw[slot] - working.load[0, slot]) / max(kw, TINY))
    return float(solar * working.export_price + (1 - solar) * working.price[slot])


@lean_kernel
def _cheapest_slots(
    site: ChargingSite,
    working: WorkingSchedule,
    stay: Row,
    drawn: float,
    aim: float,
    near: int,
    tilt: float,
) -> None:
    number, count, solar_only = stay["vehicle"], 0, draw(2)
    vehicle, kw, held = site.vehicles[number], working.kw[number], working.held[number]
    cap_kw, rank = working.scratch[0], working.scratch[1]
    for slot in range(stay["first_slot"], stay["end_slot"]):
        circuit, low, high = plug(site.chargers, vehicle, held[slot])
        cap_kw[slot] = min(high, room_kw(site, working.load, circuit, slot))
        solar_kw = working.surplus_kw[slot] - working.load[0, slot]
        if solar_only and solar_kw > max(low, TINY):
            cap_kw[slot] = min(cap_kw[slot], solar_kw)
        if cap_kw[slot] >= max(low - TINY, TINY) and (held[slot] >= 0 or not len(site.chargers)):
            rank[slot] = _price(working, slot, cap_kw[slot]) + (tilt + 1e-12) * abs(slot - near)
            working.order[count] = slot
            count += 1
    sort_by(rank, working.order, count)
    asked = aim - drawn
    for attempt in range(_CURVE_ROUNDS):
        _fill(
            site, working, stay, count, asked, stay["most_kwh"] - drawn if attempt == 0 else np.inf
        )
        if vehicle["end_point"] == vehicle["first_point"]:
            return
        # The curve takes some of it back, so ask for more until what is left is enough.
        reached = drawn
        for slot in range(stay["first_slot"], stay["end_slot"]):
            if kw[slot]:
                low = plug(site.chargers, vehicle, held[slot])[1]
                kw[slot] = fitting_kw(site, stay, slot, reached, aim, low, kw[slot])
                reached += kw[slot] * (site.edges[slot + 1] - site.edges[slot])
        if reached > aim - TINY:
            return
        asked += (aim - reached) * (1 + 3**attempt)


@lean_kernel
def _fill(
    site: ChargingSite, working: WorkingSchedule, stay: Row, count: int, kwh: float, most_kwh: float
) -> None:
    """Fill the first `count` slots of `order` in turn until they hold `kwh`."""
    number, total, used = stay["vehicle"], 0.0, 0
    vehicle, kw, held = site.vehicles[number], working.kw[number], working.held[number]
    for index in range(count):
        slot = working.order[index]
        kw[slot] = working.scratch[0, slot] if total < kwh - TINY / 2 else 0.0
        total += kw[slot] * (site.edges[slot + 1] - site.edges[slot])
        used += kw[slot] > 0
    # Take the excess off the dearest slots, none of which may fall below its minimum.
    for index in range(used - 1, -1, -1):
        slot = working.order[index]
        low = plug(site.chargers, vehicle, held[slot])[1]
        hours = site.edges[slot + 1] - site.edges[slot]
        cut_kw = max(0.0, min(kw[slot] - low, (total - kwh) / hours))
        if cut_kw > TINY / 2:
            kw[slot] -= cut_kw
            total -= cut_kw * hours
    if total > most_kwh + TINY / 2:
        kw[working.order[used - 1]] = 0.0
