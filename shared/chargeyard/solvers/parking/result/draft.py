"""From a schedule over slots to a method's answer."""

from dataclasses import replace

import numpy as np

from chargeyard.model import Bottleneck, tolerance
from chargeyard.model.charge import Charge
from chargeyard.model.goals import goals
from chargeyard.solvers.charging.bottlenecks import bottlenecks
from chargeyard.solvers.charging.tidy import tidy
from chargeyard.solvers.method import Draft
from chargeyard.solvers.parking.result.best import Best, charging_of
from chargeyard.solvers.parking.result.reasons import left_short
from chargeyard.solvers.parking.tables.garage import Garage
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats

_ROUNDING_KWH = 1e-4


def draft_of(best: Best) -> Draft:
    """The answer with this very schedule."""
    garage, charging = best.garage, best.charging
    grid, problem = garage.grid, garage.problem
    kwh = charging.kw.round(7) @ grid.hours
    ids, plugs = ([row.id for row in rows] for rows in (garage.sessions, problem.site.chargers))
    charges = grid.charges(ids, charging.kw, charging.charger, plugs)
    over_kwh = kwh - garage.lot.energy_kwh
    # A shortfall of just a watt-hour is made a little larger, so that every checker reads it alike.
    on_the_line = np.abs(over_kwh + tolerance.KWH) < _ROUNDING_KWH / 10
    cut_kwh = over_kwh * (over_kwh > _ROUNDING_KWH) + (on_the_line & (kwh > 0)) * _ROUNDING_KWH / 4
    for index in np.flatnonzero(cut_kwh).tolist():
        _cut_short(charges.get(ids[index], []), float(cut_kwh[index]))
    kwh -= cut_kwh
    draft = Draft(charges, unserved=list(left_short(garage, charging, kwh)), status=best.status)
    first, second = goals(problem)
    if best.most_revenue is not None:
        # A session within a watt-hour of full pays in full, which no bound over kWh allows for.
        rounding = max(0.0, garage.revenue(kwh) - float(kwh @ garage.lot.worth))
        draft.bounds[first] = best.most_revenue + rounding + garage.free_revenue
    if best.least_cost is not None:
        draft.bounds[second] = best.least_cost
    if not grid.exact:
        minutes = 60 * grid.hours.max()
        draft.notes.append(
            f"To keep the problem small, times are rounded to {minutes:.3g} minutes."
        )
    return draft


def polished_draft(best: Best, run: Run) -> Draft:
    """The answer with few starts and stops and with its bottlenecks, as far as time allows."""
    garage = best.garage
    if run.over() or not garage.sessions:
        return draft_of(best)
    problem, grid, needs = garage.problem, garage.grid, garage.needs()
    best = replace(best, charging=tidy(problem, grid, needs, best.charging, run.share(0.5)))
    found = bottlenecks(problem, grid, replace(needs, all_or_nothing=False), best.charging, run)
    draft = replace(draft_of(best), bottlenecks=[_named(row, garage) for row in found])
    if garage.all_or_nothing and any(row.gain_per_kw for row in found):
        draft.notes.append("The bottlenecks' gains are estimated as if sessions paid pro rata.")
    return draft


def admission_draft(
    garage: Garage, kw: Floats, run: Run, most_revenue: float | None = None
) -> Draft:
    """The answer of a greedy admission, with a note on what such a method leaves aside."""
    draft = draft_of(Best(garage, charging_of(garage, kw), most_revenue).ended(run))
    if not garage.all_or_nothing:
        draft.notes.append("This method fills a session or refuses it; 'flow' also sells parts.")
    if garage.problem.tariff is not None:
        draft.notes.append("This method chooses times without regard to prices.")
    return draft


def _cut_short(charges: list[Charge], kwh: float) -> None:
    """Take `kwh` off the end of a session's charges."""
    while charges and charges[-1].kwh < kwh + _ROUNDING_KWH:
        kwh -= charges.pop().kwh
    if charges and kwh > 0:
        charges[-1] = charges[-1]._replace(end=charges[-1].end - kwh / charges[-1].kw)


def _named(row: Bottleneck, garage: Garage) -> Bottleneck:
    """With no tariff, what the grid calls cost is the peak."""
    second = goals(garage.problem)[1]
    return row.model_copy(update={"objective": second}) if row.objective == "cost" else row
