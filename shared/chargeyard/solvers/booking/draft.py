"""From valid picks to a plan's blocks and chargers, and why each other car is refused."""

from collections.abc import Iterator

import numpy as np

from chargeyard.model import PlanStatus, Unserved, UnservedReason
from chargeyard.model.charge import Charge
from chargeyard.solvers.arrays import Bools, Table
from chargeyard.solvers.booking.incumbent import Incumbent
from chargeyard.solvers.booking.layout import REFUSED, lay_out
from chargeyard.solvers.booking.lot import Day
from chargeyard.solvers.booking.pools import left_edge
from chargeyard.solvers.booking.shapes import least_kwh
from chargeyard.solvers.method import Draft


def draft_of(best: Incumbent, status: PlanStatus) -> Draft:
    """The draft of a search's best picks."""
    day, picks = best.day, best.picks
    cars = np.flatnonzero(picks["shape"] != REFUSED)
    shapes, seats = day.lot.shapes[picks["shape"][cars]], _seats(day, picks)
    start = np.maximum(day.timeline.edges[picks["start"][cars]], day.stays[cars, 0])
    end = start + shapes["steps"] * day.timeline.step_hours
    rows = day.booking.reservations
    # At a site that lists no chargers, each car has a plug of its own, which is named after it.
    charges = {
        rows[car].id: [Charge(begins, ends, kw, seats.get(car, rows[car].id))]
        for car, begins, ends, kw in zip(
            *(column.tolist() for column in (cars, start, end, shapes["kw"])), strict=True
        )
    }
    draft = Draft(charges, unserved=list(refusals(day, picks)), bounds=best.bounds, status=status)
    if not day.complete:
        draft.notes.append("There are too many lengths of block to try: an even spread was tried.")
    if not day.timeline.exact:
        minutes = day.problem.horizon.step_minutes // day.timeline.per_step
        draft.notes.append(f"Times fall between steps: starts were tried every {minutes} minutes.")
    return draft


def _seats(day: Day, picks: Table) -> dict[int, str]:
    members: dict[int, list[tuple[float, float, int]]] = {}
    cars = np.flatnonzero(picks["shape"] != REFUSED) if day.problem.site.chargers else np.arange(0)
    for car, pool, (arrival, departure) in zip(
        cars.tolist(), picks["pool"][cars].tolist(), day.stays[cars].tolist(), strict=True
    ):
        members.setdefault(pool, []).append((arrival, departure, car))
    seats: dict[int, str] = {}
    for pool, stays in members.items():
        seats |= left_edge(stays, day.pools.chargers[pool])
    return seats


def refusals(day: Day, picks: Table) -> Iterator[Unserved]:
    """Why each car without a block has none."""
    needed_kwh, crowded_out = least_kwh(day.booking), _crowded_out(day, picks)
    fastest_kw = (day.usable * day.rates_kw).max(axis=1)
    for car in np.flatnonzero(picks["shape"] == REFUSED).tolist():
        row, reason = day.booking.reservations[car], UnservedReason.NO_POWER
        if not fastest_kw[car]:
            detail = "no rate on offer suits both the car and a charger"
        elif not day.lot.cars["rates"][car]:
            reason, minutes = UnservedReason.STAY_TOO_SHORT, np.ptp(day.stays[car]) * 60
            detail = (
                f"its {minutes:.0f} minutes are too few for {needed_kwh[car]:g} kWh in whole steps "
                f"at {fastest_kw[car]:g} kW"
            )
        elif crowded_out[car]:
            reason = UnservedReason.NO_PARKING_SPACE
            detail = "at some time in its stay, every charger that suits it is taken"
        else:
            detail = "the limits leave too little power for its block during its stay"
        yield Unserved(id=row.id, reason=reason, detail=detail, shortfall_kwh=row.energy_kwh)


def _crowded_out(day: Day, picks: Table) -> Bools:
    """By car: it is refused, some pool suits it, and each that does is full during its stay."""
    lot, crowded_out = day.lot, np.zeros(len(picks), dtype=bool)
    full_before = np.append(0, np.cumsum(lay_out(lot, picks).load >= lot.capacity))
    waiting = day.hopeful[picks["shape"][day.hopeful] == REFUSED]
    for pool in lot.pools:
        if not len(waiting):
            break
        cars = lot.cars[waiting]
        has_space = cars["rates"] & pool["rates"] != 0
        if pool["cell"] >= 0:
            first, end = pool["cell"] + cars["moments_from"], pool["cell"] + cars["moments_to"]
            has_space &= full_before[first] == full_before[end]
        waiting = waiting[~has_space]
    crowded_out[waiting] = True
    return crowded_out
