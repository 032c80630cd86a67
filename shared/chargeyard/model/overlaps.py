"""A circuit's limits, which may overlap, as the lowest that is in force at each time."""

import heapq
from collections.abc import Sequence
from datetime import datetime
from itertools import groupby, pairwise

from chargeyard.model.site import PowerInterval


def lowest_limits(limits: Sequence[PowerInterval]) -> list[PowerInterval]:
    """In order and without overlap. It takes n log n steps, however much they overlap."""
    ahead = sorted(((row.start, row.end, row.kw) for row in limits), reverse=True)
    begun: list[tuple[float, datetime]] = []  # a heap, lowest first
    spans = []
    for start, end in pairwise(sorted({time for row in ahead for time in row[:2]})):
        while ahead and ahead[-1][0] <= start:
            _, until, kw = ahead.pop()
            heapq.heappush(begun, (kw, until))
        while begun and begun[0][1] <= start:
            heapq.heappop(begun)
        spans.append((begun[0] if begun else None, start, end))
    runs = ((lowest, list(run)) for lowest, run in groupby(spans, key=lambda span: span[0]))
    return [
        PowerInterval.model_construct(start=run[0][1], end=run[-1][2], kw=lowest[0])
        for lowest, run in runs
        if lowest
    ]
