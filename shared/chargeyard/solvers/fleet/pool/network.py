"""The pool's minimum-cost flow.

Full vehicles wait along a line with a stop for each time of departure, and a last one for the
end. A trip takes a vehicle off the line, and its recharge puts one back at a later stop, for the
least cost of being full by then. A trip is left out by handing that vehicle straight back to its
own stop. Like recharges share a node. Where recharges times stops are too many to list, arcs are
added as the node potentials call for them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from chargeyard.solvers.fleet.pool.recharge import cheapest_spans, costs_by_deadline
from chargeyard.solvers.fleet.pool.tables import Pool
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Bools, Floats, Ints, Table
from chargeyard.solvers.toolkit.network import Flow, Network

_LISTED_CELLS = 500_000
_CELLS_BETWEEN_POLLS = 500_000
_NO_GAIN = 1e-9
_ARC = np.dtype([("group", np.int64), ("stop", np.int64), ("cost", np.float64)])


class Deadlines(NamedTuple):
    """By recharge, when it is due; NaN for a trip that is left out."""

    hours: Floats
    cost_bound: float


@dataclass(frozen=True)
class PoolNetwork:
    """The network, and which of its arcs a plan that is best on the earlier goals may use."""

    pool: Pool
    stops: Floats
    leaving: Ints  # by stop
    may_wait: Bools  # from each stop to the next
    group: Ints  # by recharge; the rest is by group
    member: Ints  # one of its recharges
    own_stop: Ints
    first_stop: Ints
    last_stop: Ints  # before the first if all its trips are left out
    may_skip: Bools


def line_of(pool: Pool, too_small: bool) -> PoolNetwork:
    """The line on which every trip is served or, if the pool is too small, any may be left out."""
    is_trip = np.arange(len(pool.start)) >= pool.vehicles
    stops = np.append(np.unique(pool.start[is_trip]), pool.end)
    own_stop = stops.searchsorted(pool.start)
    first_stop = stops.searchsorted(pool.soonest).clip(max=len(stops) - 1)
    keys = [pool.hours, pool.back, first_stop, *([is_trip, own_stop, pool.km] if too_small else [])]
    order = np.lexsort(keys)
    differs = np.append(True, np.diff(np.array(keys)[:, order]).any(axis=0))
    group, member = np.empty_like(order), order[differs]
    group[order] = np.cumsum(differs) - 1
    return PoolNetwork(
        pool=pool,
        stops=stops,
        leaving=np.bincount(own_stop[is_trip], minlength=len(stops)),
        may_wait=np.ones(len(stops) - 1, dtype=np.bool_),
        group=group,
        member=member,
        own_stop=own_stop[member],
        first_stop=first_stop[member],
        last_stop=np.full(len(member), len(stops) - 1),
        may_skip=is_trip[member] & too_small,
    )


def keep_most(line: PoolNetwork, worth: Floats, run: Run) -> PoolNetwork | None:
    """Narrow the line to the plans that leave out the least `worth`, a whole number by recharge.

    Those are the plans that use only arcs with no reduced cost. None if `run` ends first.
    """
    groups = np.flatnonzero(line.first_stop <= line.last_stop)
    loss = worth[line.member]
    flow = network_of(line, _arcs(groups, line.first_stop[groups], 0.0), loss).solve(run.over)
    if flow is None:
        return None
    at_stop, at_group = np.split(flow.potential, [len(line.stops)])
    may_wait = line.may_wait & (np.abs(np.diff(at_stop)) < 0.5)
    cuts = np.append(np.flatnonzero(~may_wait), len(line.stops) - 1)
    last_stop = np.minimum(line.last_stop, cuts[cuts.searchsorted(line.first_stop)])
    return replace(
        line,
        may_wait=may_wait,
        last_stop=np.where(at_group - at_stop[line.first_stop] < 0.5, last_stop, -1),
        may_skip=line.may_skip & (loss + at_group - at_stop[line.own_stop] < 0.5),
    )


def cheapest_deadlines(line: PoolNetwork, run: Run) -> Deadlines | None:
    """The cheapest plan on the line, or the best so far. None if `run` ends before there is one."""
    arcs, complete = first_arcs(line, run)
    network, best, bound = network_of(line, arcs), None, -np.inf
    while not run.over() and (flow := network.solve(run.over)):
        cost = float(flow.on_arc[-len(arcs) :] @ arcs["cost"])
        better, gain = (arcs[:0], 0.0) if complete else _better_arcs(line, flow, run)
        bound = max(bound, cost - gain)
        best = Deadlines(_deadlines(line, arcs, flow), bound)
        if not len(better):
            break
        arcs = np.concatenate([arcs, better])
        network.arcs(len(line.stops) + better["group"], better["stop"], np.inf, better["cost"])
    return best


def first_arcs(line: PoolNetwork, run: Run) -> tuple[Table, bool]:
    """Arcs that are enough for some plan, and whether they are enough for the cheapest."""
    pool, last = line.pool, len(line.stops) - 1
    groups = np.flatnonzero(line.first_stop <= line.last_stop)
    members, firsts = line.member[groups], line.first_stop[groups]
    at_once = np.zeros(len(line.member))
    at_once[groups] = (
        pool.kw
        * cheapest_spans(pool.prices, pool.back[members], pool.hours[members], line.stops[firsts])[
            0
        ]
    )
    blocks = [_arcs(groups, firsts, at_once[groups])]
    stride = -(-len(groups) * len(line.stops) // _LISTED_CELLS)
    stops = np.arange(last % stride, last + 1, stride)
    for chunk, costs in _costs(line, stops, run):
        before = np.minimum(at_once[chunk, None], np.roll(costs, 1, axis=1))
        before[:, 0] = at_once[chunk]
        rows, columns = np.nonzero(costs < before - _NO_GAIN)
        blocks.append(_arcs(chunk[rows], stops[columns], costs[rows, columns]))
    return np.concatenate(blocks), stride == 1


def network_of(line: PoolNetwork, arcs: Table, skip_cost: Floats | float = 0.0) -> Network:
    """The stops, then the groups; the waits, then the arcs that leave trips out, then `arcs`."""
    network, supply = Network(), -line.leaving
    supply[-1] = -line.pool.vehicles
    stops = network.nodes(len(line.stops), supply)
    groups = network.nodes(len(line.member), np.bincount(line.group))
    network.arcs(stops[:-1][line.may_wait], stops[1:][line.may_wait], np.inf)
    skips = line.may_skip
    skip_cost = np.broadcast_to(skip_cost, len(groups))
    network.arcs(groups[skips], line.own_stop[skips], np.inf, skip_cost[skips])
    network.arcs(groups[arcs["group"]], arcs["stop"], np.inf, arcs["cost"])
    return network


def _better_arcs(line: PoolNetwork, flow: Flow, run: Run) -> tuple[Table, float]:
    """Each group's most promising arc, and the most that all missing arcs could save."""
    at_stop, at_group = np.split(flow.potential, [len(line.stops)])
    # A later stop never costs more, so of a run of stops with one potential only the last counts.
    stops = np.flatnonzero(np.append((np.diff(at_stop) != 0) | ~line.may_wait, True))
    blocks, gain, counts = [np.empty(0, dtype=_ARC)], 0.0, np.bincount(line.group)
    for chunk, costs in _costs(line, stops, run):
        best = (costs - at_stop[stops]).argmin(axis=1)
        cost = costs[np.arange(len(chunk)), best]
        saving = at_stop[stops[best]] - at_group[chunk] - cost
        gains = saving > _NO_GAIN * (1 + np.abs(at_group[chunk]))
        blocks.append(_arcs(chunk[gains], stops[best[gains]], cost[gains]))
        gain += float(saving[gains] @ counts[chunk[gains]])
    return np.concatenate(blocks), np.inf if run.over() else gain


def _costs(line: PoolNetwork, stops: Ints, run: Run) -> Iterator[tuple[Ints, Floats]]:
    """Some groups at a time, with the cost of an arc to each of `stops` that they may reach."""
    pool = line.pool
    size = max(1, _CELLS_BETWEEN_POLLS // (len(stops) + len(pool.prices.edges)))
    for first in range(0, len(line.member), size):
        if run.over():
            return
        chunk = np.arange(first, min(first + size, len(line.member)))
        back, hours = pool.back[line.member[chunk]], pool.hours[line.member[chunk]]
        costs = costs_by_deadline(pool.prices, back, hours, line.stops[stops]) * pool.kw
        costs[(stops < line.first_stop[chunk, None]) | (stops > line.last_stop[chunk, None])] = (
            np.inf
        )
        yield chunk, costs


def _arcs(group: Ints, stop: Ints, cost: Floats | float) -> Table:
    arcs = np.empty(len(group), dtype=_ARC)
    arcs["group"], arcs["stop"], arcs["cost"] = group, stop, cost
    return arcs


def _deadlines(line: PoolNetwork, arcs: Table, flow: Flow) -> Floats:
    """Deal each group's flow out to its recharges."""
    skipping = np.flatnonzero(line.may_skip)
    groups = np.append(skipping, arcs["group"])
    hours = np.append(np.full(len(skipping), np.nan), line.stops[arcs["stop"]])
    units = np.repeat(np.arange(len(groups)), np.rint(flow.on_arc[-len(groups) :]).astype(np.int64))
    deadlines = np.empty(len(line.group))
    deadlines[np.argsort(line.group, kind="stable")] = hours[
        units[np.argsort(groups[units], kind="stable")]
    ]
    return deadlines
