"""A fleet's or a car park's plan in kW, made anew on the phases with the same trips and turns."""

import math
from collections.abc import Mapping

from chargeyard.model import Problem, Unserved, UnservedReason, tolerance
from chargeyard.solvers.method import Draft
from chargeyard.solvers.phases.powers import SLACKS, Charges, PhasedSupply, charge, failing
from chargeyard.solvers.phases.room import NO_CURRENT, phase_grid
from chargeyard.solvers.phases.seats import seat
from chargeyard.solvers.phases.stays import fleet_vehicles, parked_cars
from chargeyard.solvers.run import Run


def refit(problem: Problem, draft: Draft, run: Run, soonest: bool) -> Draft:
    """A valid draft. Trips and whole charges that the phases cannot carry are given up."""
    drivers = dict(draft.assignments)
    whole = {name for name, charges in draft.charges.items() if charges}
    slacks = [] if soonest else list(SLACKS)
    while True:
        soonest = not slacks or run.over()
        if problem.fleet is not None:
            visitors = fleet_vehicles(problem, problem.fleet, draft.charges, drivers)
        else:
            assert problem.parking is not None
            visitors = parked_cars(problem, problem.parking, draft.charges, whole)
        turns, slack = seat(problem, visitors), None if soonest else slacks.pop(0)
        supply = PhasedSupply(*phase_grid(problem, [(turn.start, turn.end) for turn in turns]))
        may_fail = any(stay.floor_kwh for visitor in visitors for stay in visitor.stays)
        charges = charge(
            problem, supply, visitors, turns, run.share(0.7) if may_fail else run, slack
        )
        if not (lost := failing(visitors, charges)):
            return Draft(charges, drivers, _unserved(problem, draft, charges, drivers))
        if soonest:
            # What one gives up may be enough for the others.
            for name in lost if run.over() else lost[: math.ceil(len(lost) / 3)]:
                drivers.pop(name, None)
                whole.discard(name)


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
        car.id: car.energy_kwh - sum(c.kwh for c in charges.get(car.id, ()))
        for car in problem.parking.sessions
    }
    return [
        row(name).model_copy(update={"shortfall_kwh": round(kwh, 6)})
        for name, kwh in lacks.items()
        if kwh > tolerance.KWH
    ]
