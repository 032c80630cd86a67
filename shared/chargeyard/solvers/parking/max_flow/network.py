"""A car park's power as a flow: from session, to circuit and slot, up the tree to the meter.

The amounts that sessions can get together form a polymatroid, so serving them greedily by worth
gives the most revenue. The same holds for the slots, by price. And in a maximum flow the two sides
can be chosen independently (Mendelsohn and Dulmage), so one pass from each side settles both goals.
"""

from typing import NamedTuple

import numpy as np

from chargeyard.solvers.parking.max_flow.residual import Stop, graph_of, never, send, spread
from chargeyard.solvers.parking.tables.lot import NO_KWH, ParkingLot
from chargeyard.solvers.toolkit.arrays import Floats, Ints


class Offers(NamedTuple):
    """Energy for sale at the meter. A slot may have several offers."""

    slot: Ints
    kwh: Floats  # may be infinite
    price: Floats


class PowerNetwork:
    """The network of a lot, which holds one schedule at a time.

    Nodes are the sessions, then each circuit's slots, then the meter's slots. The first arc of a
    circuit's node leads up the tree. A call that is stopped leaves a valid but partial schedule.
    """

    def __init__(self, lot: ParkingLot) -> None:
        self.lot = lot
        sessions, (circuits, slots) = len(lot.circuit), lot.headroom_kw.shape
        nodes = sessions + np.arange((circuits + 1) * slots).reshape(circuits + 1, slots)
        self._circuits, self._meter = nodes[:-1].ravel(), nodes[-1]
        self._above = nodes[lot.parent].ravel()
        self._session, self._slot = lot.cells()
        self._capacity = np.concatenate(
            [lot.max_kw[self._session] * lot.hours[self._slot], (lot.headroom_kw * lot.hours).flat]
        )
        self.graph, self._up = graph_of(
            sessions + nodes.size,
            np.concatenate([self._session, self._circuits]),
            np.concatenate([nodes[lot.circuit[self._session], self._slot], self._above]),
        )
        self._down = self.graph.mate[self._up]
        self._carrying = self._down  # the arcs whose room is the energy that flows

    def reserve(self, order: Ints, stop: Stop = never) -> Floats:
        """Give each session of `order` all it can get after those before it. Returns the kWh."""
        self._empty(upward=True)
        wanted = np.zeros(len(self.graph.start) - 1)
        wanted[self._meter] = np.inf
        kwh = np.zeros(len(self.lot.circuit))
        kwh[order] = send(self.graph, order, self.lot.energy_kwh[order], wanted, stop)
        return kwh

    def cheapest(self, kwh: Floats, spare: Floats, offers: Offers, stop: Stop = never) -> Floats:
        """Deliver `kwh` at least cost, and of a further `spare` what adds nothing to the bill.

        Among equal prices the earlier slots go first. Returns the kWh taken of each offer.
        """
        self._empty(upward=False)
        order = np.lexsort((offers.slot, offers.price))
        taken, offered = np.zeros(len(order)), np.minimum(offers.kwh, kwh.sum() + spare.sum())
        for amounts, turns in ((kwh, order), (spare, order[offers.price[order] <= 0])):
            if amounts.any():
                left = (offered - taken)[turns]
                taken[turns] += self._offer(offers.slot[turns], left, self._wanting(amounts), stop)
        return taken

    def lowest_peak(self, kwh: Floats, base_kw: Floats, stop: Stop = never) -> float:
        """The lowest peak at the meter that delivers `kwh`; if stopped, a bound on it.

        Slots that can take no more drop out, and the others must share what is left evenly.
        """
        self._empty(upward=False)
        hours, wanted, peak_kw = self.lot.hours, self._wanting(kwh), base_kw.max(initial=0)
        slots, offered = np.arange(len(hours)), (peak_kw - base_kw) * hours
        while True:
            sent = self._offer(slots, offered, wanted, stop)
            slots = slots[sent >= offered * (1 - 1e-12) - 1e-9]
            if stop() or wanted.sum() < NO_KWH or not len(slots):
                return float(peak_kw)
            rise_kw = wanted.sum() / hours[slots].sum()
            if peak_kw + rise_kw == peak_kw:
                return float(peak_kw)
            peak_kw, offered = peak_kw + rise_kw, rise_kw * hours[slots]

    def kw(self) -> Floats:
        """The schedule, by session and slot."""
        kw = np.zeros((len(self.lot.circuit), len(self.lot.hours)))
        kwh = self.graph.room[self._carrying[: len(self._slot)]]
        kw[self._session, self._slot] = kwh / self.lot.hours[self._slot]
        return kw

    def kwh(self) -> Floats:
        """What each session gets."""
        carried = self.graph.room[self._carrying[: len(self._slot)]]
        return np.bincount(self._session, carried, len(self.lot.circuit)).astype(np.float64)

    def revenue_per_kwh(self) -> Floats:
        """By circuit and slot, what one more kWh of headroom would earn.

        It goes to the best paying session that is short and can use it, at the expense of the
        worst paying one that must then make way further up the tree.
        """
        lot, kwh = self.lot, self.kwh()
        short, served = np.flatnonzero(kwh < lot.energy_kwh - NO_KWH), np.flatnonzero(kwh > NO_KWH)
        losses = np.append(np.zeros(len(self._meter)), lot.worth[served])
        gain = self._highest(short, lot.worth[short])
        return self._margin(gain, self._lowest(np.append(self._meter, served), losses))

    def savings(self, spare: Floats, offers: Offers, taken: Floats) -> tuple[Floats, Floats]:
        """After `cheapest`: what one more kWh would save.

        That is of headroom, by circuit and slot, and of free energy at the meter, by slot.
        """
        used, left = taken > NO_KWH, taken < offers.kwh - NO_KWH
        takers = np.flatnonzero(self.kwh() < spare - NO_KWH)
        gain = self._highest(
            np.append(self._meter[offers.slot[used]], takers),
            np.append(offers.price[used], np.zeros(len(takers))),
        )
        loss = self._lowest(self._meter[offers.slot[left]], offers.price[left])
        return self._margin(gain, loss), gain[self._meter]

    def _highest(self, nodes: Ints, values: Floats) -> Floats:
        """By node, the highest value among `nodes` that could draw more through it."""
        order = np.argsort(-values)
        return spread(self.graph, nodes[order], values[order], -np.inf, self._carrying is self._up)

    def _lowest(self, nodes: Ints, values: Floats) -> Floats:
        """By node, the lowest value among `nodes` from which it could draw more."""
        order = np.argsort(values)
        return spread(self.graph, nodes[order], values[order], np.inf, self._carrying is self._down)

    def _margin(self, gain: Floats, loss: Floats) -> Floats:
        margin = np.maximum(gain[self._circuits] - loss[self._above], 0)
        return np.reshape(margin, self.lot.headroom_kw.shape)

    def _empty(self, upward: bool) -> None:
        open_arcs, self._carrying = (self._up, self._down) if upward else (self._down, self._up)
        self.graph.room[:] = 0
        self.graph.room[open_arcs] = self._capacity

    def _wanting(self, kwh: Floats) -> Floats:
        return np.concatenate([kwh, np.zeros(len(self._circuits) + len(self._meter))])

    def _offer(self, slots: Ints, kwh: Floats, wanted: Floats, stop: Stop) -> Floats:
        return send(self.graph, self._meter[slots], kwh, wanted, stop)
