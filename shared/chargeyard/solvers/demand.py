"""A tariff's demand charges over slots of time. A draw is the whole site's power by slot."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import Self

import numpy as np

from chargeyard.model import Tariff, billing
from chargeyard.solvers.toolkit.arrays import Bools, Floats, Ints

# Two times closer than this many hours (a third of a microsecond) are the same instant.
SAME_TIME = 1e-10


@dataclass(frozen=True)
class Demand:
    """The charges that have a price. Each is paid on the highest interval that it covers."""

    per_kw: Floats  # by charge
    paid_kw: Floats  # by charge: the peak that costs nothing more
    covers: Bools  # by charge and slot; alike in all slots of an interval
    interval: Ints  # by slot, counted from 0. Without a demand interval, each slot is its own
    hours: Floats  # by slot
    metered: bool = False  # whether there is a demand interval

    @classmethod
    def flat(cls, per_kw: float, paid_kw: float, hours: Floats) -> Self:
        """One charge on the highest slot or, at a price of 0, none."""
        count, slots = int(per_kw > 0), len(hours)
        prices, paid = np.full(count, float(per_kw)), np.full(count, float(paid_kw))
        return cls(prices, paid, np.ones((count, slots), dtype=np.bool_), np.arange(slots), hours)

    @property
    def averaged(self) -> bool:
        """Whether some interval holds several slots."""
        return len(self.firsts) < len(self.interval)

    @property
    def is_flat(self) -> bool:
        """Whether it is no more than one charge on the highest slot."""
        return len(self.per_kw) <= 1 and bool(self.covers.all()) and not self.averaged

    @cached_property
    def firsts(self) -> Ints:
        """By interval, its first slot."""
        return np.flatnonzero(np.diff(self.interval, prepend=-1))

    @cached_property
    def interval_hours(self) -> Floats:
        """By interval, its length."""
        return np.add.reduceat(self.hours, self.firsts)

    def means_kw(self, draw_kw: Floats) -> Floats:
        """By slot, the mean draw over its interval. Export counts as 0."""
        bought_kw = np.maximum(draw_kw, 0)
        if not self.averaged:
            return bought_kw
        means = np.add.reduceat(bought_kw * self.hours, self.firsts) / self.interval_hours
        return np.asarray(means[self.interval])

    def peaks_kw(self, draw_kw: Floats) -> Floats:
        """By charge, the peak of this draw or, if that is higher, the one already paid for."""
        highest_kw = (self.means_kw(draw_kw) * self.covers).max(axis=1)
        return np.asarray(np.maximum(highest_kw, self.paid_kw))

    def cost_at(self, peaks_kw: Floats) -> float:
        """What these peaks add to the bill."""
        return float(self.per_kw @ np.maximum(peaks_kw - self.paid_kw, 0))

    def cost(self, draw_kw: Floats) -> float:
        """What this draw adds to the bill."""
        return self.cost_at(self.peaks_kw(draw_kw))

    def caps_kw(self, peaks_kw: Floats) -> Floats:
        """By slot, the highest mean that these peaks allow its interval. May be infinite."""
        caps = np.where(self.covers, peaks_kw[:, None], np.inf)
        return np.asarray(caps.min(axis=0, initial=np.inf))

    def binding(self, peaks_kw: Floats) -> Ints:
        """By slot, the charge whose peak sets its cap; the first where there is no cap."""
        return np.asarray(np.where(self.covers, peaks_kw[:, None], np.inf).argmin(axis=0))

    def room_kw(self, draw_kw: Floats, peaks_kw: Floats) -> Floats:
        """By slot, this draw raised or lowered until its interval's mean is at these peaks."""
        caps_kw = self.caps_kw(peaks_kw)
        if not self.averaged:
            return caps_kw
        return np.asarray(np.maximum(draw_kw, 0) + caps_kw - self.means_kw(draw_kw))

    def free_kw(self, draw_kw: Floats) -> Floats:
        """By slot, the highest draw that adds nothing to the cost of this one. May be infinite.

        All slots may rise so far at once.
        """
        return self.room_kw(draw_kw, self.peaks_kw(draw_kw))

    def regrouped(self, first: Ints, last: Ints, hours: Floats) -> Self:
        """The same charges on other slots, each of which reaches from one of ours to another."""
        covers = np.logical_or.reduceat(self.covers, first, axis=1) | self.covers[:, last]
        interval = np.arange(len(hours))
        if self.metered:
            interval = _numbered(self.interval[first], self.interval[last])
        return replace(self, covers=covers, interval=interval, hours=hours)


def demand_on(tariff: Tariff | None, time_zone: str, origin: datetime, edges: Floats) -> Demand:
    """A tariff's charges on slots whose edges are in hours since `origin`.

    It is exact if `billing_edges` are among the edges. Otherwise a slot that crosses one counts as
    an interval of its own, which never bills too little.
    """
    charges = [row for row in billing.demand_charges(tariff) if row.per_kw] if tariff else []
    if tariff is None or not charges:
        return Demand.flat(0, 0, np.diff(edges))
    spans = edges
    if minutes := tariff.demand_interval_minutes:
        spans = billing.interval_edges(origin, edges[-1], minutes, time_zone)
    demand = Demand(
        per_kw=np.array([charge.per_kw for charge in charges], dtype=np.float64),
        paid_kw=np.array([charge.peak_so_far_kw for charge in charges], dtype=np.float64),
        covers=np.array([billing.covered(charge, origin, spans) for charge in charges]),
        interval=np.arange(len(spans) - 1),
        hours=np.diff(spans),
        metered=bool(minutes),
    )
    if not minutes:
        return demand
    first = (spans.searchsorted(edges[:-1] + SAME_TIME) - 1).clip(0, len(spans) - 2)
    last = (spans.searchsorted(edges[1:] - SAME_TIME) - 1).clip(first, len(spans) - 2)
    return demand.regrouped(first, last, np.diff(edges))


def billing_edges(tariff: Tariff | None, time_zone: str, origin: datetime, hours: float) -> Floats:
    """When a demand interval or, with none, a window begins or ends, in hours since `origin`."""
    charges = [row for row in billing.demand_charges(tariff) if row.per_kw] if tariff else []
    if tariff and charges and (minutes := tariff.demand_interval_minutes):
        return billing.interval_edges(origin, hours, minutes, time_zone)
    times = (at for charge in charges for row in charge.windows for at in (row.start, row.end))
    return np.array([(at - origin).total_seconds() / 3600 for at in times], dtype=np.float64)


def _numbered(first: Ints, last: Ints) -> Ints:
    """Number the runs of slots that begin and end in one and the same interval."""
    goes_on = (first[:-1] == last[1:]) & (first[:-1] == last[:-1])
    return np.cumsum(np.append(False, ~goes_on), dtype=np.int64)
