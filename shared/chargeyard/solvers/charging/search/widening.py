"""Lengthen a schedule's plug-in windows as far as there are chargers to spare.

Like chargers are only counted while the windows grow, and are dealt out again afterwards.
"""

import numpy as np

from chargeyard.solvers.charging.needs import Charging
from chargeyard.solvers.charging.site import NO_CHARGER, ChargingSite, handed_over, kinds_of
from chargeyard.solvers.charging.windows import holds, stay_at
from chargeyard.solvers.toolkit.arrays import Floats, Ints, Table, ranges
from chargeyard.solvers.toolkit.colouring import colour
from chargeyard.solvers.toolkit.jit import lean_kernel

# The columns of a window: its slots, the slots that it may grow to, and its kind of charger.
_FIRST, _END, _LOWEST, _HIGHEST, _KIND = range(5)


def widened(
    site: ChargingSite, charging: Charging, eager: Floats, random: np.random.Generator
) -> Table:
    """By vehicle and slot, the charger that it holds. Vehicles grow as fast as they are `eager`."""
    held = holds(site, charging)
    if not (held >= 0).any():
        return held
    kinds, stay = kinds_of(site), stay_at(site)
    steps = np.diff(np.where(held >= 0, held + stay * len(kinds), -1), prepend=-1, append=-1) != 0
    vehicle, first = np.nonzero(steps[:, :-1] & (held >= 0))
    end = np.nonzero(steps[:, 1:] & (held >= 0))[1] + 1
    own = stay[vehicle, first]
    lowest, highest = site.stays["first_slot"][own], site.stays["end_slot"][own]
    again = np.flatnonzero(own[1:] == own[:-1])
    highest[again] = lowest[again + 1] = random.integers(end[again], first[again + 1] + 1)
    windows = np.column_stack([first, end, lowest, highest, kinds[held[vehicle, first]]])

    clear = np.minimum(handed_over(site), held.shape[1])
    spare = np.tile(np.bincount(kinds)[:, None], held.shape[1])
    window, slot = ranges(first, clear[end])
    np.subtract.at(spare, (windows[window, _KIND], slot), 1)
    if spare.min() < 0:  # One vehicle is back on its charger within a handover.
        return holds(site, charging, random.random(len(kinds)))
    pace = eager[vehicle][:, None] * random.uniform(0.2, 1, (len(first), 2))
    _grow(windows, pace / pace.max(), np.zeros(pace.shape), spare, clear)

    held[:] = NO_CHARGER
    for kind in np.unique(windows[:, _KIND]).tolist():
        mine = np.flatnonzero(windows[:, _KIND] == kind)
        first, end = windows[mine, _FIRST], windows[mine, _END]
        chargers = np.flatnonzero(kinds == kind)[colour(first, clear[end])]
        window, slot = ranges(first, end)
        held[vehicle[mine][window], slot] = chargers[window]
    return held


@lean_kernel
def _grow(windows: Ints, pace: Floats, credit: Floats, spare: Ints, clear: Ints) -> None:
    """Each end moves on by a slot whenever its `pace` has added up to 1, until it is stopped."""
    moving = True
    while moving:
        moving = False
        for index, window in enumerate(windows):
            for side in range(2):
                moving |= pace[index, side] > 0
                credit[index, side] += pace[index, side]
                if credit[index, side] < 1:
                    continue
                credit[index, side] -= 1
                edge, free = window[_FIRST + side], spare[window[_KIND]]
                fits = edge != window[_LOWEST + side]
                begin, stop = (clear[edge], clear[edge + fits]) if side else (edge - fits, edge)
                for slot in range(begin, stop):
                    fits &= free[slot] > 0
                if fits:
                    window[_FIRST + side] += 2 * side - 1
                    for slot in range(begin, stop):
                        free[slot] -= 1
                else:
                    pace[index, side] = 0
