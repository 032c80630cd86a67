"""From valid picks to a plan's blocks and chargers, and why each other car is refused."""

from collections.abc import Iterator

import numpy as np

from chargeyard.model import PlanStatus, Unserved, UnservedReason
from chargeyard.model.charge import Charge
from chargeyard.solvers.booking.moves.placement import REFUSED, lay_out
from chargeyard.solvers.booking.result.incumbent import Incumbent
from chargeyard.solvers.booking.tables.day import BookingDay
from chargeyard.solvers.booking.tables.shapes import least_kwh
from chargeyard.solvers.method import Draft
from chargeyard.solvers.toolkit.arrays import Bools, Table
from chargeyard.solvers.toolkit.colouring import colour


def draft_of(best: Incumbent, status: PlanStatus) -> Draft:
    """The draft of a search's best picks."""
    day, picks = best.day, best.picks
    cars = np.flatnonzero(picks["shape"] != REFUSED)
    shapes, seats = day.tables.shapes[picks["shape"][cars]], _seats(day, picks)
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
    draft = Draft(charges, unserved=list(_unserved(day, picks)), bounds=best.bounds, status=status)
    if not day.complete:
        draft.notes.append(
            "The problem is too large to try every length of block and every seating."
        )
    if not day.spacing_exact:
        draft.notes.append("Time for each handover was set aside in advance, so bounds are wide.")
    if not day.timeline.exact:
        minutes = day.problem.horizon.step_minutes // day.timeline.per_step
        draft.notes.append(f"Times fall between steps: starts were tried every {minutes} min.")
    return draft


def _seats(day: BookingDay, picks: Table) -> dict[int, str]:
    """Each served car's charger, by the left-edge algorithm within its pool."""
    cars = np.flatnonzero(picks["shape"] != REFUSED)
    if not (day.problem.site.chargers and len(cars)):
        return {}
    cars, seats = cars[picks["pool"][cars].argsort(kind="stable")], {}
    for own in np.split(cars, np.flatnonzero(np.diff(picks["pool"][cars])) + 1):
        chargers = day.pools.chargers[picks["pool"][own[0]]]
        for car, number in zip(own.tolist(), colour(*day.parked[own].T).tolist(), strict=True):
            seats[car] = chargers[number]
    return seats


def refusal(day: BookingDay, car: int, crowded_out: bool) -> tuple[UnservedReason, str]:
    """Why a car has no block. It is `crowded_out` if no charger that suits it is free."""
    row, fastest_kw = day.booking.reservations[car], day.rates_kw[day.usable[car]].max(initial=0)
    if not fastest_kw:
        return UnservedReason.NO_POWER, "no rate on offer suits both the car and a charger"
    if not day.tables.cars["rates"][car]:
        minutes, kwh = (
            max(0, day.stays[car, 1] - day.stays[car, 0]) * 60,
            least_kwh(day.booking, row),
        )
        detail = (
            f"{minutes:.0f} minutes are too few for {kwh:g} kWh in whole steps at {fastest_kw:g} kW"
        )
        return UnservedReason.STAY_TOO_SHORT, detail
    if crowded_out:
        detail = "at some time in its stay, every charger that suits it is taken"
        return UnservedReason.NO_PARKING_SPACE, detail
    return UnservedReason.NO_POWER, "the limits leave too little power for a block during its stay"


def _unserved(day: BookingDay, picks: Table) -> Iterator[Unserved]:
    crowded_out = _crowded_out(day, picks)
    for car in np.flatnonzero(picks["shape"] == REFUSED).tolist():
        row, (reason, detail) = day.booking.reservations[car], refusal(day, car, crowded_out[car])
        yield Unserved(id=row.id, reason=reason, detail=detail, shortfall_kwh=row.energy_kwh)


def _crowded_out(day: BookingDay, picks: Table) -> Bools:
    """By car: it is refused, some pool suits it, and each that does is full during its stay."""
    tables, crowded_out = day.tables, np.zeros(len(picks), dtype=bool)
    full_before = np.append(0, np.cumsum(lay_out(tables, picks).load >= tables.capacity))
    waiting = day.hopeful[picks["shape"][day.hopeful] == REFUSED]
    for pool in tables.pools:
        if not len(waiting):
            break
        cars = tables.cars[waiting]
        has_space = cars["rates"] & pool["rates"] != 0
        if pool["cell"] >= 0:
            first, end = pool["cell"] + cars["moments_from"], pool["cell"] + cars["moments_to"]
            has_space &= full_before[first] == full_before[end]
        waiting = waiting[~has_space]
    crowded_out[waiting] = True
    return crowded_out
