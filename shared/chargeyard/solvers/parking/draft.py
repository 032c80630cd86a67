"""From a schedule over slots to a method's answer."""

from chargeyard.model.goals import goals
from chargeyard.solvers.arrays import Floats
from chargeyard.solvers.charging.flow import bill
from chargeyard.solvers.charging.needs import Charging
from chargeyard.solvers.method import Draft
from chargeyard.solvers.parking.garage import Garage
from chargeyard.solvers.parking.reasons import left_short
from chargeyard.solvers.run import Run


def charging_of(garage: Garage, kw: Floats) -> Charging:
    """A schedule on own plugs, with the revenue that it misses and what it costs."""
    loss = garage.lot.value.sum() - garage.revenue(kw @ garage.lot.hours)
    return Charging(kw, float(loss), bill(garage.grid, kw.sum(axis=0)))


def draft_of(
    garage: Garage,
    charging: Charging,
    run: Run,
    most_revenue: float | None = None,
    least_cost: float | None = None,
) -> Draft:
    """The answer for this schedule. `least_cost` bounds the peak where there is no tariff."""
    grid, problem = garage.grid, garage.problem
    kwh = charging.kw.round(7) @ grid.hours
    draft = Draft(
        charges=grid.charges(
            [session.id for session in garage.sessions],
            charging.kw,
            charging.charger,
            [charger.id for charger in problem.site.chargers],
        ),
        unserved=list(left_short(garage, charging, kwh)),
        status=run.status(),
    )
    first, second = goals(problem)
    if most_revenue is not None:
        # A session within a watt-hour of full pays in full, which no bound over kWh allows for.
        rounding = max(0.0, garage.revenue(kwh) - float(kwh @ garage.lot.worth))
        draft.bounds[first] = most_revenue + rounding + garage.free_revenue
    if least_cost is not None and grid.exact:
        draft.bounds[second] = least_cost
    if not grid.exact:
        minutes = 60 * grid.hours.max()
        draft.notes.append(
            f"To keep the problem small, times are rounded to {minutes:.3g} minutes."
        )
    return draft


def admission_draft(
    garage: Garage, kw: Floats, run: Run, most_revenue: float | None = None
) -> Draft:
    """The answer of a greedy admission, with a note on what such a method leaves aside."""
    draft = draft_of(garage, charging_of(garage, kw), run, most_revenue)
    if not garage.all_or_nothing:
        draft.notes.append("This method fills a session or refuses it; 'flow' also sells parts.")
    if garage.problem.tariff is not None:
        draft.notes.append("This method chooses times without regard to prices.")
    return draft
