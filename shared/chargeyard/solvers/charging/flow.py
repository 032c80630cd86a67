"""The best charging for given stays, where each vehicle has a plug and takes any power.

Energy flows from the grid to (circuit, slot) nodes, down the circuit tree, into a stay, and on
through the vehicle's later stays as what it has drawn so far. One minimum-cost flow is optimal on
the grid's slots. A demand charge adds a search over the peak, in which the cost is convex.

Where surplus solar is dearer than the grid, the flow buys first and a real site cannot: the
schedule is still valid, but only `Relaxed.least_cost` is then a bound.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chargeyard.solvers.charging.needs import Charging, Needs
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.toolkit.arrays import Floats, Ints, ranges
from chargeyard.solvers.toolkit.network import Network

_TINY_KWH = 1e-6
_MOST_PEAK_ROUNDS = 40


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
    peak_kw: float  # the cap on the site's draw; infinite with no demand charge
    # By circuit and slot, what a kWh there is worth: a price, or at least `target_value` if it
    # would go to a target, or `floor_value` if to a floor.
    value: Floats
    target_value: float
    floor_value: float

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
) -> Relaxed | None:
    """Least shortfall on the floors, then as `cheapest_charging`. None if stopped.

    Without `peak_search` a demand charge is paid but not lowered, which saves some ten flows. With
    `anytime`, a search that is stopped gives its best peak so far and no bound on cost. `plugs`
    replace the vehicles' own; if their lows do not fit, the answer is None too.
    """
    model = _Model(grid, needs, plugs)
    trial = model.solve(np.inf, stop)
    if trial and grid.demand_price and peak_search:
        trial, found = _best_peak(model, trial, stop)
        if not found:
            trial = trial._replace(money=-np.inf) if anytime else None
    return model.answer(trial) if trial else None


def bill(grid: Grid, load_kw: Floats) -> float:
    """What this charging load by slot costs: energy and demand charge."""
    solar_kw = np.minimum(load_kw, grid.surplus_kw)
    rates = solar_kw * grid.export_price + (load_kw - solar_kw) * grid.price
    return float(rates @ grid.hours) + _demand_cost(grid, float((load_kw + grid.base_kw).max()))


def _demand_cost(grid: Grid, peak_kw: float) -> float:
    return grid.demand_price * max(0.0, peak_kw - grid.peak_so_far_kw)


class _Trial(NamedTuple):
    """The flow under one cap on the peak. `total` weighs floors, targets and money together."""

    peak_kw: float
    total: float
    slope: float  # of `total`, per kW of cap
    money: float
    cell_kwh: Floats
    short_kwh: Floats
    value: Floats


class _Model:
    def __init__(self, grid: Grid, needs: Needs, plugs: Plugs | None) -> None:
        self.grid, self.needs = grid, needs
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

    def solve(self, peak_kw: float, stop: Callable[[], bool]) -> _Trial | None:
        grid, stays, vehicles = self.grid, self.needs.stays, self.needs.vehicles
        hours, least = grid.hours, stays["least_kwh"]
        room = np.maximum(stays["most_kwh"] - least, 0)
        lasts = vehicles["end_stay"] - 1
        due = np.diff(least, prepend=0)
        due[vehicles["first_stay"]] = least[vehicles["first_stay"]]
        network = Network()
        source = network.nodes(1, due.sum())
        size, place = grid.headroom_kw.size, self.cell_circuit * grid.slots + self.cell_slot
        at = network.nodes(size, -np.bincount(place, self.forced_kwh, size)).reshape(-1, grid.slots)
        forced = np.bincount(self.cell_stay, self.forced_kwh, len(stays))
        stay = network.nodes(len(stays), forced - due)

        cap_kw = np.clip(peak_kw - grid.base_kw, 0, grid.headroom_kw[0])
        solar_kw = np.minimum(cap_kw, grid.surplus_kw)
        solar = network.arcs(source, at[0], solar_kw * hours, grid.export_price)
        bought = network.arcs(source, at[0], (cap_kw - solar_kw) * hours, grid.price)
        network.arcs(at[grid.parent[1:]], at[1:], grid.headroom_kw[1:] * hours)
        cells = network.arcs(at.ravel()[place], stay[self.cell_stay], self.free_kwh)
        earlier = np.setdiff1d(np.arange(len(stays)), lasts, assume_unique=True)
        network.arcs(stay[earlier], stay[earlier + 1], room[earlier])
        wanted = np.clip(vehicles["target_kwh"] - least[lasts], 0, room[lasts])
        rewarded = network.arcs(stay[lasts], source, wanted, -self.reward)
        network.arcs(stay[lasts], source, room[lasts] - wanted)
        phantom = network.arcs(source, stay, due, self.floor_value)
        if (flow := network.solve(stop)) is None:
            return None

        kwh = flow.on_arc
        value = np.minimum(flow.potential[at] - flow.potential[source], self.floor_value)
        money = float(kwh[solar].sum() * grid.export_price + kwh[bought] @ grid.price)
        if peak_kw == np.inf:
            drawn_kw = float(((kwh[solar] + kwh[bought]) / hours + grid.base_kw).max())
            money += _demand_cost(grid, drawn_kw)
        else:
            money += _demand_cost(grid, peak_kw)
        total = money + kwh[phantom].sum() * self.floor_value - kwh[rewarded] @ self.reward
        capped = cap_kw < grid.headroom_kw[0]
        slope = grid.demand_price - (np.maximum(value[0] - grid.price, 0) * hours)[capped].sum()
        short = np.bincount(stays["vehicle"], kwh[phantom], len(vehicles)).astype(np.float64)
        cell_kwh = kwh[cells] + self.forced_kwh
        return _Trial(peak_kw, float(total), float(slope), money, cell_kwh, short, value)

    def load_kw(self, cell_kwh: Floats) -> Floats:
        return np.bincount(self.cell_slot, cell_kwh, self.grid.slots) / self.grid.hours

    def answer(self, trial: _Trial) -> Relaxed:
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
        binding[0] &= grid.headroom_kw[0] <= trial.peak_kw - grid.base_kw
        ranks = self.unit * np.arange(len(self.worths))
        here, above = (
            np.interp(v, ranks, self.worths) * (v > self.unit / 2) for v in (trial.value, upstream)
        )
        saves_money = binding & (trial.value < self.unit / 2)
        charging = Charging(
            kw=kw,
            loss=loss,
            cost=bill(grid, self.load_kw(trial.cell_kwh)),
            loss_per_kwh=np.maximum(here - above, 0) * binding * (loss > 0),
            cost_per_kwh=np.maximum(trial.value - upstream, 0) * saves_money,
        )
        return Relaxed(
            charging, short, trial.money, trial.peak_kw, trial.value, self.unit, self.floor_value
        )


def _best_peak(model: _Model, free: _Trial, stop: Callable[[], bool]) -> tuple[_Trial, bool]:
    """Minimise over the cap by trying where the tangents at the two ends of a bracket cross.

    Returns the best trial, and whether the search came to its end.
    """
    grid = model.grid
    lowest = max(grid.peak_so_far_kw, float((model.load_kw(model.forced_kwh) + grid.base_kw).max()))
    highest = float((model.load_kw(free.cell_kwh) + grid.base_kw).max())
    if highest <= lowest:
        return free, True
    low, high = model.solve(lowest, stop), free._replace(peak_kw=highest, slope=grid.demand_price)
    if low is None or low.slope >= 0:
        return low or free, low is not None
    for _ in range(_MOST_PEAK_ROUNDS):
        width = high.peak_kw - low.peak_kw
        step = (low.total - high.total + high.slope * width) / (high.slope - low.slope)
        if not 1e-9 < step < width - 1e-9:
            return low if step <= 1e-9 else high, True
        if (trial := model.solve(low.peak_kw + step, stop)) is None:
            return high, False
        low, high = (trial, high) if trial.slope < 0 else (low, trial)
    return high, True
