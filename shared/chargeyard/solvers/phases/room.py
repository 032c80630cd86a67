"""The room on each circuit and phase over time, and where a block of one power fits into it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from chargeyard.model import Problem
from chargeyard.model.limit_rows import LimitRows, Rows
from chargeyard.model.phases import PHASES, phase_limit_kw
from chargeyard.model.wiring import Wiring
from chargeyard.solvers.grid import Grid, build_grid
from chargeyard.solvers.toolkit.arrays import Floats

NO_CURRENT = "the phases that it could use had no current left for it"
_MOST_SLOTS = 1_500
# Stays times slots. Beyond this the linear program is too slow, so slots are cut evenly.
_MOST_CELLS = 15_000
_NO_LIMIT_KW = 1e12
_ROUNDING = 1e-7


def phase_grid(problem: Problem, moments: ArrayLike) -> tuple[Grid, LimitRows, Floats]:
    """The site's slots, its rows, and the room for charging by row and slot."""
    site, rows = problem.site, LimitRows(Wiring(problem.site))
    # With the same intervals, so that both grids have the same slots.
    in_amperes = [
        circuit.model_copy(
            update={
                "limit_kw": len(PHASES) * phase_limit_kw(site, circuit),
                "limits": tuple(
                    row.model_copy(update={"kw": _NO_LIMIT_KW}) for row in circuit.limits
                ),
            }
        )
        for circuit in site.circuits
    ]
    other = problem.model_copy(update={"site": site.model_copy(update={"circuits": in_amperes})})
    slots = min(_MOST_SLOTS, _MOST_CELLS // max(np.size(moments) // 2, 1))
    grid, even = (build_grid(each, moments, slots) for each in (problem, other))
    phase_kw = even.headroom_kw[list(rows.phase_rows)] / len(PHASES)
    return grid, rows, np.vstack([grid.headroom_kw, phase_kw.repeat(len(PHASES), axis=0)])


class Opening(NamedTuple):
    """A time at which a block can start, and what it costs there."""

    cost: float
    start: float


@dataclass
class BlockRoom:
    """What blocks have left, by row and slot. A block takes all of each slot that it touches."""

    edges: Floats
    price: Floats
    room_kw: Floats

    def free_kw(self, rows: Rows) -> Floats:
        """By slot, the largest load on these rows."""
        return np.asarray(np.min([self.room_kw[row] / share for row, share in rows], axis=0))

    def fits(self, rows: Rows, kw: float, start: float, end: float) -> bool:
        """Whether there is room for this block."""
        return bool((self.free_kw(rows)[self._slots(start, end)] >= kw - _ROUNDING).all())

    def take(self, rows: Rows, kw: float, start: float, end: float) -> None:
        """Take a block from the room."""
        for row, share in rows:
            self.room_kw[row, self._slots(start, end)] -= kw * share

    def cheapest(
        self, rows: Rows, kw: float, length: float, first: float, last: float
    ) -> Opening | None:
        """The cheapest, and then earliest, place for a block between these times."""
        starts, lengths = self._runs(rows, kw, first, last)
        if not len(starts := starts[lengths >= length - _ROUNDING]):
            return None
        paid = np.concatenate([[0], np.cumsum(self.price * np.diff(self.edges))])
        costs = np.interp(starts + length, self.edges, paid) - np.interp(starts, self.edges, paid)
        best = int(costs.round(9).argmin())
        return Opening(round(kw * float(costs[best]), 9), float(starts[best]))

    def longest(self, rows: Rows, kw: float, first: float, last: float) -> tuple[float, float]:
        """The start and length of the longest block between these times."""
        starts, lengths = self._runs(rows, kw, first, last)
        return float(starts[lengths.argmax()]), float(lengths.max())

    def _runs(self, rows: Rows, kw: float, first: float, last: float) -> tuple[Floats, Floats]:
        """Each time at which a block may start, and how long it could last from there."""
        edges = self.edges
        starts = np.append(first, edges[(edges > first) & (edges < last)])
        blocked = np.append(np.flatnonzero(self.free_kw(rows) < kw - _ROUNDING), len(edges) - 1)
        slots = (edges.searchsorted(starts + _ROUNDING) - 1).clip(0, len(edges) - 1)
        ends = np.minimum(edges[blocked[blocked.searchsorted(slots)]], last)
        return starts, np.maximum(ends - starts, 0)

    def _slots(self, start: float, end: float) -> slice:
        first, last = self.edges.searchsorted([start + _ROUNDING, end - _ROUNDING]).tolist()
        return slice(max(first - 1, 0), last)
