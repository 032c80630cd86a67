"""A car park as plain arrays: all that the parking kernels know of a problem."""

from typing import NamedTuple

import numpy as np

from chargeyard.solvers.toolkit.arrays import Floats, Ints, ranges

# Less energy than this is rounding.
NO_KWH = 1e-7


class ParkingLot(NamedTuple):
    """Sessions with a plug each, on a tree of circuits, over slots of time.

    Arrays are contiguous and of 64 bits, so that each kernel is compiled only once.
    """

    circuit: Ints  # by session
    first_slot: Ints
    end_slot: Ints  # never before first_slot
    max_kw: Floats
    energy_kwh: Floats
    worth: Floats  # money per kWh
    hours: Floats  # by slot
    parent: Ints  # by circuit; the root is circuit 0 and has -1, and parents come first
    headroom_kw: Floats  # by circuit and slot; may be infinite

    @property
    def value(self) -> Floats:
        """What each session pays for all its energy."""
        return self.worth * self.energy_kwh

    def paying(self) -> Ints:
        """The sessions that pay, by falling worth. The smaller of equals leads: fewer go short."""
        order = np.lexsort((self.energy_kwh, -self.worth.round(12)))
        return order[self.value[order] > 0]

    def cells(self) -> tuple[Ints, Ints]:
        """The session and the slot of each slot in which a session can charge."""
        return ranges(self.first_slot, self.end_slot)

    def alone_kwh(self) -> Floats:
        """The most that each session could draw with the site to itself."""
        reach_kw = self.headroom_kw.copy()
        for circuit in range(1, len(self.parent)):
            np.minimum(reach_kw[circuit], reach_kw[self.parent[circuit]], out=reach_kw[circuit])
        session, slot = self.cells()
        kw = np.minimum(self.max_kw[session], reach_kw[self.circuit[session], slot])
        return np.bincount(session, kw * self.hours[slot], len(self.circuit)).astype(np.float64)

    def fillable(self) -> Ints:
        """The paying sessions that could get all their energy, in the order of `paying`."""
        order = self.paying()
        return order[(self.alone_kwh() >= self.energy_kwh - NO_KWH)[order]]
