"""Charge curves as rows of a program.

A slot's power must be under the curve at every level that the battery passes in it. Where the
curve is concave, that is under each of its lines at both ends of the slot. At each corner where it
bends upwards, a binary says on which side the battery is.
"""

from collections.abc import Iterator

import numpy as np

from chargeyard.solvers.charging.exact.cells import rows_at, variables_at
from chargeyard.solvers.charging.exact.site_rows import SiteRows
from chargeyard.solvers.toolkit.arrays import Floats, Ints
from chargeyard.solvers.toolkit.highs import ABSENT


def add_curve(site: SiteRows, number: int, level: Ints, top_kwh: float) -> None:
    """Keep a vehicle under its curve. `level` has its variables by edge, from 0 to `top_kwh`."""
    program, vehicle, here = site.program, site.site.vehicles[number], site.present[number]
    curve = site.site.curves[vehicle["first_point"] : vehicle["end_point"]]
    if top_kwh <= 0:
        return
    levels = np.unique(np.append(curve[:, 0], [0, top_kwh]).clip(0, top_kwh))
    powers = np.interp(levels, curve[:, 0], curve[:, 1])
    slopes = np.diff(powers) / np.diff(levels)
    kw, max_kw = site.kw[site.vehicle == number], float(vehicle["max_kw"])
    corners = np.flatnonzero(np.diff(slopes) > 1e-9) + 1

    known = level != ABSENT
    past = [variables_at(program, known, 1, whole=True) for _ in corners]
    for corner, beyond in zip(corners, past, strict=True):
        site.corners.append((number, levels[corner], beyond))
        rows_at(program, known, (level, 1), (beyond, -levels[corner]), lower=0)
        rows_at(
            program, known, (level, 1), (beyond, levels[corner] - top_kwh), upper=levels[corner]
        )
        crossing = (beyond[1:], max_kw), (beyond[:-1], -max_kw)
        program.add(rows_at(program, here, *crossing, upper=powers[corner] + max_kw), kw)
    for piece, at_zero, slope in _lines(levels, powers, slopes, corners, max_kw):
        # Outside its piece, the line is lifted clear of any power.
        lift = max_kw - min(at_zero, at_zero + slope * top_kwh)
        for ends in (slice(None, -1), slice(1, None)):
            upper = at_zero + lift * (piece > 0)
            rows = rows_at(program, here, (level[ends], -slope), upper=upper)
            program.add(rows, kw)
            if piece > 0:
                program.add(rows, past[piece - 1][ends], lift)
            if piece < len(corners):
                program.add(rows, past[piece][ends], -lift)


def _lines(
    levels: Floats, powers: Floats, slopes: Floats, corners: Ints, max_kw: float
) -> Iterator[tuple[int, float, float]]:
    """For each segment that can bind: its concave piece, its kW at level 0, and its slope."""
    for index, slope in enumerate(slopes.tolist()):
        if min(powers[index], powers[index + 1]) < max_kw:
            yield int((corners <= index).sum()), powers[index] - slope * levels[index], slope
