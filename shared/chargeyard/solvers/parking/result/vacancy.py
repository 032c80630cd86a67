"""What the chargers that others leave free could have given a session, whatever the circuits."""

from typing import NamedTuple

import numpy as np

from chargeyard.solvers.charging.site import ChargingSite, plugs_at
from chargeyard.solvers.toolkit.arrays import Floats, Ints, Table, ranges

# Each range of power among the chargers takes a pass over all stays. On a huge site with many
# ranges, only the strongest are looked at.
_FEWEST_KINDS = 8
_MOST_WORK = 30_000_000


class Vacancy(NamedTuple):
    """By session asked about."""

    best_kw: Floats  # at the best charger for it; 0 if none suits it
    circuit: Ints  # of the charger that it uses, or else of that one
    kwh: Floats  # the most that free chargers could give it


def vacancy(site: ChargingSite, charger: Table | None, sessions: Ints) -> Vacancy:
    """Look at the chargers for `sessions`. `charger` is the one used by session and slot, or -1."""
    slots, stays, pins = (
        len(site.edges) - 1,
        site.stays[sessions],
        site.vehicles["charger"][sessions],
    )
    if charger is None:
        charger = np.full((len(site.vehicles), slots), -1, dtype=np.int16)
    holder = _holders(len(site.chargers), charger)
    row, slot = ranges(stays["first_slot"], stays["end_slot"])
    ends = stays["end_slot"][row]

    # First its own charger, which is as good as free while it holds it.
    used = charger[sessions].max(axis=1, initial=-1)
    best = np.where(pins >= 0, pins, used)
    best_kw = plugs_at(site, sessions, best)[2] * (best >= 0)
    mine = (holder[best] == sessions[:, None]) | (holder[best] < 0)
    options = [(best_kw, _free_until(mine)[row, slot])]

    ranges_kw = np.column_stack([-site.chargers["max_kw"], site.chargers["min_kw"]])
    _, firsts, kinds = np.unique(ranges_kw, axis=0, return_index=True, return_inverse=True)
    free_until = _free_until(holder < 0)
    most_kinds = max(_FEWEST_KINDS, _MOST_WORK // (len(slot) + 10 * len(site.chargers)))
    for kind, first in enumerate(firsts[:most_kinds]):
        kw = plugs_at(site, sessions, np.full(len(sessions), first))[2] * (pins < 0)
        options.append((kw, free_until[kinds.ravel() == kind].max(axis=0)[slot]))
        best, best_kw = np.where((kw > best_kw) & (used < 0), first, best), np.maximum(kw, best_kw)

    # A vehicle that may be moved can use each free slot; one that may not, a single run of them.
    kwh, last = np.zeros(len(slot)), ends if site.plug_ins == 1 else slot + 1
    for kw, until in options:
        kwh = np.maximum(kwh, kw[row] * (site.edges[np.minimum(until, last)] - site.edges[slot]))
    total = np.zeros(len(sessions))
    (np.maximum if site.plug_ins == 1 else np.add).at(total, row, kwh)
    return Vacancy(best_kw, site.chargers["circuit"][best], total)


def _holders(count: int, charger: Table) -> Table:
    """By charger and slot, the session that is plugged in there, also between charges, or -1."""
    holder = np.full((count, charger.shape[1]), -1, dtype=np.int32)
    session, slot = np.nonzero(charger >= 0)
    holder[charger[session, slot], slot] = session
    plug, slot = np.nonzero(holder >= 0)
    who = holder[plug, slot]
    pauses = np.flatnonzero((np.diff(plug) == 0) & (np.diff(who) == 0) & (np.diff(slot) > 1))
    pause, idle = ranges(slot[pauses] + 1, slot[pauses + 1])
    holder[plug[pauses][pause], idle] = who[pauses][pause]
    return holder


def _free_until(free: Table) -> Table:
    """By row and slot, the first slot from there on that is not free."""
    slots = free.shape[1]
    taken = np.where(free, slots, np.arange(slots, dtype=np.int32))
    return np.minimum.accumulate(taken[:, ::-1], axis=1)[:, ::-1]
