"""Deal intervals out to like things, such as chargers or vehicles, that each take one at a time."""

import heapq

import numpy as np

from chargeyard.solvers.toolkit.arrays import Floats, Ints


def colour(starts: Floats | Ints, ends: Floats | Ints) -> Ints:
    """By interval, the number of its taker. No more are used than there are intervals at once."""
    colours = np.zeros(len(starts), dtype=np.int64)
    free: list[int] = []
    taken: list[tuple[float, int]] = []
    for index in np.argsort(starts, kind="stable").tolist():
        while taken and taken[0][0] <= starts[index]:
            heapq.heappush(free, heapq.heappop(taken)[1])
        colours[index] = number = heapq.heappop(free) if free else len(taken)
        heapq.heappush(taken, (ends[index], number))
    return colours
