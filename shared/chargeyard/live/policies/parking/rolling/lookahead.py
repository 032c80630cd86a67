"""The cars that are here and the time until the last of them leaves, as arrays for a solver."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from chargeyard.live.answer import Block
from chargeyard.live.policies.parking.rolling import phased
from chargeyard.live.policy import Orders, OutOfTimeError
from chargeyard.live.site.state import NO_KW, Car
from chargeyard.live.site.timeline import HOUR, MOMENT
from chargeyard.live.site.view import LiveSite
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.parking.max_flow.network import Offers, PowerNetwork
from chargeyard.solvers.parking.tables.lot import NO_KWH, ParkingLot
from chargeyard.solvers.toolkit.arrays import Floats, Ints

_FEW_CARS = 60  # with more, a second try costs more time than it earns
_SECOND_CHANCES = 8  # refused cars that are each tried at the head of the order
_EVERY_STEP = np.arange(288)
_THINNING_STEPS = np.unique(np.floor(1.4 ** np.arange(28))) - 1


@dataclass(frozen=True)
class Lookahead:
    """Row `i` of the lot is `cars[i]`. Slot 0 is the present, and `edges` are in seconds."""

    cars: Sequence[Car]
    deadlines: Floats
    edges: Floats
    grid: Grid
    lot: ParkingLot

    def orders(self, kw: Floats) -> Orders:
        """The first slot of a schedule by car and slot, the best paying cars first."""
        order = np.argsort(-self.lot.worth, kind="stable").tolist()
        now = kw[:, 0].tolist()
        wishes = {self.cars[row].id: now[row] for row in order if now[row] > NO_KW}
        spans = zip(self.edges.tolist(), self.edges[1:].tolist(), kw.sum(0).tolist(), strict=False)
        outlook = [Block(*span) for span in spans if span[2] > NO_KW]
        return Orders(kw=wishes, outlook=outlook, wake_at=float(self.edges[1]))


def look_ahead(site: LiveSite, cars: Sequence[Car], most_slots: int | None = None) -> Lookahead:
    """Cut at each step, departure and change. With `most_slots`, far slots are longer."""
    deadlines = np.array([site.deadline(car) for car in cars])
    now, last = site.now, float(deadlines.max())
    counts = _EVERY_STEP if most_slots is None else _THINNING_STEPS
    steps = site.step_after(now) + site.step_seconds * counts
    cuts = np.concatenate([[now], steps[steps < last], deadlines, site.supply.changes(now, last)])
    edges = np.unique(cuts)
    edges = edges[np.diff(edges, append=np.inf) > MOMENT]
    if most_slots is not None and phased.loads_unevenly(site, cars):
        most_slots = max(phased.CELLS // len(cars), phased.FEWEST_SLOTS)
    if most_slots is not None and len(edges) - 1 > most_slots:
        # Evenly spaced in the square root of time: fine now, coarse where plans will change anyway.
        wanted = now + (last - now) * np.linspace(0, 1, most_slots) ** 2
        edges = edges[np.union1d([0, 1], edges.searchsorted(wanted).clip(max=len(edges) - 1))]
    grid = site.grid(edges.tolist())
    lot = ParkingLot(
        circuit=np.array([site.circuit(car) for car in cars], dtype=np.int64),
        first_slot=np.zeros(len(cars), dtype=np.int64),
        end_slot=np.maximum(grid.edge_before((deadlines + MOMENT - now) / HOUR), 1),
        max_kw=np.array([site.power_range(car)[1] for car in cars], dtype=np.float64),
        energy_kwh=np.array([car.remaining_kwh for car in cars]),
        worth=np.array([car.value_per_kwh for car in cars]),
        hours=grid.hours,
        parent=grid.parent,
        headroom_kw=grid.headroom_kw,
    )
    return Lookahead(cars, deadlines, edges, grid, lot)


def sunk(view: Lookahead) -> ParkingLot:
    """The lot where only a full charge pays: a car's whole value rides on what it still lacks."""
    return view.lot._replace(worth=np.array([car.value for car in view.cars]) / view.lot.energy_kwh)


def fill_whole(site: LiveSite, supply: PowerNetwork) -> Ints:
    """The cars to fill: the best of some greedy choices, each with an exact test of what fits."""
    lot = supply.lot
    order = lot.fillable()
    best = _fill_in_order(site, supply, order)
    if len(best) == len(order) or len(order) > _FEW_CARS:
        return best
    # Among few cars it is a knapsack, in which a small one that pays well can bar a large one.
    leaders = order[np.argsort(-lot.value[order], kind="stable")]
    leaders = leaders[~np.isin(leaders, best)][:_SECOND_CHANCES]
    for leader in leaders.tolist():
        rest = order[order != leader]
        kept = np.isin(rest, best)
        tried = _fill_in_order(site, supply, np.concatenate([[leader], rest[kept], rest[~kept]]))
        if lot.value[tried].sum() > lot.value[best].sum() + 1e-9:
            best = tried
    return best


def _fill_in_order(site: LiveSite, supply: PowerNetwork, order: Ints) -> Ints:
    """Serve the cars pro rata, drop the first one that is left short, and repeat."""
    lot = supply.lot
    while True:
        if site.over():
            raise OutOfTimeError
        kwh = supply.reserve(order)[order]
        short = kwh < lot.energy_kwh[order] - 100 * NO_KWH
        partly = np.flatnonzero(short & (kwh > NO_KWH))
        if not len(partly):
            return order[~short]
        # Those short before it got nothing, so they hold nobody back and can go as well.
        short[partly[0] + 1 :] = False
        order = order[~short]


def soonest(site: LiveSite, supply: PowerNetwork, order: Ints) -> Floats:
    """By car and slot: what each can get in this order, as early as possible."""
    slots, kwh = len(supply.lot.hours), supply.reserve(order, site.over)
    free = Offers(np.arange(slots), np.full(slots, np.inf), np.zeros(slots))
    supply.cheapest(kwh, np.zeros_like(kwh), free, site.over)
    if site.over():
        raise OutOfTimeError
    return supply.kw()
