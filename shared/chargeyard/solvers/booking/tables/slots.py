"""The slots at whose edges blocks may start, and what the site offers in each.

Every step is cut at the same offsets, so a block of whole steps that starts on an edge ends on
one. Moving each block of a valid plan back to the edge before it overloads nothing. So if all
arrivals, departures and changes at the site fall on edges, a best plan over slots is a best plan.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from chargeyard.model import Horizon, Problem
from chargeyard.model.limits import MAX_VEHICLE_STEPS
from chargeyard.solvers.demand import SAME_TIME, Demand
from chargeyard.solvers.grid import Grid, build_grid
from chargeyard.solvers.toolkit.arrays import Floats, Ints

_PER_HOUR = 3_600_000_000  # microseconds
# Each cut multiplies the starts to try. Small problems can afford many, and others get a few.
_FEW_CUTS = 3
_MANY_CUTS = 16
_AFFORDABLE_CAR_SLOTS = 40_000
_MOST_SITE_SLOTS = 1_000_000


@dataclass(frozen=True)
class BookingSlots:
    """Slot `k` runs from `edges[k]` to `edges[k + 1]`, in hours. The last may pass the horizon."""

    site: Grid  # cut at these edges and at every change at the site
    edges: Floats
    step_hours: float
    per_step: int  # slots
    exact: bool
    lowest_kw: Floats  # headroom by circuit and slot; may be infinite
    highest_kw: Floats
    cost_per_kw: Floats  # by slot, for all of its length
    solar_per_kw: Floats  # what a kW of surplus solar costs more than that; mostly negative
    base_kw: Floats
    demand: Demand

    def edge_after(self, hours: ArrayLike) -> Ints:
        """The first edge at or after these times."""
        return np.asarray(self.edges.searchsorted(np.asarray(hours) - SAME_TIME))

    def edge_before(self, hours: ArrayLike) -> Ints:
        """The last edge at or before these times."""
        return np.asarray(self.edges.searchsorted(np.asarray(hours) + SAME_TIME) - 1)


def build_timeline(problem: Problem, stays: Floats) -> BookingSlots:
    """The timeline for these arrivals and departures, in hours within the horizon."""
    horizon = problem.horizon
    site = build_grid(problem, most_slots=_MOST_SITE_SLOTS)
    offsets, exact = _offsets(horizon, np.append(site.edges, stays), len(stays), len(site.parent))
    steps = np.arange(horizon.steps + 1) * horizon.step_minutes * (_PER_HOUR // 60)
    edges = (steps[:, None] + offsets).ravel() / _PER_HOUR
    edges = edges[: edges.searchsorted(horizon.hours - SAME_TIME) + 1]
    if len(offsets) > 1:
        site = build_grid(problem, edges, most_slots=_MOST_SITE_SLOTS)
    return timeline_on(site, edges, horizon.step_hours, len(offsets), exact)


def timeline_on(
    site: Grid, edges: Floats, step_hours: float, per_step: int, exact: bool
) -> BookingSlots:
    """The timeline with these edges, which repeat their pattern in every step."""
    # On a coarser grid of the site, a slot takes the worst of all that it touches.
    first = site.edges.searchsorted(edges[:-1] + SAME_TIME) - 1
    last = np.minimum(site.edges.searchsorted(edges[1:] - SAME_TIME), site.slots) - 1
    headroom, base = site.headroom_kw, site.base_kw
    paid = np.append(0, np.cumsum(site.price * site.hours))
    cost_per_kw = np.diff(np.interp(edges, site.edges, paid))
    return BookingSlots(
        site=site,
        edges=edges,
        step_hours=step_hours,
        per_step=per_step,
        exact=exact and site.exact,
        lowest_kw=np.minimum(np.minimum.reduceat(headroom, first, axis=1), headroom[:, last]),
        highest_kw=np.maximum.reduceat(headroom, first, axis=1),
        cost_per_kw=cost_per_kw,
        solar_per_kw=site.export_price * np.diff(edges) - cost_per_kw,
        base_kw=np.maximum(np.maximum.reduceat(base, first), base[last]),
        demand=site.demand.regrouped(first, last, np.diff(edges.clip(max=site.edges[-1]))),
    )


def _offsets(horizon: Horizon, moments: Floats, cars: int, circuits: int) -> tuple[Ints, bool]:
    """Where to cut each step, in microseconds, and whether all the moments are then on edges."""
    step = horizon.step_minutes * (_PER_HOUR // 60)
    wanted = np.unique(np.rint(moments * _PER_HOUR).astype(np.int64) % step)
    most = min(max(_AFFORDABLE_CAR_SLOTS // (cars * horizon.steps + 1), _FEW_CUTS), _MANY_CUTS)
    most = max(1, min(most, MAX_VEHICLE_STEPS // (max(cars, circuits) * horizon.steps)))
    if len(wanted) <= most:
        return wanted, True
    cuts = even_cuts(horizon.step_minutes, most)
    return np.arange(cuts) * (step // cuts), False


def even_cuts(step_minutes: int, most: int = _FEW_CUTS) -> int:
    """Into how many slots of whole minutes a step can be cut."""
    return max(n for n in range(1, most + 1) if step_minutes % n == 0)
