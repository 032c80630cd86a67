"""Step sizes for tightening a Lagrangian bound (Polyak's rule, with momentum)."""

import math

from chargeyard.solvers.toolkit.arrays import Floats

_MOMENTUM = 0.7  # of the last direction in the next, which damps zigzags
_PATIENCE = 10  # steps without a better bound before they shrink
_SHRINK = 0.6
_SMALLEST = 2e-3  # shorter steps no longer move the bound


class Steps:
    """The steps of one search. They shrink whenever the bound has stalled for a while."""

    def __init__(self) -> None:
        self._stalled, self._size, self._least_gap = 0, 0.5, math.inf
        self._direction: Floats | float = 0.0

    def towards(self, gap: float, slope: Floats) -> Floats | None:
        """The change of the multipliers, or None once nothing more is to be gained.

        `gap` is how far their bound is from a known plan, and `slope` the way that narrows it.
        """
        self._stalled = 0 if gap < self._least_gap * (1 - 1e-4) else self._stalled + 1
        self._least_gap = min(gap, self._least_gap)
        if self._stalled == _PATIENCE:
            self._stalled, self._size = 0, self._size * _SHRINK
        self._direction = direction = slope + _MOMENTUM * self._direction
        length = float((direction * direction).sum())
        if gap <= 0 or self._size < _SMALLEST or not slope.any() or length < 1e-12:
            return None
        return self._size * gap / length * direction
