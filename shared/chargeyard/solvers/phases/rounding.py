"""From a guide's powers to currents that chargers give, slot by slot.

Each car gets what it is behind the guide, rounded down to its steps. What that leaves is handed out
again: first the step up, then to those that would otherwise end short. A car stops in mid-slot when
it has its energy, so steps cost no precision.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from chargeyard.model import Vehicle
from chargeyard.model.charge import Charge
from chargeyard.model.limit_rows import fitting_kw, take
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.phases.guide import Hookup
from chargeyard.solvers.phases.stays import Visitor
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats

_NO_KWH = 1e-6
# How often in a slot the power of those that have finished is handed on, at most.
_ROUNDS = 4
# Enough to find the highest power that a falling curve allows to a thousandth.
_HALVINGS = 10


@dataclass
class _Account:
    """A vehicle's energy so far, against the guide's."""

    drawn_kwh: float = 0.0
    guided_kwh: float = 0.0


@dataclass
class _Claim:
    hookup: Hookup
    account: _Account
    guide_kw: list[float]
    due_kwh: float  # drawn by the end of the turn, as the guide has it
    most_kwh: float  # and with all that the guide leaves it short
    kw: float = 0.0
    most_kw: float = 0.0


def round_to_steps(
    grid: Grid,
    room_kw: Floats,
    hookups: Sequence[Hookup],
    guide: Sequence[Floats] | None,
    run: Run,
    *,
    paid_kw: Floats,
    soonest: bool,
) -> dict[str, list[Charge]]:
    """Each car's charges. With `soonest` nobody waits for its time in the guide."""
    charges: dict[str, list[Charge]] = {}
    present: list[list[_Claim]] = [[] for _ in range(grid.slots)]
    for claim in _claims(grid, hookups, guide):
        for slot in claim.hookup.slots:
            present[slot].append(claim)
    for slot, claims in enumerate(present):
        now, end = grid.edges[slot : slot + 2].tolist()
        for claim in claims:
            claim.account.guided_kwh += claim.guide_kw[slot - claim.hookup.slots.start] * (
                end - now
            )
        least_hours = (end - now) / (1 if run.over() else _ROUNDS)
        while now < end and (claims := [c for c in claims if _lack_kwh(c) > _NO_KWH]):
            free_kw = math.inf if soonest else paid_kw[slot] - grid.base_kw[slot]
            _share(claims, room_kw[:, slot].tolist(), now, end, free_kw, soonest or guide is None)
            full = min(
                (_lack_kwh(claim) / claim.kw for claim in claims if claim.kw), default=math.inf
            )
            curved = any(claim.most_kw < claim.hookup.coupling.most_kw for claim in claims)
            until = now + (least_hours if curved else max(full, least_hours))
            until = end if until > end - least_hours / 2 else until
            for claim in claims:
                if claim.kw:
                    _draw(
                        claim, now, until, charges.setdefault(claim.hookup.turn.visitor.car.id, [])
                    )
            now = until
    return charges


def _claims(grid: Grid, hookups: Sequence[Hookup], guide: Sequence[Floats] | None) -> list[_Claim]:
    accounts: dict[str, _Account] = {}
    guided: dict[str, float] = {}
    claims, hours = [], grid.hours
    for number, hookup in enumerate(hookups):
        name, slots = hookup.turn.visitor.car.id, hookup.slots
        kw = np.zeros(len(slots)) if guide is None else guide[number]
        guided[name] = guided.get(name, 0.0) + float(kw @ hours[slots.start : slots.stop])
        account = accounts.setdefault(name, _Account())
        claims.append(_Claim(hookup, account, kw.tolist(), guided[name], 0.0))
    for claim in claims:
        turn = claim.hookup.turn
        short_kwh = max(_wanted_kwh(turn.visitor) - guided[turn.visitor.car.id], 0.0)
        claim.most_kwh = min(
            max(claim.due_kwh + short_kwh, turn.stay.floor_kwh), turn.stay.ceiling_kwh
        )
    return claims


def _wanted_kwh(visitor: Visitor) -> float:
    return max(visitor.target_kwh, *(stay.floor_kwh for stay in visitor.stays))


def _lack_kwh(claim: _Claim) -> float:
    return claim.most_kwh - claim.account.drawn_kwh


def _share(
    claims: list[_Claim], room: list[float], now: float, end: float, free_kw: float, eager: bool
) -> None:
    """Set each claim's power from `now` on. Only one with no time to lose goes above `free_kw`."""
    wishes, spare = {}, {}
    for claim in claims:
        account, turn = claim.account, claim.hookup.turn
        was_kw, claim.kw, claim.most_kw = claim.kw, 0.0, _most_kw(claim, end - now)
        behind_kwh = account.guided_kwh - account.drawn_kwh
        wishes[id(claim)] = behind_kwh / (end - now) if behind_kwh > _NO_KWH else 0.0
        due_kwh = max(claim.due_kwh, turn.stay.floor_kwh) - account.drawn_kwh
        slowest_kw = _curve_kw(claim, due_kwh)
        hours = (
            turn.end - end - due_kwh / max(slowest_kw, _NO_KWH) if due_kwh > _NO_KWH else math.inf
        )
        below_floor = account.drawn_kwh < turn.stay.floor_kwh - _NO_KWH
        # One that is charging goes before a like one that would have to start.
        spare[id(claim)] = hours, below_floor, was_kw > 0

    def urgency(claim: _Claim) -> tuple[float, ...]:
        hours, below_floor, charging = spare[id(claim)]
        behind = wishes[id(claim)] / max(claim.most_kw, _NO_KWH)
        return not (below_floor and hours < 0), hours if eager else -behind - charging / 4

    claims = sorted(claims, key=urgency)
    pressed = [c for c in claims if spare[id(c)][0] < 0 and c.most_kw < c.hookup.coupling.most_kw]
    for claim in claims:
        free_kw -= _lift(claim, wishes[id(claim)], room)
    for claim in claims:
        coupling, wish_kw = claim.hookup.coupling, wishes[id(claim)]
        up_kw = max(coupling.round_up(wish_kw), coupling.least_kw)
        if claim.kw < wish_kw and (up_kw - claim.kw <= free_kw or spare[id(claim)][0] < 0):
            free_kw -= _lift(claim, up_kw, room)
    short = [claim for claim in claims if claim.most_kwh > claim.due_kwh + 100 * _NO_KWH]
    short.sort(key=lambda claim: -claim.hookup.turn.visitor.worth)
    for claim in claims if eager else (*pressed, *short):
        _lift(claim, math.inf, room)


def _lift(claim: _Claim, kw: float, room: list[float]) -> float:
    """Raise a claim to the highest step up to `kw` that fits. Returns the rise."""
    coupling, rows, had_kw = claim.hookup.coupling, claim.hookup.rows, claim.kw
    kw = coupling.round_down(min(kw, claim.most_kw, had_kw + fitting_kw(room, rows)))
    if kw <= had_kw + _NO_KWH or kw < coupling.least_kw - _NO_KWH:
        return 0.0
    claim.kw = kw
    take(room, rows, kw - had_kw)
    return kw - had_kw


def _most_kw(claim: _Claim, hours: float) -> float:
    """The highest power that stays under the vehicle's curve for so long."""
    low, high = 0.0, claim.hookup.coupling.most_kw
    if _curve_kw(claim, min(high * hours, _lack_kwh(claim))) >= high:
        return high
    for _ in range(_HALVINGS):
        kw = (low + high) / 2
        holds = _curve_kw(claim, min(kw * hours, _lack_kwh(claim))) >= kw
        low, high = (kw, high) if holds else (low, kw)
    return max(low, _curve_kw(claim, min(high * hours, _lack_kwh(claim))))


def _curve_kw(claim: _Claim, kwh: float) -> float:
    """The least that the coupling and the curve allow during the next `kwh`."""
    turn, most_kw = claim.hookup.turn, claim.hookup.coupling.most_kw
    if not isinstance(car := turn.visitor.car, Vehicle) or not car.charge_curve:
        return most_kw
    first = turn.stay.offset_kwh + claim.account.drawn_kwh * car.efficiency
    last, levels = first + kwh * car.efficiency, [car.kwh_at(p.percent) for p in car.charge_curve]
    passed = [first, last, *(level for level in levels if first < level < last)]
    return min(most_kw, float(np.interp(passed, levels, [p.kw for p in car.charge_curve]).min()))


def _draw(claim: _Claim, start: float, end: float, charges: list[Charge]) -> None:
    end, charger = min(end, start + _lack_kwh(claim) / claim.kw), claim.hookup.turn.charger
    claim.account.drawn_kwh += claim.kw * (end - start)
    charge = Charge(start, end, round(claim.kw, 7), charger.id if charger else None)
    if charges and charges[-1][1:] == (start, *charge[2:]):
        charges[-1] = charges[-1]._replace(end=end)
    elif end > start + _NO_KWH / 1000:
        charges.append(charge)
