"""The search for the best peak of each demand charge, by cutting planes.

What a schedule costs at best is convex in its peaks. Each trial gives a plane under that cost, and
the next is made where the planes are lowest, until a trial is no higher than they are there.
"""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

import numpy as np

from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats

_MOST_TRIALS_PER_CHARGE = 40
_FIRST_STEP = 0.005  # as a share of the peak
_GROWTH = 4
_SAME_KW = 1e-9
# A linear program's answer may be this far on the wrong side of the peaks at which all just fits.
_ROUNDING_KW = 2e-7
_PROGRAM_SECONDS = 5.0


class Plane(Protocol):
    """A cost at some peaks, and how it changes with each."""

    @property
    def peaks_kw(self) -> Floats: ...
    @property
    def total(self) -> float: ...
    @property
    def slopes(self) -> Floats: ...


P = TypeVar("P", bound=Plane)


def best_peaks(
    enough: Sequence[P], lowest_kw: Floats, trial: Callable[[Floats], P | None], near: bool
) -> tuple[P, float]:
    """The best trial from `lowest_kw` up, and a bound on its total.

    The last of the trials so far is high `enough`: no slope of it is negative. If it is `near` the
    best, the search goes down in growing steps, as flows that are alike are quick. Best and bound
    meet unless `trial` gives None, which ends the search.
    """
    planes, best = list(enough), min(reversed(enough), key=lambda plane: plane.total)
    lowest = _lowest_on_a_line if len(lowest_kw) == 1 else _lowest_by_program
    bound, step = -np.inf, _FIRST_STEP if near else 1.0
    for _ in range(_MOST_TRIALS_PER_CHARGE * len(lowest_kw)):
        if (point := lowest(planes, best, lowest_kw)) is None:
            break
        peaks_kw, bound = np.maximum(point[0], best.peaks_kw * (1 - step)), point[1]
        if any(np.abs(plane.peaks_kw - peaks_kw).max() < _SAME_KW for plane in planes):
            break
        if (found := trial(peaks_kw)) is None:
            break
        planes.append(found)
        best, step = found if found.total < best.total else best, min(1.0, step * _GROWTH)
    return best, min(bound, best.total)


def _lowest_on_a_line(
    planes: Sequence[Plane], best: Plane, lowest_kw: Floats
) -> tuple[Floats, float]:
    """With one charge: where the innermost falling and rising tangents cross."""
    high = min((p for p in planes if p.slopes[0] >= 0), key=lambda p: p.peaks_kw[0])
    falling = [plane for plane in planes if plane.slopes[0] < 0]
    peaks_kw = lowest_kw
    if falling:
        low = max(falling, key=lambda plane: plane.peaks_kw[0])
        width = high.peaks_kw - low.peaks_kw
        step = (low.total - high.total + high.slopes * width) / (high.slopes - low.slopes)
        peaks_kw = low.peaks_kw + step.clip(0, width)
    return peaks_kw, high.total + float(high.slopes @ (peaks_kw - high.peaks_kw))


def _lowest_by_program(
    planes: Sequence[Plane], best: Plane, lowest_kw: Floats
) -> tuple[Floats, float] | None:
    # Imported here because HiGHS is slow to load, and most tariffs never need it.
    from chargeyard.solvers.toolkit.highs import Goal, Program

    # Counted from the best trial, so that the numbers are small where it matters.
    program = Program()
    steps = program.variables(len(lowest_kw), lowest_kw - best.peaks_kw)
    gain = program.variables(1, lower=-np.inf)
    slopes = np.array([plane.slopes for plane in planes])
    heights = [p.total - best.total + p.slopes @ (best.peaks_kw - p.peaks_kw) for p in planes]
    rows = program.rows(len(planes), lower=np.minimum(heights, 0))
    program.add(rows, gain)
    program.add(rows[:, None], steps, -slopes)
    solution = program.solve(Run(_PROGRAM_SECONDS), Goal((gain, 1)))
    if not solution.proven:
        return None
    peaks_kw, bound = best.peaks_kw + solution[steps], best.total + float(solution[gain][0])
    if best.total - bound < 2 * _ROUNDING_KW * float(np.maximum(slopes, 0).max()):
        return best.peaks_kw, bound
    return peaks_kw + _ROUNDING_KW, bound
