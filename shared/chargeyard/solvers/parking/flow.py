"""The most revenue when sessions pay pro rata, and then the least cost or the lowest peak.

This is FCS of Alinia et al., "Online EV Scheduling Algorithms for Adaptive Charging Networks with
Global Peak Constraints": reserve energy for the sessions in order of worth, then place it. The
paper tests a reservation against intervals, which overlooks rate limits and shared circuits. Here
the test is a maximum flow, and both goals are met exactly.
"""

from dataclasses import replace

import numpy as np

from chargeyard.model import Objective, Problem
from chargeyard.solvers.arrays import Floats
from chargeyard.solvers.charging.needs import Charging
from chargeyard.solvers.features import Feature
from chargeyard.solvers.method import Draft, Method
from chargeyard.solvers.parking.admission import first_fit
from chargeyard.solvers.parking.draft import charging_of, draft_of
from chargeyard.solvers.parking.garage import Garage, garage_of
from chargeyard.solvers.parking.lot import Lot
from chargeyard.solvers.parking.supply import Supply
from chargeyard.solvers.parking.timing import cheapest, flattest
from chargeyard.solvers.run import Run

OWN_PLUGS = Feature.LIMITS | Feature.BASE_LOAD | Feature.DEMAND_CHARGE


def solve(problem: Problem, run: Run) -> Draft:
    """Plan by two greedy passes over the network."""
    garage = garage_of(problem)
    search = garage.searching(run)
    charging, most_revenue, least_cost = best_flow(garage, search)
    return draft_of(garage, charging, search, most_revenue, least_cost)


def best_flow(garage: Garage, run: Run) -> tuple[Charging, float | None, float | None]:
    """The best pro rata schedule, with the bounds on both goals as far as there was time."""
    lot = garage.lot
    if run.over():
        return charging_of(garage, first_fit(lot, all_or_nothing=False)), None, None
    supply = Supply(lot)
    kwh = supply.reserve(lot.paying(), run.over)
    if run.over():
        choices = supply.kw(), first_fit(lot, all_or_nothing=False)
        return min((charging_of(garage, kw) for kw in choices), key=lambda c: c.loss), None, None
    run.report("placing the reserved energy", Objective(name="revenue", value=garage.revenue(kwh)))
    loss_per_kwh = supply.revenue_per_kwh()
    spare = np.where(lot.worth > 0, 0, lot.energy_kwh)
    charging, least_cost = place(garage, supply, spare, run)
    most_revenue = float(kwh @ lot.worth) if garage.grid.exact else pro_rata(garage.widened(), run)
    return replace(charging, loss_per_kwh=loss_per_kwh), most_revenue, least_cost


def place(garage: Garage, supply: Supply, spare: Floats, run: Run) -> tuple[Charging, float | None]:
    """Move what `supply` delivers to the best times. Returns the bound on the second goal too."""
    reserved = supply.kw()
    timed = flattest if garage.problem.tariff is None else cheapest
    timing = timed(supply, garage.grid, supply.kwh(), spare, run.over)
    if timing is None:
        return charging_of(garage, reserved), None
    charging = charging_of(garage, timing.kw)
    return replace(charging, cost_per_kwh=timing.saving_per_kwh), timing.bound


def pro_rata(lot: Lot, run: Run) -> float | None:
    """The most that the lot can earn pro rata, or None if time runs out."""
    if run.over():
        return None
    kwh = Supply(lot).reserve(lot.paying(), run.over)
    return None if run.over() else float(kwh @ lot.worth)


METHOD = Method(solve, honours=OWN_PLUGS)
