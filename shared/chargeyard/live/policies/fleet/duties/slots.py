"""The slots of time in which a fleet's charging is worked out, and blocks laid on them."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from chargeyard.live.answer import Block
from chargeyard.live.site.state import NO_KW
from chargeyard.live.site.timeline import MOMENT
from chargeyard.live.site.view import LiveSite
from chargeyard.solvers.toolkit.arrays import Floats, Ints

# Slots begin and end with the stays, the soonest first, up to this many vehicle-slots.
_MOST_CELLS = 40_000


def slot_edges(site: LiveSite, moments: Iterable[float], vehicles: int, end: float) -> Floats:
    """From now to `end`: each step, each change of price or limit, and the moments."""
    now = site.now
    steps = np.arange(site.step_after(now), end, site.step_seconds)
    wanted = np.unique([time for time in moments if now < time < end])
    affordable = max(_MOST_CELLS // max(vehicles, 1) - len(steps), math.isqrt(len(wanted)))
    times = np.unique(np.concatenate([steps, site.supply.changes(now, end), wanted[:affordable]]))
    times = times[(now < times) & (times < end - 2 * MOMENT)]
    return np.concatenate([[now], times[np.diff(times, prepend=now) > 2 * MOMENT], [end]])


def slots_within(edges: Floats, starts: Floats, ends: Floats) -> tuple[Ints, Ints]:
    """The first slot that lies wholly in each span of time, and one past the last."""
    first = edges.searchsorted(starts - 2 * MOMENT).clip(0, len(edges) - 1)
    return first, np.maximum(first, edges.searchsorted(ends + 2 * MOMENT) - 1)


def interval_means_kw(site: LiveSite, edges: Floats, kw: Floats) -> Floats:
    """By slot, a load's mean over the demand interval, where the tariff is billed on such means."""
    meter = site.supply.demand
    if not site.supply.tariff.demand_interval_minutes:
        return kw
    interval = ((edges[:-1] + MOMENT - meter.start_of(edges[0])) // (meter.minutes * 60)).astype(
        int
    )
    seconds = np.diff(edges)
    return np.asarray(
        np.bincount(interval, kw * seconds)[interval] / np.bincount(interval, seconds)[interval]
    )


def on_slots(
    edges: Floats, rows: Sequence[Sequence[Block]], chargers: Mapping[str | None, int]
) -> tuple[Floats, Ints]:
    """By row and slot, the blocks' mean power, and the charger of the last to begin; or -1."""
    first, last, shape = float(edges[0]), float(edges[-1]), (len(rows), len(edges) - 1)
    cells = [
        (number, start, end, kw, chargers.get(charger_id, -1))
        for number, blocks in enumerate(rows)
        for start, end, kw, charger_id in blocks
        if end > first and start < last
    ]
    if not cells:
        return np.zeros(shape), np.full(shape, -1, dtype=np.int64)
    table = np.array(cells)
    # The rows are laid end to end in time, so that one interpolation serves them all.
    span = math.ceil(last - first) + 1
    times = table[:, 1:3].clip(first, last) - first + span * table[:, :1]
    at = edges - first + span * np.arange(len(rows))[:, None]
    begun = np.maximum(times[:, 0].searchsorted(at[:, 1:] - MOMENT) - 1, 0)
    drawn = np.cumsum(table[:, 3] * (times[:, 1] - times[:, 0]))
    corners = np.column_stack([np.append(0, drawn[:-1]), drawn]).ravel()
    kw = np.diff(np.interp(at, times.ravel(), corners)) / np.diff(edges)
    # Where one block fills a slot its own figure is exact, and so its setpoint stays as it is.
    kw = np.where(np.abs(kw - table[begun, 3]) < 1e3 * NO_KW, table[begun, 3], kw)
    return np.where(kw > 1e3 * NO_KW, kw, 0), table[begun, 4].astype(np.int64)
