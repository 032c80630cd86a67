"""All-or-nothing sessions on own plugs: price the power, select sessions, then place them."""

import numpy as np

from chargeyard.solvers.parking.flow import place, widened_revenue
from chargeyard.solvers.parking.max_flow.network import PowerNetwork
from chargeyard.solvers.parking.result.best import Best, charging_of
from chargeyard.solvers.parking.selection.admission import first_fit
from chargeyard.solvers.parking.selection.exchanges import select
from chargeyard.solvers.parking.selection.pricing import price_power
from chargeyard.solvers.parking.tables.garage import Garage
from chargeyard.solvers.parking.tables.lot import NO_KWH
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Bools


def best_selection(garage: Garage, run: Run) -> Best:
    """The best all-or-nothing schedule found, with such bounds as there was time for."""
    lot = garage.lot
    best = Best(garage, charging_of(garage, first_fit(lot, all_or_nothing=True)))
    if run.over():
        return best.ended(run)
    order, network = lot.fillable(), PowerNetwork(lot)
    kwh = network.reserve(order, run.over)
    best.offer(charging_of(garage, network.kw()))
    if run.over():
        return best.ended(run)
    exact = garage.grid.exact
    best.bound_revenue(float(kwh @ lot.worth) if exact else widened_revenue(garage, run.share(0.3)))
    if (kwh >= lot.energy_kwh - NO_KWH)[order].all():
        best.bound_cost(place(best, network, np.zeros_like(kwh), run), float(kwh @ lot.worth))
        return best.ended(run)
    best.report(run, "selecting sessions")
    pricing = price_power(lot, order, run.share(0.4))
    best.bound_revenue(pricing.bound if exact else None)
    selecting = run.share(0.8)
    chosen = select(lot, order, pricing.cost, selecting)
    best.ended(selecting)
    fill(best, chosen, run)
    return best


def fill(best: Best, chosen: Bools, run: Run) -> None:
    """Offer the cheapest schedule that fills the chosen sessions."""
    network = PowerNetwork(best.garage.lot)
    network.reserve(np.flatnonzero(chosen), run.over)
    best.offer(charging_of(best.garage, network.kw()))
    place(best, network, np.zeros(len(chosen)), run)
