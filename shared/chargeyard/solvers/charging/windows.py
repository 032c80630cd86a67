"""When each vehicle holds which charger."""

import numpy as np

from chargeyard.solvers.charging.flow import Plugs
from chargeyard.solvers.charging.needs import Charging
from chargeyard.solvers.charging.site import (
    NO_CHARGER,
    ChargingSite,
    handed_over,
    plugs_at,
)
from chargeyard.solvers.toolkit.arrays import Bools, Floats, Table, ranges


def stay_at(site: ChargingSite) -> Table:
    """By vehicle and slot, the number of its stay, or -1 while it is away."""
    stay, slot = ranges(site.stays["first_slot"], site.stays["end_slot"])
    found = np.full((len(site.vehicles), len(site.edges) - 1), -1, dtype=np.int64)
    found[site.stays["vehicle"][stay], slot] = stay
    return found


def holds(site: ChargingSite, charging: Charging, forward: float | Floats | None = None) -> Table:
    """By vehicle and slot, the charger that it holds, through its pauses too.

    With `forward`, the windows also grow into the time in which their chargers stand idle. That
    share of each gap, which may differ by charger, goes to the vehicle before it.
    """
    held = np.full(charging.kw.shape, NO_CHARGER, dtype=np.int64)
    vehicle, slot = np.nonzero(charging.kw)
    if charging.charger is None or not len(slot):
        return held
    stay, charger = stay_at(site)[vehicle, slot], charging.charger[vehicle, slot]
    goes_on = np.append(stay[1:] == stay[:-1], False)
    first = np.where(np.roll(goes_on, 1), slot, site.stays["first_slot"][stay])
    end = np.where(goes_on, np.roll(slot, -1), site.stays["end_slot"][stay])

    order = np.lexsort((slot, charger))
    before, after = order[:-1], order[1:]
    shared = charger[before] == charger[after]
    before, after = before[shared], after[shared]
    paused = (after == before + 1) & goes_on[before]
    if forward is None:
        first, end = slot, slot + 1
        end[before[paused]] = slot[after[paused]]
    else:
        before, after = before[~paused], after[~paused]
        clear, other = handed_over(site), vehicle[before] != vehicle[after]
        in_time = np.where(other, clear.searchsorted(slot[after], "right") - 1, slot[after])
        latest = np.minimum(end[before], in_time)
        earliest = np.minimum(np.maximum(first[after], slot[before] + 1), latest)
        share = np.broadcast_to(forward, len(site.chargers))[charger[before]]
        end[before] = earliest + np.rint(share * (latest - earliest)).astype(np.int64)
        first[after] = np.maximum(first[after], np.where(other, clear[end[before]], end[before]))
    cell, covered = ranges(first, end)
    held[vehicle[cell], covered] = charger[cell]
    return held


def plugs_in(site: ChargingSite, held: Table) -> Plugs:
    """Where each vehicle is plugged in, with its minimum power as the low end."""
    circuit, low_kw, high_kw = plugs_at(site, np.arange(len(held))[:, None], held)
    if len(site.chargers):
        high_kw = np.where(held >= 0, high_kw, 0.0)
    return Plugs(circuit, low_kw, high_kw)


def has_curve(site: ChargingSite) -> Bools:
    """By vehicle."""
    return np.asarray(site.vehicles["end_point"] > site.vehicles["first_point"])
