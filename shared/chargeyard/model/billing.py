"""The arithmetic of demand charges, for the checker, the solvers and live dispatch alike.

A load is a power for each stretch between two `edges`, which are hours since an `origin`.
"""

import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from chargeyard.model.site import DemandCharge, Tariff
from chargeyard.model.tolerance import HOURS

Floats = NDArray[np.float64]

# The id under which `demand_charge_per_kw` stands among the others. No listed charge can have it.
FLAT = ""


def demand_charges(tariff: Tariff) -> tuple[DemandCharge, ...]:
    """Every demand charge of a tariff. The first is `demand_charge_per_kw`, even if that is 0."""
    flat = DemandCharge.model_construct(
        id=FLAT, per_kw=tariff.demand_charge_per_kw, peak_so_far_kw=tariff.peak_so_far_kw
    )
    return (flat, *tariff.demand_charges)


def with_peaks(tariff: Tariff, peaks: Mapping[str, float]) -> Tariff:
    """The tariff with these peaks so far, by the id of their charge, and 0 for the others."""
    listed = (
        charge.model_copy(update={"peak_so_far_kw": peaks.get(charge.id, 0.0)})
        for charge in tariff.demand_charges
    )
    changes = {"peak_so_far_kw": peaks.get(FLAT, 0.0), "demand_charges": tuple(listed)}
    return tariff.model_copy(update=changes)


def month_start(moment: datetime, time_zone: str, later: int = 0) -> datetime:
    """When the billing month that holds `moment` began, or when one so many months later does."""
    clock = moment.astimezone(ZoneInfo(time_zone))
    year, month = divmod(clock.year * 12 + clock.month - 1 + later, 12)
    return datetime(year, month + 1, 1, tzinfo=clock.tzinfo).astimezone(UTC)


def interval_start(moment: datetime, minutes: int, time_zone: str) -> datetime:
    """When the demand interval that holds `moment` began."""
    clock = moment.astimezone(ZoneInfo(time_zone))
    return moment - timedelta(
        minutes=clock.minute % minutes, seconds=clock.second, microseconds=clock.microsecond
    )


def interval_edges(origin: datetime, hours: float, minutes: int, time_zone: str) -> Floats:
    """The edges of the whole demand intervals that cover `hours` from `origin`.

    So the first may be below 0, and the last above `hours`.
    """
    first = (interval_start(origin, minutes, time_zone) - origin).total_seconds()
    count = max(1, math.ceil(((hours - HOURS) * 3600 - first) / (minutes * 60)))
    return (first + np.arange(count + 1, dtype=np.float64) * minutes * 60) / 3600


def covered(charge: DemandCharge, origin: datetime, edges: Floats) -> NDArray[np.bool_]:
    """For each stretch between two edges, whether it touches one of the charge's windows."""
    touched = np.full(len(edges) - 1, not charge.windows)
    for window in charge.windows:
        start, end = ((at - origin).total_seconds() / 3600 for at in (window.start, window.end))
        first = max(0, int(edges.searchsorted(start + HOURS, "right")) - 1)
        touched[first : edges.searchsorted(end - HOURS)] = True
    return touched


def interval_means_kw(edges: Floats, kw: Floats, intervals: Floats) -> Floats:
    """A load's mean draw over the part of each interval that it spans. Export counts as 0."""
    inside = intervals.clip(edges[0], edges[-1])
    drawn_kwh = np.concatenate(([0], np.cumsum(np.maximum(kw, 0) * np.diff(edges))))
    hours = np.diff(inside)
    kwh = np.diff(np.interp(inside, edges, drawn_kwh))
    return np.asarray(np.divide(kwh, hours, out=np.zeros(len(hours)), where=hours > HOURS))


def peaks_kw(
    tariff: Tariff, time_zone: str, origin: datetime, edges: Floats, kw: Floats
) -> list[float]:
    """The peak of the whole site's load for each of `demand_charges(tariff)`."""
    if minutes := tariff.demand_interval_minutes:
        intervals = interval_edges(origin, edges[-1], minutes, time_zone)
        edges, kw = intervals, interval_means_kw(edges, kw, intervals)
    return [
        float(kw[covered(charge, origin, edges)].max(initial=0))
        for charge in demand_charges(tariff)
    ]


def demand_cost(tariff: Tariff, peaks: Sequence[float]) -> float:
    """What these peaks, one for each of `demand_charges(tariff)`, add to the bill."""
    return sum(
        charge.per_kw * max(0.0, kw - charge.peak_so_far_kw)
        for charge, kw in zip(demand_charges(tariff), peaks, strict=True)
    )
