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


def whole_seconds(spans: Iterable[tuple[float, float, float]], length: int) -> list[Step]:
    """Steps from 0 to `length` for (start, end, kW) spans in seconds, and zero between them.

    A second in which the power changes gets the lower power.
    """
    pieces, reached = [], 0.0
    for start, end, kw in sorted(spans):
        # Hundredths, so that a microsecond between two spans does not become a pause.
        start, end = (min(max(round(moment, 2), 0), length) for moment in (start, end))
        pieces += [(reached, start, 0.0), (start, end, kw)]
        reached = max(reached, end)
    pieces.append((reached, length, 0.0))
    widened = [(math.floor(start), math.ceil(end), kw) for start, end, kw in pieces if start < end]
    edges = sorted({edge for piece in widened for edge in piece[:2]})
    lowest = [math.inf] * (len(edges) - 1)
    for first, last, kw in widened:
        for index in range(bisect_left(edges, first), bisect_left(edges, last)):
            lowest[index] = min(lowest[index], kw)
    return joined(Step(*pair, kw) for pair, kw in zip(pairwise(edges), lowest, strict=True))


def joined(steps: Iterable[Step]) -> list[Step]:
    """Neighbours with the same limit as one step."""
    runs = (list(run) for _, run in groupby(steps, key=lambda step: step.kw))
    return [Step(run[0].start, run[-1].end, run[0].kw) for run in runs]


def at_most(steps: Sequence[Step], most: int) -> list[Step]:
    """No more than `most` steps: each time, the two whose merger loses least energy are merged."""
    kept = list(steps)
    losses = [_loss(*pair) for pair in pairwise(kept)]
    while len(kept) > most:
        at = losses.index(min(losses))
        first, second = kept[at : at + 2]
        kept[at : at + 2] = [Step(first.start, second.end, min(first.kw, second.kw))]
        before = max(at - 1, 0)
        losses[before : at + 2] = [_loss(*pair) for pair in pairwise(kept[before : at + 2])]
    return joined(kept)


def energy_kwh(steps: Iterable[Step]) -> float:
    """The energy that the steps allow."""
    return sum((step.end - step.start) * step.kw for step in steps) / 3600


def _loss(first: Step, second: Step) -> float:
    higher = first if first.kw > second.kw else second
    return abs(first.kw - second.kw) * (higher.end - higher.start)
