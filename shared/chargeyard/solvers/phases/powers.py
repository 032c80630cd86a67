"""The power of each turn on a charger, within every phase and on the chargers' steps."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from chargeyard.model import Problem, Vehicle, tolerance
from chargeyard.model.charge import Charge
from chargeyard.model.limit_rows import LimitRows
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.phases.guide import Hookup, best_kw
from chargeyard.solvers.phases.room import BlockRoom
from chargeyard.solvers.phases.rounding import round_to_steps
from chargeyard.solvers.phases.seats import Sitting
from chargeyard.solvers.phases.stays import Visitor
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats

Charges = Mapping[str, Sequence[Charge]]

# Shares of the room that the guide leaves unused in turn, until rounding can keep up with it.
SLACKS = (0.0, 0.03, 0.1)


class PhasedSupply(NamedTuple):
    """A site's slots, its rows, and the room for charging by row and slot."""

    grid: Grid
    limits: LimitRows
    room_kw: Floats


def charge(
    problem: Problem,
    supply: PhasedSupply,
    visitors: Sequence[Visitor],
    turns: Sequence[Sitting],
    run: Run,
    slack: float | None,
) -> Charges:
    """The cheapest charges that leave this `slack`, or with none the soonest."""
    (grid, limits, room_kw), site, soonest = supply, problem.site, slack is None or run.over()
    hookups = []
    for turn in turns:
        coupling = turn.coupling(site)
        circuit = grid.wiring.number((turn.charger or turn.visitor.car).circuit_id)
        slots = range(int(grid.edge_after(turn.start)), int(grid.edge_before(turn.end)))
        if slots and 0 < coupling.most_kw >= coupling.least_kw:
            hookups.append(Hookup(turn, coupling, limits.of(circuit, coupling.phases), slots))
    if problem.fleet and problem.fleet.uninterrupted:
        price = grid.edges[1:] if soonest else grid.price
        return _unbroken(BlockRoom(grid.edges, price, room_kw), hookups, soonest)
    # With no tariff a car park's second goal is its peak.
    demand_price = 1.0 if problem.parking and not problem.tariff else grid.demand_price
    paid_kw = _paid_kw(problem, grid, _load_kw(grid, visitors), demand_price)
    guide = None
    if hookups and not run.over():
        guide = best_kw(
            grid,
            room_kw * (1 - (slack or 0)),
            visitors,
            hookups,
            run.share(0.8),
            paid_kw=paid_kw,
            demand_price=demand_price,
            soonest=soonest,
        )
    if guide is not None:
        load_kw = np.zeros(grid.slots)
        for hookup, kw in zip(hookups, guide, strict=True):
            load_kw[hookup.slots.start : hookup.slots.stop] += kw
        paid_kw = _paid_kw(problem, grid, load_kw, demand_price)
    return round_to_steps(grid, room_kw, hookups, guide, run, paid_kw=paid_kw, soonest=soonest)


def _load_kw(grid: Grid, visitors: Sequence[Visitor]) -> Floats:
    """The mean load of the plan in kW in each slot."""
    kwh = np.zeros(len(grid.edges))
    for start, end, kw, _ in (c for v in visitors for stay in v.stays for c in stay.charges):
        kwh += kw * (grid.edges.clip(start, end) - start)
    return np.asarray(np.diff(kwh) / grid.hours)


def _paid_kw(problem: Problem, grid: Grid, load_kw: Floats, demand_price: float) -> Floats:
    """By slot, the site's highest draw that raises no peak of this load."""
    if problem.tariff is not None or problem.fleet:
        return grid.free_draw_kw(load_kw)
    return np.full(grid.slots, (load_kw + grid.base_kw).max() if demand_price else math.inf)


def _unbroken(room: BlockRoom, hookups: Sequence[Hookup], soonest: bool) -> Charges:
    """One block at full power in each stay: as planned if that fits, or else as well as it can."""
    charges: dict[str, list[Charge]] = {}
    done: set[int] = set()
    for hookup in sorted(hookups, key=lambda hookup: hookup.turn.end):
        turn, rows, car = hookup.turn, hookup.rows, hookup.turn.visitor.car
        assert isinstance(car, Vehicle)
        kw = hookup.coupling.narrowed(
            0, min((p.kw for p in car.charge_curve), default=math.inf)
        ).most_kw
        stay, own = turn.stay, charges.setdefault(car.id, [])
        earlier = (each for each in turn.visitor.stays if each.start <= stay.start)
        planned_kwh = sum(c.kwh for each in earlier for c in each.charges)
        kwh = min(max(planned_kwh, stay.floor_kwh), stay.ceiling_kwh) - sum(c.kwh for c in own)
        if kwh < tolerance.KWH / 10 or not 0 < kw >= hookup.coupling.least_kw or id(stay) in done:
            continue
        start, hours = stay.charges[0].start if stay.charges else turn.start, kwh / kw
        as_planned = turn.start <= start <= turn.end - hours and not soonest
        if not (as_planned and room.fits(rows, kw, start, start + hours)):
            opening = room.cheapest(rows, kw, hours, turn.start, turn.end)
            start, hours = (
                (opening.start, hours) if opening else room.longest(rows, kw, turn.start, turn.end)
            )
        if hours > tolerance.HOURS:
            room.take(rows, kw, start, start + hours)
            own.append(Charge(start, start + hours, kw, turn.charger.id if turn.charger else None))
            done.add(id(stay))
    return charges


def failing(visitors: Sequence[Visitor], charges: Charges) -> list[str]:
    """For each vehicle that misses a floor, what is at stake. The furthest from it comes first."""
    lacks = []
    for visitor in visitors:
        own = charges.get(visitor.car.id, ())
        for stay in visitor.stays:
            drawn_kwh = sum(c.kwh for c in own if (c.start + c.end) / 2 < stay.end)
            if (lack_kwh := stay.floor_kwh - drawn_kwh) > tolerance.KWH * 0.9:
                lacks.append((lack_kwh / stay.floor_kwh, stay.at_stake))
                break
    return [name for _, name in sorted(lacks, reverse=True)]
