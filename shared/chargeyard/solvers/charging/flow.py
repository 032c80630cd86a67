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

from chargeyard.solvers.charging.flow_network import Cells, ChargingNetwork, PeakTrial
from chargeyard.solvers.charging.needs import Charging, Needs
from chargeyard.solvers.charging.peaks import best_peaks
from chargeyard.solvers.charging.slots import coarser
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.toolkit.arrays import Floats, Ints, ranges
from chargeyard.solvers.toolkit.network import Basis

_TINY_KWH = 1e-6
_ABOVE_THE_GUESS = (1e-6, 0.003, 0.03)  # as shares of it
# A rough flow joins slots until it has about this many cells, but into no more than an hour.
_ROUGH_CELLS = 6_000
_ROUGH_HOURS = (0.25, 0.5, 1.0)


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
    load_kw: Floats  # by slot, of all vehicles together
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
    guess_kw: Floats | None = None,
    rough: bool = False,
) -> Relaxed | None:
    """Least shortfall on the floors, then as `cheapest_charging`. None if stopped.

    Without `peak_search` the peaks are held at `guess_kw` or else left free, which saves some ten
    flows. With `anytime`, a search that is stopped gives its best peaks so far and a looser bound.
    `plugs` replace the vehicles' own; if their lows do not fit, the answer is None too. `like` is a
    flow of the same stays on the same slots, to start from. A large `rough` flow keeps the limits
    only on average over up to an hour: it is far quicker, and still a bound.
    """
    cells = _cells(grid, needs, plugs)
    slots, slot_of, joined, cell_of = grid, np.arange(grid.slots), cells, None
    if rough and len(cells.slot) > _ROUGH_CELLS:
        needed = grid.hours[cells.slot].sum() / _ROUGH_CELLS
        slots, slot_of = coarser(grid, next((h for h in _ROUGH_HOURS if h >= needed), 1.0))
        joined, cell_of = _joined(cells, slot_of)
    network = ChargingNetwork(slots, needs, joined, like.basis if like else None)
    free_kw = np.full(len(grid.demand.per_kw), np.inf)
    if grid.demand_price and peak_search:
        found = _with_best_peaks(network, like.peaks_kw if like else guess_kw, stop)
        if found is None or (network.stopped and not anytime):
            return None
        best, bound = found
    elif trial := network.solve(free_kw if guess_kw is None else guess_kw, stop):
        best, bound = trial, trial.total
    else:
        return None
    load_kw = network.load_kw(best.cell_kwh)[slot_of]
    if cell_of is not None:
        used = (best.cell_kwh - joined.forced_kwh) / np.maximum(joined.free_kwh, 1e-300)
        cell_kwh = cells.forced_kwh + cells.free_kwh * used[cell_of]
        best = best._replace(cell_kwh=cell_kwh, value=best.value[:, slot_of])
    return _answer(grid, network, cells, best, load_kw, best.money - (best.total - bound))


def bill(grid: Grid, load_kw: Floats) -> float:
    """What this charging load by slot costs: energy and demand charges."""
    return energy_cost(grid, load_kw) + grid.demand.cost(load_kw + grid.base_kw)


def energy_cost(grid: Grid, load_kw: Floats) -> float:
    """What this charging load by slot adds to the energy bill, export forgone included."""
    solar_kw = np.minimum(load_kw, grid.surplus_kw)
    return float((solar_kw * grid.export_price + (load_kw - solar_kw) * grid.price) @ grid.hours)


def _with_best_peaks(
    network: ChargingNetwork, guess_kw: Floats | None, stop: Callable[[], bool]
) -> tuple[PeakTrial, float] | None:
    """First find peaks that are high enough: the guess, a little more, or no cap at all."""
    lowest_kw, trials = network.peaks_kw(network.cells.forced_kwh), list[PeakTrial]()
    if guess_kw is not None and np.isfinite(guess_kw).all():
        for more in _ABOVE_THE_GUESS:
            if (trial := network.solve(np.maximum(guess_kw * (1 + more), lowest_kw), stop)) is None:
                return None
            trials.append(trial)
            if (trial.slopes > 0).all():
                break
    if not (near := bool(trials and (trials[-1].slopes > 0).all())):
        if (free := network.solve(np.full(len(lowest_kw), np.inf), stop)) is None:
            return None
        trials.append(free._replace(peaks_kw=network.peaks_kw(free.cell_kwh)))
    best, bound = best_peaks(trials, lowest_kw, lambda kw: network.solve(kw, stop), near)
    # A search that was cut short may be left with a cap that is a little too low.
    too_low = best.penalty > trials[-1].penalty + network.unit * _TINY_KWH
    return trials[-1] if too_low else best, bound


def _cells(grid: Grid, needs: Needs, plugs: Plugs | None) -> Cells:
    stay, slot = ranges(needs.stays["first_slot"], needs.stays["end_slot"])
    vehicle, hours = needs.stays["vehicle"][stay], grid.hours[slot]
    if plugs is None:
        circuit, high_kw = (needs.vehicles[name][vehicle] for name in ("circuit", "max_kw"))
        return Cells(stay, slot, circuit, np.zeros(len(slot)), high_kw * hours)
    circuit, low_kw, high_kw = (table[vehicle, slot] for table in plugs)
    return Cells(stay, slot, circuit, low_kw * hours, (high_kw - low_kw) * hours)


def _joined(cells: Cells, slot_of: Ints) -> tuple[Cells, Ints]:
    """The cells on coarser slots, and by old cell the new one."""
    keys = np.array([cells.stay, slot_of[cells.slot], cells.circuit])
    begins = np.append(True, (keys[:, 1:] != keys[:, :-1]).any(axis=0))
    first = np.flatnonzero(begins)
    forced_kwh, free_kwh = (np.add.reduceat(kwh, first) for kwh in cells[3:])
    stay, slot, circuit = keys[:, first]
    return Cells(stay, slot, circuit, forced_kwh, free_kwh), begins.cumsum() - 1


def _answer(
    grid: Grid,
    network: ChargingNetwork,
    cells: Cells,
    trial: PeakTrial,
    load_kw: Floats,
    least_cost: float,
) -> Relaxed:
    stays, vehicles, unit = network.needs.stays, network.needs.vehicles, network.unit
    kw = np.zeros((len(vehicles), grid.slots))
    kw[stays["vehicle"][cells.stay], cells.slot] = trial.cell_kwh / grid.hours[cells.slot]
    lack = vehicles["target_kwh"] - kw @ grid.hours - trial.short_kwh
    loss = float(np.where(lack > _TINY_KWH, lack, 0) @ vehicles["worth"])
    overfull = np.maximum(stays["least_kwh"] - stays["most_kwh"], 0)
    short = trial.short_kwh + np.bincount(stays["vehicle"], overfull, len(vehicles))

    upstream = trial.value[grid.parent]
    upstream[0] = np.where(grid.headroom_kw[0] < grid.surplus_kw, grid.export_price, grid.price)
    binding = np.isfinite(grid.headroom_kw)
    room_kw = grid.demand.room_kw(load_kw + grid.base_kw, trial.peaks_kw) - grid.base_kw
    binding[0] &= grid.headroom_kw[0] <= room_kw + _TINY_KWH
    ranks = unit * np.arange(len(network.worths))
    here, above = (
        np.interp(v, ranks, network.worths) * (v > unit / 2) for v in (trial.value, upstream)
    )
    saves_money = binding & (trial.value < unit / 2)
    charging = Charging(
        kw=kw,
        loss=loss,
        cost=bill(grid, load_kw),
        loss_per_kwh=np.maximum(here - above, 0) * binding * (loss > 0),
        cost_per_kwh=np.maximum(trial.value - upstream, 0) * saves_money,
    )
    values = trial.value, unit, network.floor_value
    return Relaxed(charging, short, least_cost, load_kw, trial.peaks_kw, *values, trial.basis)
