"""One vehicle's trips as a heavy clique in the graph that joins trips which do not overlap."""

from typing import NamedTuple

import numpy as np

from chargeyard.solvers.charging.needs import STAY
from chargeyard.solvers.fleet.tables.depot import TINY, DepotTables, may_take
from chargeyard.solvers.fleet.tables.stays import write_stays
from chargeyard.solvers.toolkit.arrays import Bools, Floats, Ints, Table
from chargeyard.solvers.toolkit.jit import lean_kernel

_SWAPS_PER_START = 8


class TripOffer(NamedTuple):
    """A vehicle, the power left for it, and the trips on offer as nodes in order of start."""

    tables: DepotTables
    vehicle: int
    reach_kwh: Floats  # by edge of the grid: the most that it could have drawn by then
    keep_final: bool  # whether its trips must leave time to reach its final level
    trips: Ints
    weight: Floats
    by_free: Ints  # the nodes in the order in which they free their vehicle
    earlier: Ints  # how many of those are over when this one starts
    later: Ints  # the first node that starts when this one is over
    # Scratch space.
    chain: Ints
    stays: Table
    sums: Floats


def offer_of(
    tables: DepotTables, vehicle: int, reach_kwh: Floats, trips: Ints, keep_final: bool
) -> TripOffer:
    """The graph of `trips`, which are in order of start."""
    rows = tables.trips[trips]
    # A trip pinned to this vehicle has no other chance, and one of no length still counts.
    weight = rows["km"] + (rows["pin"] == vehicle) * rows["km"].sum() + 1e-3
    by_free = np.argsort(rows["free"], kind="stable")
    earlier = rows["free"][by_free].searchsorted(rows["start"], side="right")
    later = rows["start"].searchsorted(rows["free"])
    room = len(trips) + 1
    scratch = np.zeros(room, dtype=np.int64), np.zeros(room, dtype=STAY), np.zeros((2, room))
    return TripOffer(
        tables, vehicle, reach_kwh, keep_final, trips, weight, by_free, earlier, later, *scratch
    )


def heaviest_clique(offer: TripOffer, seeds: Ints) -> Bools:
    """The best clique that growing and swapping find from each of the nodes `seeds`."""
    best, member, barred, candidate = np.zeros((4, len(offer.trips)), dtype=np.bool_)
    _search(offer, seeds, best, member, barred, candidate)
    return best


def grown_clique(offer: TripOffer, member: Bools) -> Bools:
    """The clique `member` with every node added that still fits."""
    grown = member.copy()
    _grow(offer, grown, np.zeros_like(member), np.zeros_like(member))
    return grown


@lean_kernel
def _search(
    offer: TripOffer, seeds: Ints, best: Bools, member: Bools, barred: Bools, candidate: Bools
) -> None:
    best_weight = 0.0
    for seed in seeds:
        for node in range(len(member)):
            member[node] = barred[node] = False
        member[seed] = may_take(offer.tables, offer.vehicle, offer.trips[seed]) and _admits(
            offer, _write_chain(offer, member), seed
        )
        for _ in range(_SWAPS_PER_START):
            weight = _grow(offer, member, barred, candidate)
            if weight > best_weight:
                best_weight = weight
                for node in range(len(member)):
                    best[node] = member[node]
            if weight == 0:
                break
            # Bar the node that leaves, or it would be the first to come back.
            leaver = _most_in_the_way(offer, member)
            member[leaver], barred[leaver] = False, True


@lean_kernel
def _grow(offer: TripOffer, member: Bools, barred: Bools, candidate: Bools) -> float:
    """Add admissible nodes, each time the one that weighs most with its fellow candidates."""
    nodes, sums, total = len(member), offer.sums, 0.0
    for node in range(nodes):
        candidate[node] = not barred[node] and may_take(
            offer.tables, offer.vehicle, offer.trips[node]
        )
    for node in range(nodes):
        if member[node]:
            total += _join(offer, node, member, candidate)
    while True:
        for node in range(nodes):
            other = offer.by_free[node]
            sums[0, node + 1] = sums[0, node] + offer.weight[other] * candidate[other]
            sums[1, node + 1] = sums[1, node] + offer.weight[node] * candidate[node]
        best, best_score, length = -1, 0.0, _write_chain(offer, member)
        for node in range(nodes):
            beside = sums[0, offer.earlier[node]] + sums[1, nodes] - sums[1, offer.later[node]]
            if candidate[node] and offer.weight[node] + beside > best_score:
                candidate[node] = _admits(offer, length, node)
                if candidate[node]:
                    best, best_score = node, offer.weight[node] + beside
        if best < 0:
            return total
        total += _join(offer, best, member, candidate)


@lean_kernel
def _join(offer: TripOffer, node: int, member: Bools, candidate: Bools) -> float:
    member[node] = True
    for other in range(offer.later[node]):
        candidate[other] &= offer.later[other] <= node
    return float(offer.weight[node])


@lean_kernel
def _most_in_the_way(offer: TripOffer, member: Bools) -> int:
    """The member that alone overlaps the greatest weight of other nodes."""
    blocked, members, length = offer.sums[0, 1:], offer.chain, 0
    for node in range(len(member)):
        if member[node]:
            members[length], blocked[length], length = node, 0, length + 1
    first = 0  # the first member that is not over when the node starts
    for node in range(len(member)):
        while first < length and offer.later[members[first]] <= node:
            first += 1
        overlaps = first < length and members[first] < offer.later[node]
        alone = first + 1 >= length or members[first + 1] >= offer.later[node]
        if overlaps and alone and not member[node]:
            blocked[first] += offer.weight[node]
    worst = 0
    for index in range(length):
        worst = index if blocked[index] > blocked[worst] else worst
    return int(members[worst])


@lean_kernel
def _write_chain(offer: TripOffer, member: Bools) -> int:
    """List the members' trips in `offer.chain`. Returns how many there are."""
    length = 0
    for node in range(len(member)):
        if member[node]:
            offer.chain[length], length = offer.trips[node], length + 1
    return length


@lean_kernel
def _admits(offer: TripOffer, length: int, node: int) -> bool:
    """The admission condition: drawing all that it may, can the vehicle drive this trip too?"""
    chain, trips, place = offer.chain, offer.tables.trips, length
    while place > 0 and trips[chain[place - 1]]["start"] > trips[offer.trips[node]]["start"]:
        chain[place], place = chain[place - 1], place - 1
    chain[place] = offer.trips[node]
    target_kwh = write_stays(offer.tables, offer.vehicle, chain[: length + 1], offer.stays)
    for index in range(place, length):
        chain[index] = chain[index + 1]
    drawn_kwh = 0.0
    for stay in offer.stays[: length + 2]:
        offered_kwh = offer.reach_kwh[stay["end_slot"]] - offer.reach_kwh[stay["first_slot"]]
        drawn_kwh = min(drawn_kwh + offered_kwh, stay["most_kwh"])
        if drawn_kwh < stay["least_kwh"] - TINY:
            return False
    wanted_kwh = min(target_kwh, offer.stays[length + 1]["most_kwh"])
    return bool(drawn_kwh >= wanted_kwh - TINY or not offer.keep_final)
