"""Chargers that can stand in for each other, and the moments at which they may run out.

A pool is the chargers that give the same rates behind the same limits. Its cars need only be
counted: if there are never more of them than chargers, the left-edge algorithm seats them all.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chargeyard.model import Site
from chargeyard.solvers.booking.tables.slots import BookingSlots
from chargeyard.solvers.toolkit.arrays import Bools, Floats, Ints

_SAME_KW = 1e-9
_MOST_COUNTS = 2_000_000


@dataclass(frozen=True)
class ChargerPools:
    """The pools of a site, on a tree of only those circuits whose limit can be reached."""

    circuits: Ints  # each kept circuit's number at the site; the root is always kept
    parent: Ints  # by kept circuit
    circuit: Ints  # by pool
    rates: Ints  # by pool, a bit for each rate that it can give
    chargers: Sequence[Sequence[str]]  # by pool; the one pool of a site that lists none is empty
    offered: Bools  # by rate: some charger gives it, if its circuit has the power


class CrowdedMoments(NamedTuple):
    """The crowded moments: those at which some pool may have too few chargers."""

    spaces: Ints  # by pool
    scarce: Bools  # by pool: it has fewer spaces than there are cars at some moment
    moments: int
    held: Ints  # by car: the first crowded moment of its stay, and one past the last
    exact: bool


def find_pools(site: Site, timeline: BookingSlots, rates_kw: Floats) -> ChargerPools:
    """Group the chargers."""
    bits, wiring, root = 1 << np.arange(len(rates_kw)), timeline.site.wiring, np.zeros(1, np.int64)
    if not site.chargers:
        return ChargerPools(root, root - 1, root, root + bits.sum(), [[]], bits > 0)
    own = np.array([wiring.number(charger.circuit_id) for charger in site.chargers])
    low, high = np.array([(row.min_kw, row.max_kw) for row in site.chargers]).T[:, :, None]
    offered = (low - _SAME_KW <= rates_kw) & (rates_kw <= high + _SAME_KW)
    gives = offered & (rates_kw <= timeline.highest_kw.max(axis=1)[own, None] + _SAME_KW)

    most_kw = np.bincount(own, (gives * rates_kw).max(axis=1), len(wiring.parents))
    for number in range(len(most_kw) - 1, 0, -1):
        most_kw[wiring.parents[number]] += most_kw[number]
    binds = most_kw > timeline.lowest_kw.min(axis=1) + _SAME_KW
    binds[0] = True
    # Each circuit's nearest kept one on the way to the root, by its new number.
    kept = binds.cumsum() - 1
    for number in np.flatnonzero(~binds).tolist():
        kept[number] = kept[wiring.parents[number]]
    circuits = np.flatnonzero(binds)
    parent = np.where(circuits > 0, kept[timeline.site.parent[circuits]], -1)

    members: dict[tuple[int, int], list[str]] = {}
    keys = zip(kept[own].tolist(), (gives @ bits).tolist(), strict=True)
    for charger, key in zip(site.chargers, keys, strict=True):
        members.setdefault(key, []).append(charger.id)
    circuit, rates = np.array(list(members)).T
    return ChargerPools(
        circuits, parent, circuit, rates, list(members.values()), offered.any(axis=0)
    )


def find_crowded_moments(pools: ChargerPools, stays: Floats, step_hours: float) -> CrowdedMoments:
    """Where and when to count cars. If that is too often, stays are rounded outwards."""
    spaces = np.array([len(chargers) or len(stays) for chargers in pools.chargers])
    parked, grain = stays, step_hours / 4
    while True:
        moments, most_cars = _crowded_moments(parked, spaces.min())
        scarce = spaces < most_cars
        if scarce.sum() * len(moments) <= _MOST_COUNTS:
            held = moments.searchsorted(parked)
            return CrowdedMoments(spaces, scarce, len(moments), held, exact=parked is stays)
        parked = np.column_stack([np.floor(stays[:, 0] / grain), np.ceil(stays[:, 1] / grain)])
        grain *= 2


def _crowded_moments(stays: Floats, spaces: int) -> tuple[Floats, int]:
    """When the number of cars peaks above `spaces`, and the highest peak."""
    arrivals, departures = np.sort(stays, axis=0).T
    moments = np.unique(arrivals)
    gone = departures.searchsorted(moments, side="right")
    present = arrivals.searchsorted(moments, side="right") - gone
    peaks = np.diff(gone, append=len(stays)) > 0
    return moments[peaks & (present > spaces)], int(present.max(initial=0))
