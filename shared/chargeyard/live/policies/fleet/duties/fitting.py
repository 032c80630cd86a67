"""The solver's schedule in kW, made anew on the phases as a day-ahead plan is."""

from collections.abc import Mapping, Sequence

from chargeyard.live.policies.fleet.duties.needs import Duty
from chargeyard.live.site.view import LiveSite
from chargeyard.model import Problem
from chargeyard.model.charge import Charge
from chargeyard.solvers.charging.needs import Needs
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.phases.stays import PlannedStay, Visitor
from chargeyard.solvers.run import LOADING, Run
from chargeyard.solvers.toolkit.arrays import Floats

Charges = Mapping[str, Sequence[Charge]]


def fit_to_phases(
    site: LiveSite,
    problem: Problem,
    grid: Grid,
    room_kw: Floats,
    duties: Sequence[Duty],
    needs: tuple[Needs, Needs],
    charges: Charges,
) -> Charges:
    """The charges that meet the needs with their margins, or else the bare ones soonest."""
    with LOADING:
        from chargeyard.solvers.phases.powers import SLACKS, PhasedSupply, charge, failing
        from chargeyard.solvers.phases.seats import seat

    bare, padded = (_visitors(site, grid, duties, each, charges) for each in needs)
    run = Run(site.config.budget_seconds, cancelled=site.over)
    supply = PhasedSupply(grid, site.limits, room_kw)
    hurried = not site.state.policy.fleet.following or any(duty.urgent_kwh for duty in duties)
    for slack in () if hurried else SLACKS:
        found = charge(problem, supply, padded, seat(problem, padded), run, slack)
        if not failing(bare, found):
            return found
    visitors = padded if hurried else bare
    return charge(problem, supply, visitors, seat(problem, visitors), run, None)


def _visitors(
    site: LiveSite, grid: Grid, duties: Sequence[Duty], needs: Needs, charges: Charges
) -> list[Visitor]:
    visitors, edges = [], grid.edges.tolist()
    for (day, *_), row in zip(duties, needs.vehicles, strict=True):
        vehicle, car, stays = day.vehicle, day.car, []
        for _, first, end, least, most, offset in needs.stays[
            row["first_stay"] : row["end_stay"]
        ].tolist():
            stay = PlannedStay(
                edges[first], edges[end], least, most, vehicle.id, offset * vehicle.efficiency
            )
            own = charges.get(vehicle.id, ())
            stay.charges += [c for c in own if stay.start <= (c.start + c.end) / 2 < stay.end]
            stays.append(stay)
        if car and car.charger_id and site.works(car.charger_id):
            stays[0].charger_id, stays[0].seated = car.charger_id, True
        known = {
            "phases": (car.phases if car else 0) or vehicle.phases,
            "max_charge_kw": float(row["max_kw"]),
        }
        target_kwh = float(row["target_kwh"])
        visitors.append(
            Visitor(vehicle.model_copy(update=known), stays, target_kwh, vehicle.efficiency)
        )
    return visitors
