"""The schedule of the cars that are here, as one minimum-cost flow.

Costs are shares of the best car's value per kWh, in layers that each outweigh the next: revenue,
then a demand charge, then the risk of leaving energy for later, then price, then keeping setpoints.
"""

from typing import NamedTuple

import numpy as np

from chargeyard.live.policies.parking.rolling.lookahead import Lookahead
from chargeyard.live.policies.parking.rolling.phased import CarArcs, flow_by_phase, loads_unevenly
from chargeyard.live.policy import OutOfTimeError
from chargeyard.live.site.timeline import HOUR
from chargeyard.live.site.view import LiveSite
from chargeyard.solvers.toolkit.arrays import Bools, Floats, Ints
from chargeyard.solvers.toolkit.network import Network

# Of a kWh that is not delivered, on top of its worth, and of one above the peak that is paid for.
_SHORT = 3
_DEARER_PEAK = 1.5
# Even a car that pays nothing has something to lose.
_LEAST_WORTH = 0.1
# Of a kWh that later arrivals may want, and of one that any car leaves for a crowded time.
_CONTESTED = 0.3
_CROWDED_OUT = 0.01
# A car with no time to spare counts this many times more; that fades with the hours it can wait.
_URGENT = 30
_URGENT_HOURS = 4
# How soon arrivals can fill a site, and the share of it that they can want without alarm.
_FILLING_HOURS = 3
_CALM = 0.5
# With no tariff, a lower peak is only preferred.
_HIGHER_PEAK = 0.03
_PRICE_RANGE = 0.02
_KEEP = 0.002
_TIE = 1e-6
# What a throttled car keeps if it has no minimum of its own: 6 A on one phase.
_TRICKLE_KW = 1.4


class Weights(NamedTuple):
    """What the flow trades off, besides the prices in the window's grid."""

    worth: Floats  # by car: money per kWh; negative for one that is to get nothing
    crowding: Floats  # by slot: the share of each circuit that later arrivals may want
    early_share: float  # of its stated stay that a car cuts off
    cap_kw: Floats  # by slot: the site's load above which a peak rises


def schedule(site: LiveSite, view: Lookahead, weights: Weights) -> Floats:
    """Power by car and slot."""
    lot, grid, network = view.lot, view.grid, Network()
    energy = np.where(weights.worth < 0, 0, lot.energy_kwh)
    cars, (meter,) = network.nodes(len(energy), energy), network.nodes(1, -energy.sum())
    circuits = network.nodes(lot.headroom_kw.size).reshape(lot.headroom_kw.shape)
    worth = _LEAST_WORTH + np.maximum(weights.worth, 0) / (weights.worth.max(initial=0) or 1)
    network.arcs(cars, meter, energy, _SHORT + worth)

    # In a joined slot a car may be present for a part only.
    hours = np.diff(np.minimum(view.edges, view.deadlines[:, None])) / HOUR
    car, slot = np.nonzero((hours > 0) & (energy[:, None] > 0))
    later = slot > 0
    car, slot = car[later], slot[later]
    risk = _risk(view, weights, worth)[car, slot]
    ahead = network.arcs(
        cars[car], circuits[lot.circuit[car], slot], lot.max_kw[car] * hours[car, slot], risk
    )
    tiers_kw, bonus = _present_tiers(site, view, weights)
    present = network.arcs(cars, circuits[lot.circuit, 0], tiers_kw * lot.hours[0], -bonus)
    _wire(network, view, weights, circuits, meter, float(np.mean(worth)))

    if loads_unevenly(site, view.cars):
        now = np.tile(np.arange(len(energy)), len(tiers_kw))
        arcs = CarArcs(np.r_[ahead, present], np.append(car, now), np.append(slot, 0 * now))
        cost = _CONTESTED * np.mean(worth) * _soon(grid.edges[:-1], _FILLING_HOURS)
        on_arc = flow_by_phase(
            site,
            view.cars,
            view.edges,
            network,
            arcs,
            crowding=weights.crowding,
            contested_cost=cost,
        )
    elif (flow := network.solve(site.over)) is not None:
        on_arc = flow.on_arc
    else:
        raise OutOfTimeError
    kwh = np.zeros_like(hours)
    kwh[car, slot] = on_arc[ahead]
    kwh[:, 0] = on_arc[present].reshape(tiers_kw.shape).sum(0)
    return np.asarray(kwh / grid.hours)


def _risk(view: Lookahead, weights: Weights, worth: Floats) -> Floats:
    """By car and slot, the cost of waiting until then: more for a car with more to lose."""
    lot, edges = view.lot, view.grid.edges
    ahead, stay = (edges[:-1] + edges[1:]) / 2, (view.deadlines - view.edges[0]) / HOUR
    laxity = np.maximum(stay - lot.energy_kwh / lot.max_kw, 0)
    urgency = 1 + _URGENT * np.exp(-laxity / _URGENT_HOURS)
    crowded = _CROWDED_OUT * _alarm(weights) * np.outer(urgency, _soon(ahead, _FILLING_HOURS))
    gone = weights.early_share * np.minimum(ahead / stay[:, None], 1) ** 2
    return np.asarray(worth[:, None] * np.minimum(crowded + gone, 0.5) + _TIE * _soon(ahead, 24))


def _soon(hours: Floats, scale: float) -> Floats:
    """Rises from 0 now towards 1, and most within `scale` hours."""
    return -np.expm1(-hours / scale)


def _present_tiers(site: LiveSite, view: Lookahead, weights: Weights) -> tuple[Floats, Floats]:
    """Each car's power now in three parts: enough not to stop, up to its setpoint, and the rest."""
    most = view.lot.max_kw
    held = np.minimum([car.kw for car in view.cars], most)
    alive = np.minimum([site.power_range(car)[0] or _TRICKLE_KW for car in view.cars], held)
    keep = 2 * _TIE + _KEEP * _alarm(weights)
    return np.array([alive, held - alive, most - held]), np.array([[2 * keep], [keep], [0]])


def _wire(
    network: Network, view: Lookahead, weights: Weights, circuits: Ints, meter: int, worth: float
) -> None:
    """Lead each circuit's slots up the tree, and price them at the meter."""
    lot, grid = view.lot, view.grid
    bought = network.nodes(grid.slots)
    above = np.vstack([circuits, bought])[lot.parent]
    room = lot.headroom_kw * lot.hours
    limited = np.isfinite(room)
    contested = np.where(limited, room, 0) * weights.crowding
    network.arcs(circuits, above, room - contested)
    depth = max(1, *_limits_above(lot.parent, limited))
    cost = _CONTESTED * worth / depth * _soon(grid.edges[:-1], _FILLING_HOURS)
    at_risk = contested > 0
    network.arcs(circuits[at_risk], above[at_risk], contested[at_risk], cost[at_risk.nonzero()[1]])

    prices = np.vstack([np.minimum(grid.export_price, grid.price), grid.price])
    prices[0] = np.where(grid.surplus_kw > 0, prices[0], grid.price)
    prices = _PRICE_RANGE * (prices - prices.min()) / (np.ptp(prices) or 1)
    under_cap = np.maximum(weights.cap_kw - np.maximum(grid.base_kw, 0), 0)
    network.arcs(bought, meter, np.vstack([grid.surplus_kw, under_cap]) * lot.hours, prices)
    above_cap = _DEARER_PEAK if grid.demand_price else _HIGHER_PEAK
    network.arcs(bought, meter, np.inf, prices[1] + above_cap)


def _limits_above(parent: Ints, limited: Bools) -> list[int]:
    """By circuit, how many limits a kWh passes, so that it is not charged for each."""
    counts: list[int] = []
    for above, own in zip(parent.tolist(), map(any, limited.tolist()), strict=True):
        counts.append(own + (counts[above] if above >= 0 else 0))
    return counts


def _alarm(weights: Weights) -> float:
    """From 0, while later arrivals will leave plenty of room, to 1, when they may take it all."""
    return max(0.0, float(weights.crowding.max()) - _CALM) / (1 - _CALM)
