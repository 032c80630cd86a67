"""The most revenue when sessions pay pro rata, and then the least cost or the lowest peak.

This is FCS of Alinia et al., "Online EV Scheduling Algorithms for Adaptive Charging Networks with
Global Peak Constraints": reserve energy for the sessions in order of worth, then place it. The
paper tests a reservation against intervals, which overlooks rate limits and shared circuits. Here
the test is a maximum flow, and both goals are met exactly.
"""

from dataclasses import replace

import numpy as np

from chargeyard.model import Problem
from chargeyard.solvers.charging.flow import relaxed_charging
from chargeyard.solvers.features import BILLS, Feature
from chargeyard.solvers.method import Draft, Method
from chargeyard.solvers.parking.max_flow.network import PowerNetwork
from chargeyard.solvers.parking.max_flow.timing import cheapest
from chargeyard.solvers.parking.result.best import Best, charging_of
from chargeyard.solvers.parking.result.draft import polished_draft
from chargeyard.solvers.parking.selection.admission import first_fit
from chargeyard.solvers.parking.tables.garage import Garage, garage_of
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats

OWN_PLUGS = Feature.LIMITS | Feature.BASE_LOAD | BILLS


def solve(problem: Problem, run: Run) -> Draft:
    """Plan by two greedy passes over the network."""
    garage = garage_of(problem)
    search = garage.searching(run)
    return polished_draft(best_flow(garage, search), search)


def best_flow(garage: Garage, run: Run) -> Best:
    """The best pro rata schedule on own plugs, with such bounds as there was time for."""
    lot = garage.lot
    best = Best(garage, charging_of(garage, first_fit(lot, all_or_nothing=False)))
    if run.over():
        return best.ended(run)
    network = PowerNetwork(lot)
    kwh = network.reserve(lot.paying(), run.over)
    best.offer(charging_of(garage, network.kw()))
    if run.over():
        return best.ended(run)
    if garage.grid.exact:
        best.bound_revenue(float(kwh @ lot.worth))
    best.report(run, "placing the reserved energy")
    loss_per_kwh = network.revenue_per_kwh()
    least_cost = place(best, network, np.where(lot.worth > 0, 0, lot.energy_kwh), run)
    best.charging = replace(best.charging, loss_per_kwh=loss_per_kwh)
    best.bound_cost(least_cost, float(kwh @ lot.worth))
    if not garage.grid.exact:
        best.bound_revenue(widened_revenue(garage, run))
    return best.ended(run)


def place(best: Best, network: PowerNetwork, spare: Floats, run: Run) -> float | None:
    """Offer what `network` delivers, at the best times. Returns the least that it can cost."""
    if not best.garage.grid.demand.is_flat:
        return _place_by_cost_flow(best, network.kwh(), spare, run)
    timing = cheapest(network, best.garage.grid, network.kwh(), spare, run.over)
    if timing is None:
        return None
    best.offer(replace(charging_of(best.garage, timing.kw), cost_per_kwh=timing.saving_per_kwh))
    return timing.bound


def _place_by_cost_flow(best: Best, kwh: Floats, spare: Floats, run: Run) -> float | None:
    """Demand intervals and windows take a minimum-cost flow, which is slower."""
    garage, needs = best.garage, best.garage.needs()
    if garage.all_or_nothing:
        needs.vehicles["target_kwh"], needs.stays["most_kwh"] = kwh, kwh + spare
    flow = relaxed_charging(garage.grid, needs, run.over, anytime=True)
    if flow is None:
        return None
    saving = flow.charging.cost_per_kwh
    best.offer(replace(charging_of(garage, flow.charging.kw), cost_per_kwh=saving))
    return flow.least_cost


def widened_revenue(garage: Garage, run: Run) -> float | None:
    """A bound on the revenue that also holds where times were rounded. None if time runs out."""
    if run.over():
        return None
    lot = garage.widened()
    kwh = PowerNetwork(lot).reserve(lot.paying(), run.over)
    return None if run.over() else float(kwh @ lot.worth)


METHOD = Method(solve, honours=OWN_PLUGS)
