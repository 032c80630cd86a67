"""A fleet's or a car park's plan in kW, made anew on the phases with the same trips and turns."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from chargeyard.model import Problem, Unserved, UnservedReason, Vehicle, tolerance
from chargeyard.model.charge import Charge
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.method import Draft
from chargeyard.solvers.phases.guide import Hookup, best_kw
from chargeyard.solvers.phases.room import NO_CURRENT, BlockRoom, phase_grid
from chargeyard.solvers.phases.rounding import round_to_steps
from chargeyard.solvers.phases.seats import seat
from chargeyard.solvers.phases.stays import Visitor, fleet_vehicles, parked_cars
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats

Charges = Mapping[str, Sequence[Charge]]


def refit(problem: Problem, draft: Draft, run: Run, soonest: bool) -> Draft:
    """A valid draft. Trips and whole charges that the phases cannot carry are given up."""
    drivers = dict(draft.assignments)
    whole = {name for name, charges in draft.charges.items() if charges}
    while True:
        if problem.fleet is not None:
            visitors = fleet_vehicles(problem, problem.fleet, draft.charges, drivers)
        else:
            assert problem.parking is not None
            visitors = parked_cars(problem, problem.parking, draft.charges, whole)
        charges = _charge(problem, visitors, run.share(0.7), soonest)
        if not (failing := _failing(visitors, charges)):
            return Draft(charges, drivers, _unserved(problem, draft, charges, drivers))
        if soonest or run.over():
            # What one gives up may be enough for the others.
            for name in failing if run.over() else failing[: math.ceil(len(failing) / 3)]:
                drivers.pop(name, None)
                whole.discard(name)
        soonest = True


def _charge(problem: Problem, visitors: Sequence[Visitor], run: Run, soonest: bool) -> Charges:
    site, turns = problem.site, seat(problem, visitors)
    grid, limits, room_kw = phase_grid(problem, [(turn.start, turn.end) for turn in turns])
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
            room_kw,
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
    for charge in (c for visitor in visitors for stay in visitor.stays for c in stay.charges):
        kwh += charge.kw * (grid.edges.clip(charge.start, charge.end) - charge.start)
    return np.asarray(np.diff(kwh) / grid.hours)


def _paid_kw(problem: Problem, grid: Grid, load_kw: Floats, demand_price: float) -> Floats:
    """By slot, the site's highest draw that raises no peak of this load."""
    if problem.tariff is not None:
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
        planned_kwh = sum(charge.kwh for each in earlier for charge in each.charges)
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


def _failing(visitors: Sequence[Visitor], charges: Charges) -> list[str]:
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


def _unserved(
    problem: Problem, draft: Draft, charges: Charges, drivers: Mapping[str, str]
) -> list[Unserved]:
    """What is left undone. The plan in kW has the reason for what it left undone as well."""
    known = {row.id: row for row in draft.unserved}

    def row(name: str) -> Unserved:
        return known.get(name) or Unserved(
            id=name, reason=UnservedReason.NO_POWER, detail=NO_CURRENT
        )

    if problem.fleet is not None:
        return [row(trip.id) for trip in problem.fleet.trips if trip.id not in drivers]
    assert problem.parking is not None
    lacks = {
        car.id: car.energy_kwh - sum(charge.kwh for charge in charges.get(car.id, ()))
        for car in problem.parking.sessions
    }
    return [
        row(name).model_copy(update={"shortfall_kwh": round(kwh, 6)})
        for name, kwh in lacks.items()
        if kwh > tolerance.KWH
    ]
