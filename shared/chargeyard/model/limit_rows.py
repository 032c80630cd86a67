"""The limits that a load weighs on, as rows: each circuit, then each phase that has a limit.

Every row counts kW. A load weighs in full on its circuits, and by an equal share on each of the
phases that it uses.
"""

import math

from chargeyard.model.phases import PHASES
from chargeyard.model.wiring import Wiring

Rows = list[tuple[int, float]]  # each row that a load weighs on, with its share


class LimitRows:
    """Lists by row begin as lists by circuit do."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring, count = wiring, len(wiring.circuits)
        limited = [n for n, circuit in enumerate(wiring.circuits) if circuit.limit_amps is not None]
        # By circuit, the row of its first phase.
        self.phase_rows = {number: count + len(PHASES) * i for i, number in enumerate(limited)}
        self.count = count + len(PHASES) * len(limited)
        self._known: dict[tuple[int, tuple[int, ...]], Rows] = {}

    def of(self, circuit: int, phases: tuple[int, ...] = PHASES) -> Rows:
        """The rows of a load on these phases of a circuit."""
        if (rows := self._known.get((circuit, phases))) is None:
            path = self._wiring.path(circuit)
            firsts = [self.phase_rows[number] for number in path if number in self.phase_rows]
            rows = self._known[circuit, phases] = [
                *((number, 1.0) for number in path),
                *((first + phase - 1, 1 / len(phases)) for first in firsts for phase in phases),
            ]
        return rows


def fitting_kw(room: list[float], rows: Rows) -> float:
    """The largest load on these rows that the room has space for."""
    most = math.inf
    for row, share in rows:
        if (kw := room[row] / share) < most:
            most = kw
    return most


def take(room: list[float], rows: Rows, kw: float) -> None:
    """Take a load on these rows from the room."""
    for row, share in rows:
        room[row] -= kw * share
