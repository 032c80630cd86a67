"""The rates and lengths that each car's block may have, and where each such shape may start."""

import numpy as np

from chargeyard.model import Booking, Reservation
from chargeyard.solvers.booking.tables.slots import BookingSlots
from chargeyard.solvers.toolkit.arrays import Bools, Floats, Ints, Table, ranges

SHAPE = np.dtype(
    [
        ("kw", "f8"),
        ("profit", "f8"),
        ("car", "i4"),
        ("rate", "i4"),  # its place among the sorted rates
        ("steps", "i4"),
        ("slots", "i4"),  # that it loads
        ("first", "i4"),  # the earliest slot in which it may start
        ("last", "i4"),  # and the latest
        ("shortest", "?"),  # at its rate
    ],
    align=True,
)
_MOST_SHAPES = 400_000
_MOST_BLOCKS = 30_000_000


def allowed_shapes(
    booking: Booking, rates_kw: Floats, usable: Bools, stay_steps: Ints, timeline: BookingSlots
) -> tuple[Table, bool]:
    """The shapes by car, rate and length, not yet given their starts, and whether that is all.

    `usable` is by car and rate. If there are too many, each rate keeps an even spread of its
    lengths, which includes the shortest.
    """
    car, rate = np.nonzero(usable)
    kwh_per_step = rates_kw[rate] * timeline.step_hours
    wanted = np.array([row.energy_kwh for row in booking.reservations])[car]
    shares = np.unique(booking.completion_steps)
    longest = _steps_for(wanted, kwh_per_step)
    if len(shares):
        shortest, counts = longest, np.full(len(car), len(shares))
    else:
        least = np.array([least_kwh(booking, row) for row in booking.reservations])[car]
        shortest = np.maximum(_steps_for(least, kwh_per_step), 1)
        counts = np.maximum(np.minimum(longest, stay_steps[car]) - shortest + 1, 0).astype(np.int64)

    starts = stay_steps[car] * timeline.per_step + 1
    kept = counts
    if counts.sum() > _MOST_SHAPES or counts @ starts > _MOST_BLOCKS:
        kept = np.minimum(
            counts, max(2, min(_MOST_SHAPES // len(car), _MOST_BLOCKS // starts.sum()))
        )
    pair, nth = ranges(np.zeros_like(kept), kept)
    nth = nth * (counts[pair] - 1) // np.maximum(kept[pair] - 1, 1)
    if len(shares):
        completion = shares[nth]
        steps = _steps_for(completion * wanted[pair], kwh_per_step[pair])
    else:
        steps = shortest[pair] + nth
        completion = steps / longest[pair]

    # Of the shares that give one length, the largest counts.
    distinct = (np.diff(steps, append=-1) != 0) | (np.diff(pair, append=-1) != 0)
    fits = distinct & (steps >= 1) & (steps <= stay_steps[car[pair]])
    pair, weight = pair[fits], booking.completion_weight
    shapes = np.zeros(len(pair), dtype=SHAPE)
    shapes["car"], shapes["rate"], shapes["steps"] = car[pair], rate[pair], steps[fits]
    shapes["kw"] = kw = rates_kw[rate[pair]]
    shapes["profit"] = weight * completion[fits] + (1 - weight) * booking.gentle_kw / kw
    shapes["shortest"] = np.diff(pair, prepend=-1) != 0
    return shapes, bool((kept == counts).all())


def with_starts(
    shapes: Table, stays: Floats, timeline: BookingSlots, relaxed: bool = False
) -> Table:
    """The shapes with their slots and starts.

    One that fits its stay but not between two edges starts on arrival, and loads every slot that
    it touches. `relaxed` moves arrivals back to an edge: that is no plan, but it gives a bound.
    """
    shapes, (arrival, departure) = shapes.copy(), stays.T
    before = timeline.edge_before(arrival)[shapes["car"]]
    first = before if relaxed else timeline.edge_after(arrival)[shapes["car"]]
    slots = shapes["steps"] * timeline.per_step
    last = timeline.edge_before(departure)[shapes["car"]] - slots
    straddles = last < first
    shapes["first"], shapes["last"] = np.where(straddles, before, (first, last))
    shapes["slots"] = slots + straddles
    return shapes


def allows(booking: Booking, row: Reservation, kw: float, steps: int, step_hours: float) -> bool:
    """Whether the reservation may have a block of this rate and length."""
    if kw not in booking.rates_kw or (
        row.max_charge_kw is not None and kw > row.max_charge_kw + 1e-9
    ):
        return False
    if shares := booking.completion_steps:
        return steps in _steps_for(np.array(shares) * row.energy_kwh, kw * step_hours)
    least, most = _steps_for(np.array([least_kwh(booking, row), row.energy_kwh]), kw * step_hours)
    return bool(least <= steps <= most)


def least_kwh(booking: Booking, row: Reservation) -> float:
    """The energy for which the reservation's shortest block must be long enough."""
    if booking.completion_steps:
        return min(booking.completion_steps) * row.energy_kwh
    return row.energy_kwh if row.min_energy_kwh is None else row.min_energy_kwh


def _steps_for(kwh: Floats, kwh_per_step: Floats | float) -> Floats:
    return np.ceil(kwh / kwh_per_step - 1e-9)
