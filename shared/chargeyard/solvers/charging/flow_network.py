"""The network of `flow.py`, and its flow under one cap on each peak."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from chargeyard.solvers.charging.needs import MARGINS, Needs
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.toolkit.arrays import Floats, Ints
from chargeyard.solvers.toolkit.network import Basis, Network

# What a weight of 1 costs per kWh in breaking ties, as a share of the highest price.
_TIE_BREAK = 2e-6


class Cells(NamedTuple):
    """Each slot of each stay, with the energy that it must draw and may draw beyond that."""

    stay: Ints
    slot: Ints
    circuit: Ints
    forced_kwh: Floats
    free_kwh: Floats


class PeakTrial(NamedTuple):
    """A flow. `total` weighs `penalty`, `money` and the breaking of ties together."""

    peaks_kw: Floats
    total: float
    slopes: Floats  # of `total`, per kW of each cap
    money: float
    penalty: float  # on floors and targets
    cell_kwh: Floats
    short_kwh: Floats  # by vehicle
    value: Floats  # by circuit and slot
    basis: Basis | None


class ChargingNetwork:
    """Each solve starts from the one before. `stopped` says whether one has had no answer."""

    def __init__(self, grid: Grid, needs: Needs, cells: Cells, basis: Basis | None) -> None:
        self.grid, self.needs, self.cells = grid, needs, cells
        self.basis, self.stopped = basis, False
        # Only the order of the worths matters to the optimum, so ranks keep the costs well scaled.
        self.worths = np.unique(np.append(needs.vehicles["worth"], 0))
        dearest = float(max(np.abs(grid.price).max(), abs(grid.export_price)))
        dearest += 0 if dearest else grid.demand_price / grid.edges[-1]
        self._tie_break = _TIE_BREAK * (dearest or 1.0)
        shortest = max(float(grid.demand.interval_hours.min()), 1 / 3600)
        self.unit = 4 * (dearest + grid.demand_price / shortest) or 1.0
        self.floor_value = self.unit * (len(self.worths) + 1)
        self._reward = self.unit * self.worths.searchsorted(needs.vehicles["worth"])

    def solve(self, peaks_kw: Floats, stop: Callable[[], bool]) -> PeakTrial | None:
        """None if stopped, or if what is forced does not fit."""
        grid, cells, stays, vehicles = self.grid, self.cells, self.needs.stays, self.needs.vehicles
        hours, least, lasts = grid.hours, stays["least_kwh"], vehicles["end_stay"] - 1
        due = np.diff(least, prepend=0)
        due[vehicles["first_stay"]] = least[vehicles["first_stay"]]
        network = Network(self.basis)
        source = network.nodes(1, due.sum())
        size, place = grid.headroom_kw.size, cells.circuit * grid.slots + cells.slot
        at = network.nodes(size, -np.bincount(place, cells.forced_kwh, size)).reshape(
            -1, grid.slots
        )
        stay = network.nodes(
            len(stays), np.bincount(cells.stay, cells.forced_kwh, len(stays)) - due
        )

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
        reluctance = 0 if self.needs.reluctance is None else self.needs.reluctance[cells.stay]
        drawn = network.arcs(
            at.ravel()[place], stay[cells.stay], cells.free_kwh, reluctance * self._tie_break
        )
        self._carry_over(network, stay)
        room = np.maximum(stays["most_kwh"] - least, 0)[lasts]
        wanted = np.clip(vehicles["target_kwh"] - least[lasts], 0, room)
        rewarded = network.arcs(stay[lasts], source, wanted, -self._reward)
        network.arcs(stay[lasts], source, room - wanted)
        phantom = network.arcs(source, stay, due, self.floor_value)
        if (flow := network.solve(stop)) is None:
            self.stopped = True
            return None

        kwh, self.basis = flow.on_arc, network.basis
        value = np.minimum(flow.potential[at] - flow.potential[source], self.floor_value)
        if np.isinf(peaks_kw).any():
            for_peaks = demand.cost(kwh[bought] / hours + np.maximum(grid.base_kw, 0))
            slopes = demand.per_kw
        else:
            for_peaks = demand.cost_at(peaks_kw)
            slopes = self._slopes(peaks_kw, flow.potential[meter] - flow.potential[source], value)
        money = float(kwh[solar].sum() * grid.export_price + kwh[bought] @ grid.price) + for_peaks
        penalty = float(kwh[phantom].sum() * self.floor_value - kwh[rewarded] @ self._reward)
        short = np.bincount(stays["vehicle"], kwh[phantom], len(vehicles)).astype(np.float64)
        figures = flow.cost + for_peaks, slopes, money, penalty
        return PeakTrial(
            peaks_kw, *figures, kwh[drawn] + cells.forced_kwh, short, value, self.basis
        )

    def load_kw(self, cell_kwh: Floats) -> Floats:
        """By slot, the power of all cells together."""
        return np.bincount(self.cells.slot, cell_kwh, self.grid.slots) / self.grid.hours

    def peaks_kw(self, cell_kwh: Floats) -> Floats:
        """By demand charge, the peak that these amounts lead to."""
        return self.grid.demand.peaks_kw(self.load_kw(cell_kwh) + self.grid.base_kw)

    def _carry_over(self, network: Network, stay: Ints) -> None:
        """What is drawn beyond a stay's floor goes on to the next, and is a margin on the trip."""
        stays, margins_kwh = self.needs.stays, self.needs.margins_kwh
        earlier = np.flatnonzero(stays["vehicle"][1:] == stays["vehicle"][:-1])
        filled = stays["least_kwh"][earlier]
        most = np.maximum(stays["most_kwh"][earlier], filled)
        for index, (_, weight) in enumerate(MARGINS):
            if margins_kwh is not None:
                level = margins_kwh[earlier, index].clip(filled, most)
                thin = level > filled
                tail = stay[earlier[thin]]
                network.arcs(tail, tail + 1, (level - filled)[thin], -weight * self._tie_break)
                filled = level
        network.arcs(stay[earlier], stay[earlier + 1], most - filled)

    def _slopes(self, peaks_kw: Floats, at_meter: Floats, value: Floats) -> Floats:
        """A kW more on a peak costs its price, and saves what its intervals' energy is worth."""
        grid, demand = self.grid, self.grid.demand
        if not grid.demand_price:
            return demand.per_kw
        # Where nothing can pass, the meter's potential is higher than it need be.
        most = np.maximum.reduceat(value[0] - grid.price, demand.firsts)[demand.interval]
        gains = np.maximum(np.minimum(at_meter, most), 0) * grid.hours * demand.covers.any(axis=0)
        return demand.per_kw - np.bincount(demand.binding(peaks_kw), gains, len(peaks_kw))
