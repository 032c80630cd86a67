"""Power over time as the steps that a charger accepts. No operation here ever raises a limit."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple


class Step(NamedTuple):
    """A limit from one second to another."""

    start: int
    end: int
    kw: float
    wires: int = 0  # that the car draws on, where the site says


def whole_seconds(spans: Iterable[tuple[float, float, float, int]], length: int) -> list[Step]:
    """Steps from 0 to `length` for (start, end, kW, wires) spans in seconds, and zero between them.

    A second in which the power changes gets the lower power.
    """
    pieces, reached = [], 0.0
    for start, end, kw, wires in sorted(spans):
        # Hundredths, so that a microsecond between two spans does not become a pause.
        start, end = (min(max(round(moment, 2), 0), length) for moment in (start, end))
        pieces += [(reached, start, 0.0, 0), (start, end, kw, wires)]
        reached = max(reached, end)
    pieces.append((reached, length, 0.0, 0))
    widened = [Step(math.floor(a), math.ceil(b), kw, wires) for a, b, kw, wires in pieces if a < b]
    edges = sorted({edge for piece in widened for edge in piece[:2]})
    lowest = [Step(*pair, math.inf) for pair in pairwise(edges)]
    for step in widened:
        for index in range(bisect_left(edges, step.start), bisect_left(edges, step.end)):
            lowest[index] = Step(*lowest[index][:2], *_lower(lowest[index], step))
    return joined(lowest)


def joined(steps: Iterable[Step]) -> list[Step]:
    """Neighbours with the same limit as one step."""
    runs = (list(run) for _, run in groupby(steps, key=lambda step: step[2:]))
    return [Step(run[0].start, run[-1].end, *run[0][2:]) for run in runs]


def at_most(steps: Sequence[Step], most: int) -> list[Step]:
    """No more than `most` steps: each time, the two whose merger loses least energy are merged."""
    kept = list(steps)
    losses = [_loss(*pair) for pair in pairwise(kept)]
    while len(kept) > most:
        at = losses.index(min(losses))
        first, second = kept[at : at + 2]
        kept[at : at + 2] = [Step(first.start, second.end, *_lower(first, second))]
        before = max(at - 1, 0)
        losses[before : at + 2] = [_loss(*pair) for pair in pairwise(kept[before : at + 2])]
    return joined(kept)


def energy_kwh(steps: Iterable[Step]) -> float:
    """The energy that the steps allow."""
    return sum((step.end - step.start) * step.kw for step in steps) / 3600


def _lower(first: Step, second: Step) -> tuple[float, int]:
    """The power and wires that exceed neither step, in sum or on any wire."""
    if not (first.wires and second.wires) or first.wires == second.wires:
        lower = first if first.kw <= second.kw else second
        return lower.kw, lower.wires
    wires = min(first.wires, second.wires)
    return wires * min(first.kw / first.wires, second.kw / second.wires), wires


def _loss(first: Step, second: Step) -> float:
    kw = _lower(first, second)[0]
    return sum((step.kw - kw) * (step.end - step.start) for step in (first, second))
