"""One kind of vehicle's cheapest days, given a reward for each trip and a price for each kWh.

Dynamic programming over time and battery level. Levels are whole units, with every amount rounded
in the vehicle's favour. Rounding a real day's levels at a random offset gives such a day, of the
same cost on average, so no real day is cheaper than the one found here.
"""

import math
from typing import NamedTuple

import numpy as np

from chargeyard.solvers.fleet.tables.depot import DepotTables, leaving_kwh, may_take, trip_kwh
from chargeyard.solvers.toolkit.arrays import Floats, Ints, Table
from chargeyard.solvers.toolkit.jit import kernel, lean_kernel

_SLACK = 1e-7
_LEG = np.dtype([(name, np.int64) for name in ("trip", "leave", "back", "need", "least", "most")])


class Ladder(NamedTuple):
    """A vehicle's day in whole units of charge. Level 0 is the lowest that it can reach."""

    unit_kwh: float
    levels: int
    initial: tuple[int, int]  # rounded down and up
    final: int
    # By length of slot and level: the most that it can draw from that level, and into it.
    gain_from: Ints
    gain_into: Ints
    length: Ints  # by slot, its row in those two
    legs: Table  # the trips that it may take, in order of leaving


class PricedDays(NamedTuple):
    """Some days of one vehicle."""

    day: Ints  # with `trip`: the trips of each day
    trip: Ints
    kwh: Floats  # by day and period
    short_kwh: Floats  # by day: grid-side energy missing at the end


def ladder_of(
    tables: DepotTables, vehicle: int, by_start: Ints, unplug: Floats, edges: Floats, levels: int
) -> Ladder:
    """The ladder of a vehicle with about this many levels.

    A trip keeps it from charging from `unplug` until its end, which must both lie on `edges`.
    """
    v = tables.vehicles[vehicle]
    bottom, top = min(v["low_kwh"], v["initial_kwh"]), max(v["high_kwh"], v["initial_kwh"])
    hours = np.diff(edges.clip(v["since"], v["until"]))
    unit = max(top - bottom, 1e-6) / levels
    # A unit that divides the usual slot's charge leaves nothing to round there.
    if (usual := v["max_kw"] * float(np.median(np.diff(edges)))) >= unit:
        unit = usual / math.floor(usual / unit)
    initial = (v["initial_kwh"] - bottom) / unit
    count = math.ceil((top - bottom) / unit - _SLACK) + 1
    wanted = max(v["final_kwh"], v["high_kwh"] * tables.full_recharge)
    legs = np.zeros(len(by_start), dtype=_LEG)
    legs = legs[: _write_legs(tables, vehicle, by_start, bottom, unit, legs)]
    for name, times in (("leave", unplug), ("back", tables.trips["end"])):
        legs[name] = edges.searchsorted(np.minimum(times[legs["trip"]], edges[-1]) - 2e-9)
    # Past the last edge there is one more, at which no level is wanted.
    legs["back"] += tables.trips["overruns"][legs["trip"]]
    lengths, length = np.unique(hours, return_inverse=True)
    curve = tables.curves[v["first_point"] : v["end_point"]]
    rungs = np.arange(count)
    reach = np.array([_reach(curve, v["max_kw"], bottom, unit, count, h) for h in lengths])
    return Ladder(
        float(unit),
        count,
        (math.floor(initial + _SLACK), math.ceil(initial - _SLACK)),
        math.floor((wanted - bottom) / unit + _SLACK),
        reach - rungs,
        np.array([rungs - row.searchsorted(rungs) for row in reach]),
        length,
        legs[legs["need"] < count],
    )


def _reach(
    curve: Floats, max_kw: float, bottom: float, unit: float, count: int, hours: float
) -> Ints:
    """By level, the highest that so many hours can lead to. It never falls."""
    gain = np.full(count, min(max_kw * hours / unit, count))
    if len(curve):
        # From the level below the lowest to that above the highest, each unit at its best power.
        ends = bottom + unit * np.arange(-1, count + 1)
        at_ends = np.interp(ends, curve[:, 0], curve[:, 1])
        best_kw = np.maximum(at_ends[:-1], at_ends[1:])
        np.maximum.at(best_kw, (ends.searchsorted(curve[:, 0]) - 1).clip(0, count), curve[:, 1])
        clock = np.append(0, np.cumsum(unit / best_kw.clip(1e-6, max(max_kw, 1e-6))))
        clock, rungs = np.append(clock, clock[-1] + hours), np.arange(-1, count + 2.0)
        rungs[-1] += gain[0]
        ahead = np.interp(clock[:-1] + hours, clock, rungs) - rungs[:-1]
        # A real level lies within a unit of the rounded one. Only where the curve rises can the
        # gain between two levels be higher than at both, and then by less than a unit.
        nearby = np.array([ahead[:-2], ahead[1:-1], ahead[2:]])
        gain = np.minimum(gain, nearby.max(axis=0) + (np.diff(best_kw) > 0).any())
    return np.maximum.accumulate(np.arange(count) + np.ceil(gain - _SLACK).astype(np.int64))


@lean_kernel
def _write_legs(
    tables: DepotTables, vehicle: int, by_start: Ints, bottom: float, unit: float, legs: Table
) -> int:
    v, count = tables.vehicles[vehicle], 0
    for trip in by_start:
        if may_take(tables, vehicle, trip):
            leg, kwh = legs[count], trip_kwh(v, tables.trips[trip])
            leg["trip"] = trip
            leg["need"] = int(min((leaving_kwh(tables, v, kwh) - bottom) / unit, 1e9) + _SLACK)
            leg["least"] = int(min(kwh / unit, 1e9) + _SLACK)
            leg["most"] = leg["least"] + (kwh / unit > leg["least"] + _SLACK)
            count += 1
    return count


@kernel
def cheapest_days(
    ladder: Ladder,
    reward: Floats,
    price: Floats,
    penalty: float,
    period: Ints,
    count: int,
    wanted: int,
) -> tuple[float, PricedDays]:
    """The least that `count` such vehicles can cost together, and up to `wanted` cheap days.

    No two vehicles share a first trip, so the best day is found for each first trip.
    """
    slots, legs, cost = len(price), ladder.legs, price * ladder.unit_kwh
    window = np.empty(ladder.levels, dtype=np.int64)
    ahead, choice = _look_ahead(ladder, reward, cost, penalty, window)
    # Before its first trip: the cost of reaching each level, and the last slot's charge.
    behind = np.full((slots + 1, ladder.levels), np.inf)
    taken = np.zeros((slots, ladder.levels), dtype=np.int32)
    behind[0, ladder.initial[0]] = behind[0, ladder.initial[1]] = 0
    for k in range(slots):
        most = ladder.gain_into[ladder.length[k], ::-1]
        _charge(behind[k, ::-1], cost[k], most, behind[k + 1, ::-1], taken[k, ::-1], window)

    # One entry for each leg as the first, and a last for staying at home.
    values = np.full(len(legs) + 1, np.inf)
    leaving, returning = np.zeros((2, len(legs) + 1), dtype=np.int64)
    for level in range(ladder.levels):
        if behind[slots, level] + ahead[slots, level] < values[-1]:
            values[-1], leaving[-1] = behind[slots, level] + ahead[slots, level], level
    for index, leg in enumerate(legs):
        before, after = behind[leg["leave"]], ahead[leg["back"]]
        for used in range(leg["least"], leg["most"] + 1):
            for level in range(max(used, leg["need"]), ladder.levels):
                value = before[level] + after[level - used] - reward[leg["trip"]]
                if value < values[index]:
                    values[index], leaving[index], returning[index] = value, level, level - used

    order = np.argsort(values)
    least = (count - min(count, len(order))) * values[-1]
    for index in order[:count]:
        least += min(values[index], values[-1])
    order = order[: min(wanted, np.isfinite(values).sum())]
    return least, _trace(ladder, period, choice, taken, order, leaving, returning)


@kernel
def _look_ahead(
    ladder: Ladder, reward: Floats, cost: Floats, penalty: float, window: Ints
) -> tuple[Floats, Table]:
    """By edge and level: the least cost from there on, and the units to draw or the leg to take."""
    ahead = np.zeros((len(cost) + 2, ladder.levels))
    choice = np.empty((len(cost), ladder.levels), dtype=np.int32)
    for level in range(ladder.levels):
        ahead[-2, level] = max(0, ladder.final - level) * ladder.unit_kwh * penalty
    index = len(ladder.legs) - 1
    for k in range(len(cost) - 1, -1, -1):
        _charge(
            ahead[k + 1], cost[k], ladder.gain_from[ladder.length[k]], ahead[k], choice[k], window
        )
        while index >= 0 and ladder.legs[index]["leave"] == k:
            leg = ladder.legs[index]
            for used in range(leg["least"], leg["most"] + 1):
                low, code = max(used, leg["need"]), -1 - 2 * index - (used - leg["least"])
                here, chosen, after = (
                    ahead[k, low:],
                    choice[k, low:],
                    ahead[leg["back"], low - used :],
                )
                earned = reward[leg["trip"]]
                for level in range(len(here)):
                    better = after[level] - earned < here[level]
                    chosen[level] = code if better else chosen[level]
                    here[level] = min(here[level], after[level] - earned)
            index -= 1
    return ahead, choice


@lean_kernel
def _charge(
    after: Floats, cost: float, most: Ints, best: Floats, drawn: Table, window: Ints
) -> None:
    """For each level, the least of `cost * x + after[level + x]` for x up to its `most`."""
    head = tail = 0
    for level in range(len(after) - 1, -1, -1):
        while tail > head and after[level] <= after[window[tail - 1]] + cost * (
            window[tail - 1] - level
        ):
            tail -= 1
        window[tail] = level
        tail += 1
        while window[head] > level + most[level]:
            head += 1
        drawn[level] = window[head] - level
        best[level] = after[window[head]] + cost * drawn[level]


@kernel
def _trace(
    ladder: Ladder,
    period: Ints,
    choice: Table,
    taken: Table,
    firsts: Ints,
    leaving: Ints,
    returning: Ints,
) -> PricedDays:
    slots, legs = len(period), ladder.legs
    kwh, short = np.zeros((len(firsts), period[-1] + 1)), np.zeros(len(firsts))
    days, trips = [0][:0], [0][:0]
    for day, first in enumerate(firsts):
        k, level = (slots if first == len(legs) else legs[first]["leave"]), leaving[first]
        for earlier in range(k - 1, -1, -1):
            kwh[day, period[earlier]] += taken[earlier, level] * ladder.unit_kwh
            level -= taken[earlier, level]
        level = leaving[first]
        if first < len(legs):
            k, level = legs[first]["back"], returning[first]
            days.append(day)
            trips.append(legs[first]["trip"])
        while k < slots:
            step = choice[k, level]
            if step >= 0:
                kwh[day, period[k]] += step * ladder.unit_kwh
                k, level = k + 1, level + step
            else:
                leg = legs[(-1 - step) // 2]
                k, level = leg["back"], level - leg["least"] - (-1 - step) % 2
                days.append(day)
                trips.append(leg["trip"])
        short[day] = max(0, ladder.final - level) * ladder.unit_kwh * (k == slots)
    return PricedDays(np.array(days), np.array(trips), kwh, short)
