"""The best charging for given stays, where each vehicle has a plug and takes any power.

Energy flows from the grid to (circuit, slot) nodes, down the circuit tree, into a stay, and on
through the vehicle's later stays as what it has drawn so far. One minimum-cost flow is optimal on
the grid's slots. With demand charges it enters through a node for each demand interval, whose arc
the peaks cap, and `peaks.py` searches for the best of those.

Where surplus solar is dearer than the grid, the flow buys first and a real site cannot: the
schedule is still valid, but only `Relaxed.least_cost` is then a bound.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chargeyard.solvers.charging.needs import Charging, Needs
from chargeyard.solvers.charging.peaks import best_peaks
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.toolkit.arrays import Floats, Ints, ranges
from chargeyard.solvers.toolkit.network import Basis, Network

_TINY_KWH = 1e-6


class Plugs(NamedTuple):
    """By vehicle and slot: where it is plugged in, and the range of its power there."""

    circuit: Ints
    low_kw: Floats
    high_kw: Floats


@dataclass(frozen=True)
class Relaxed:
    """The flow's answer when floors may be missed. `charging` is valid only if none is."""

    charging: Charging
    short_kwh: Floats  # by vehicle: what its floors lack
    least_cost: float
    peaks_kw: Floats  # by demand charge, its cap; infinite without a search for them
    # By circuit and slot, what a kWh there is worth: a price, or at least `target_value` if it
    # would go to a target, or `floor_value` if to a floor.
    value: Floats
    target_value: float
    floor_value: float
    basis: Basis | None  # for the next flow of the same stays to start from

    @property
    def feasible(self) -> bool:
        """Whether every floor is met."""
        return bool(self.short_kwh.max(initial=0) < _TINY_KWH)


def cheapest_charging(
    grid: Grid, needs: Needs, stop: Callable[[], bool] = lambda: False
) -> Charging | None:
    """Least loss, then least cost. None if a floor cannot be met, or if `stop` said so."""
    relaxed = relaxed_charging(grid, needs, stop)
    return relaxed.charging if relaxed and relaxed.feasible else None


def relaxed_charging(
    grid: Grid,
    needs: Needs,
    stop: Callable[[], bool] = lambda: False,
    peak_search: bool = True,
    *,
    plugs: Plugs | None = None,
    anytime: bool = False,
    like: Relaxed | None = None,
) -> Relaxed | None:
    """Least shortfall on the floors, then as `cheapest_charging`. None if stopped.

    Without `peak_search` a demand charge is paid but not lowered, which saves some ten flows. With
    `anytime`, a search that is stopped gives its best peak so far and a looser bound. `plugs`
    replace the vehicles' own; if their lows do not fit, the answer is None too. `like` is a flow of
    the same stays on the same slots, which makes this one quicker.
    """
    model = _Model(grid, needs, plugs, like.basis if like else None)
    if (free := model.solve(np.full(len(grid.demand.per_kw), np.inf), stop)) is None:
        return None
    if not (grid.demand_price and peak_search):
        return model.answer(free, free.money)
    lowest_kw, highest_kw = (model.peaks_kw(kwh) for kwh in (model.forced_kwh, free.cell_kwh))
    best, bound = best_peaks(
        free._replace(peaks_kw=highest_kw, slopes=grid.demand.per_kw),
        lowest_kw,
        lambda peaks_kw: model.solve(peaks_kw, stop),
        like.peaks_kw if like else lowest_kw,
    )
    if model.stopped and not anytime:
        return None
    # A search that was cut short may be left with a cap that is a little too low.
    if best.total - best.money > free.total - free.money + model.unit * _TINY_KWH:
        best = free
    return model.answer(best, bound - (free.total - free.money))


def bill(grid: Grid, load_kw: Floats) -> float:
    """What this charging load by slot costs: energy and demand charges."""
    return energy_cost(grid, load_kw) + grid.demand.cost(load_kw + grid.base_kw)


def energy_cost(grid: Grid, load_kw: Floats) -> float:
    """What this charging load by slot adds to the energy bill, export forgone included."""
    solar_kw = np.minimum(load_kw, grid.surplus_kw)
    return float((solar_kw * grid.export_price + (load_kw - solar_kw) * grid.price) @ grid.hours)


class _Trial(NamedTuple):
    """The flow under a cap on each peak. `total` weighs floors, targets and money together."""

    peaks_kw: Floats
    total: float
    slopes: Floats  # of `total`, per kW of each cap
    money: float
    cell_kwh: Floats
    short_kwh: Floats
    value: Floats
    basis: Basis | None


class _Model:
    def __init__(self, grid: Grid, needs: Needs, plugs: Plugs | None, basis: Basis | None) -> None:
        self.grid, self.needs, self.basis, self.stopped = grid, needs, basis, False
        stays, vehicles = needs.stays, needs.vehicles
        self.cell_stay, self.cell_slot = ranges(stays["first_slot"], stays["end_slot"])
        self.cell_vehicle = stays["vehicle"][self.cell_stay]
        self.cell_circuit = vehicles["circuit"][self.cell_vehicle]
        low_kw, high_kw = np.zeros(len(self.cell_slot)), vehicles["max_kw"][self.cell_vehicle]
        if plugs is not None:
            cells = self.cell_vehicle, self.cell_slot
            self.cell_circuit, low_kw, high_kw = (table[cells] for table in plugs)
        self.forced_kwh = low_kw * grid.hours[self.cell_slot]
        self.free_kwh = (high_kw - low_kw) * grid.hours[self.cell_slot]
        # Only the order of the worths matters to the optimum, so ranks keep the costs well scaled.
        self.worths = np.unique(np.append(vehicles["worth"], 0))
        dearest = max(np.abs(grid.price).max(), abs(grid.export_price))
        dearest += grid.demand_price / max(grid.hours.min(), 1 / 3600)
        self.unit = 4 * float(dearest) or 1.0
        self.reward = self.unit * self.worths.searchsorted(vehicles["worth"])
        self.floor_value = self.unit * (len(self.worths) + 1)

    def solve(self, peaks_kw: Floats, stop: Callable[[], bool]) -> _Trial | None:
        grid, stays, vehicles = self.grid, self.needs.stays, self.needs.vehicles
        hours, least = grid.hours, stays["least_kwh"]
        room = np.maximum(stays["most_kwh"] - least, 0)
        lasts = vehicles["end_stay"] - 1
        due = np.diff(least, prepend=0)
        due[vehicles["first_stay"]] = least[vehicles["first_stay"]]
        network = Network(self.basis)
        source = network.nodes(1, due.sum())
        size, place = grid.headroom_kw.size, self.cell_circuit * grid.slots + self.cell_slot
        at = network.nodes(size, -np.bincount(place, self.forced_kwh, size)).reshape(-1, grid.slots)
        forced = np.bincount(self.cell_stay, self.forced_kwh, len(stays))
        stay = network.nodes(len(stays), forced - due)

        demand, meter = grid.demand, source
        if grid.demand_price:
            meter = network.nodes(len(demand.firsts))
            room_kw = (demand.caps_kw(peaks_kw) - demand.means_kw(grid.base_kw))[demand.firsts]
            network.arcs(source, meter, np.maximum(room_kw, 0) * demand.interval_hours)
            meter = meter[demand.interval]
        solar_kw = np.minimum(grid.headroom_kw[0], grid.surplus_kw)
        solar = network.arcs(source, at[0], solar_kw * hours, grid.export_price)
        bought = network.arcs(meter, at[0], (grid.headroom_kw[0] - solar_kw) * hours, grid.price)
        network.arcs(at[grid.parent[1:]], at[1:], grid.headroom_kw[1:] * hours)
        cells = network.arcs(at.ravel()[place], stay[self.cell_stay], self.free_kwh)
        earlier = np.setdiff1d(np.arange(len(stays)), lasts, assume_unique=True)
        network.arcs(stay[earlier], stay[earlier + 1], room[earlier])
        wanted = np.clip(vehicles["target_kwh"] - least[lasts], 0, room[lasts])
        rewarded = network.arcs(stay[lasts], source, wanted, -self.reward)
        network.arcs(stay[lasts], source, room[lasts] - wanted)
        phantom = network.arcs(source, stay, due, self.floor_value)
        if (flow := network.solve(stop)) is None:
            self.stopped = True
            return None

        kwh, self.basis = flow.on_arc, network.basis
        value = np.minimum(flow.potential[at] - flow.potential[source], self.floor_value)
        money = float(kwh[solar].sum() * grid.export_price + kwh[bought] @ grid.price)
        slopes = demand.per_kw
        if np.isinf(peaks_kw).any():
            money += demand.cost(kwh[bought] / hours + np.maximum(grid.base_kw, 0))
        elif grid.demand_price:
            money += demand.cost_at(peaks_kw)
            scarcity = flow.potential[meter] - flow.potential[source]
            # Where nothing can pass, the potential is higher than it need be.
            most = np.maximum.reduceat(value[0] - grid.price, demand.firsts)[demand.interval]
            gains = np.maximum(np.minimum(scarcity, most), 0) * hours * demand.covers.any(axis=0)
            slopes = slopes - np.bincount(demand.binding(peaks_kw), gains, len(slopes))
        total = money + kwh[phantom].sum() * self.floor_value - kwh[rewarded] @ self.reward
        short = np.bincount(stays["vehicle"], kwh[phantom], len(vehicles)).astype(np.float64)
        cell_kwh = kwh[cells] + self.forced_kwh
        return _Trial(peaks_kw, float(total), slopes, money, cell_kwh, short, value, self.basis)

    def peaks_kw(self, cell_kwh: Floats) -> Floats:
        return self.grid.demand.peaks_kw(self.load_kw(cell_kwh) + self.grid.base_kw)

    def load_kw(self, cell_kwh: Floats) -> Floats:
        return np.bincount(self.cell_slot, cell_kwh, self.grid.slots) / self.grid.hours

    def answer(self, trial: _Trial, least_cost: float) -> Relaxed:
        grid, stays, vehicles = self.grid, self.needs.stays, self.needs.vehicles
        kw = np.zeros((len(vehicles), grid.slots))
        kw[self.cell_vehicle, self.cell_slot] = trial.cell_kwh / grid.hours[self.cell_slot]
        lack = vehicles["target_kwh"] - kw @ grid.hours - trial.short_kwh
        loss = float(np.where(lack > _TINY_KWH, lack, 0) @ vehicles["worth"])
        overfull = np.maximum(stays["least_kwh"] - stays["most_kwh"], 0)
        short = trial.short_kwh + np.bincount(stays["vehicle"], overfull, len(vehicles))

        upstream = trial.value[grid.parent]
        upstream[0] = np.where(grid.headroom_kw[0] < grid.surplus_kw, grid.export_price, grid.price)
        binding = np.isfinite(grid.headroom_kw)
        load_kw = self.load_kw(trial.cell_kwh)
        room_kw = grid.demand.room_kw(load_kw + grid.base_kw, trial.peaks_kw) - grid.base_kw
        binding[0] &= grid.headroom_kw[0] <= room_kw + _TINY_KWH
        ranks = self.unit * np.arange(len(self.worths))
        here, above = (
            np.interp(v, ranks, self.worths) * (v > self.unit / 2) for v in (trial.value, upstream)
        )
        saves_money = binding & (trial.value < self.unit / 2)
        charging = Charging(
            kw=kw,
            loss=loss,
            cost=bill(grid, load_kw),
            loss_per_kwh=np.maximum(here - above, 0) * binding * (loss > 0),
            cost_per_kwh=np.maximum(trial.value - upstream, 0) * saves_money,
        )
        values = trial.value, self.unit, self.floor_value
        return Relaxed(charging, short, least_cost, trial.peaks_kw, *values, trial.basis)
