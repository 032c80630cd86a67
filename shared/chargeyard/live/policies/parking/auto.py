"""A rolling optimisation of value, urgency, price and room for later arrivals.

Each turn schedules the cars that are here until they leave, and carries out the first slot. Power
that later arrivals are likely to want costs extra, so a filling car park charges early and a quiet
one waits for cheap hours. It has no guarantee; a turn past its budget goes to the safe rule.
"""

import math
from dataclasses import replace

import numpy as np

from chargeyard.live.policies.parking.rolling import habits
from chargeyard.live.policies.parking.rolling.caps import cheapest_caps_kw
from chargeyard.live.policies.parking.rolling.flow import Weights, schedule
from chargeyard.live.policies.parking.rolling.lookahead import (
    Lookahead,
    fill_whole,
    look_ahead,
    sunk,
)
from chargeyard.live.policies.parking.rolling.rounding import setpoints
from chargeyard.live.policy import Orders, OutOfTimeError, Policy
from chargeyard.live.site.state import NO_KW, NO_KWH, Car
from chargeyard.live.site.timeline import HOUR
from chargeyard.live.site.view import LiveSite
from chargeyard.solvers.features import EVERYTHING
from chargeyard.solvers.parking.max_flow import timing
from chargeyard.solvers.parking.max_flow.network import PowerNetwork
from chargeyard.solvers.toolkit.arrays import Floats

# Cars times slots in one flow, which sets the time that a turn takes.
_CELLS = 4000
_FEWEST_SLOTS = 12
_MOST_SLOTS = 200
# A fast car earns more per hour on a charger, but only as far as there is power to give it.
_SPEED_WEIGHT = 0.3


def _decide(site: LiveSite) -> Orders:
    habits.observe(site)
    if not (cars := site.chargeable()):
        return Orders()
    view = look_ahead(site, cars, min(max(_CELLS // len(cars), _FEWEST_SLOTS), _MOST_SLOTS))
    expected_kw, possible_kw = habits.coming_kw(site, view.edges[:-1])
    worth = _whole_worth(site, cars) if site.all_or_nothing else view.lot.worth
    cap_kw = np.broadcast_to(_best_peak_kw(site, view, worth, expected_kw), view.grid.slots)
    crowding = _crowding(site, view, possible_kw, cap_kw if view.grid.demand_price else math.inf)
    kw = schedule(site, view, Weights(worth, crowding, habits.early_share(site), cap_kw))
    orders = view.orders(kw)
    orders.kw = setpoints(site, view, orders.kw, float(cap_kw[0]))
    return orders


def _whole_worth(site: LiveSite, cars: list[Car]) -> Floats:
    """Where only a full charge pays, the worth of the cars to fill; negative for the others."""
    lot = sunk(look_ahead(site, cars))
    # Nobody knows how long an overdue car will stay, so it may have what the chosen ones leave.
    worth = np.array([0.0 if site.due(car.departure) else -1.0 for car in cars])
    chosen = fill_whole(site, PowerNetwork(lot))
    # A car that lacks little has a huge worth per kWh, beside which all others would look alike.
    worth[chosen] = np.minimum(lot.worth[chosen], 2 * np.median(lot.worth))
    return worth


def _crowding(site: LiveSite, view: Lookahead, coming_kw: Floats, cap_kw: Floats | float) -> Floats:
    """By slot, the share of the site that cars which are not charging yet may want."""
    cars, carried = site.state.cars.values(), view.lot.headroom_kw.copy()
    if site.chargers and any(car.remaining_kwh and not car.charger_id for car in cars):
        return np.ones(view.grid.slots)
    below, parents = np.zeros_like(carried), view.lot.parent.tolist()
    feeders = set(parents)
    for circuit in range(len(carried) - 1, -1, -1):
        if circuit in feeders:
            carried[circuit] = np.minimum(carried[circuit], below[circuit])
        below[parents[circuit]] += carried[circuit] if circuit else 0
    plugs_kw = sum(charger.max_kw for charger in site.chargers.values()) or math.inf
    site_kw = np.minimum(carried[0], np.minimum(plugs_kw, cap_kw))
    return np.asarray(np.minimum(coming_kw / np.maximum(site_kw, NO_KW), 1))


def _best_peak_kw(
    site: LiveSite, view: Lookahead, worth: Floats, coming_kw: Floats
) -> Floats | float:
    """The peaks that are best for the demand charges or, with no prices at all, the lowest."""
    grid = view.grid
    priced = site.config.tariff is not None or bool(site.state.prices)
    if priced and not grid.demand_price:
        return math.inf
    supply = PowerNetwork(view.lot._replace(worth=np.where(worth < 0, 0, worth + 1e-9)))
    kwh = supply.reserve(supply.lot.paying(), site.over)
    grid = replace(grid, base_kw=grid.base_kw + np.append(0, coming_kw[1:]))
    if not grid.demand.is_flat:
        caps_kw = cheapest_caps_kw(supply, grid, kwh, site.over)
        if site.over():
            raise OutOfTimeError
        return caps_kw
    if priced:
        best = timing.cheapest(supply, grid, kwh, np.zeros_like(kwh), site.over)
        peak_kw = 0.0 if best is None else float((best.kw.sum(0) + grid.base_kw).max())
    else:
        peak_kw = supply.lowest_peak(kwh, grid.base_kw, site.over)
    if site.over():
        raise OutOfTimeError
    return float(grid.demand.paid_kw.max(initial=peak_kw))


def _queue(site: LiveSite, car: Car) -> float:
    """The car that is likely to earn most on a charger gets the next free one."""
    fastest_kw = min(car.max_kw, site.fastest_charger_kw)
    hopeless = site.all_or_nothing and (
        car.remaining_kwh > fastest_kw * (site.deadline(car) - site.now) / HOUR + NO_KWH
    )
    return 0.0 if hopeless else -car.value_per_kwh * math.pow(fastest_kw, _SPEED_WEIGHT)


POLICY = Policy(
    _decide,
    EVERYTHING,
    learn=habits.learn,
    queue=_queue,
)
