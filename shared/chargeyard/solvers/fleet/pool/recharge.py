"""The cheapest way to fit so many hours at full power between a return and a deadline."""

from typing import NamedTuple

import numpy as np

from chargeyard.model import Problem
from chargeyard.solvers.toolkit.arrays import Floats, Ints
from chargeyard.solvers.toolkit.jit import kernel, lean_kernel

# A charge that overruns its deadline by this many hours is on time, and one this short is none.
SLACK_HOURS = 1e-9
_TIE = 1e-12


class TariffPieces(NamedTuple):
    """A tariff as pieces of time. Costs here are for one kW."""

    edges: Floats
    per_kwh: Floats
    by_price: Ints  # the pieces, cheapest first; among equals, earliest first
    uninterrupted: bool


def prices_of(problem: Problem, uninterrupted: bool) -> TariffPieces:
    """The tariff within the horizon, with no piece priced like the one before it."""
    horizon = problem.horizon
    rows = sorted(
        (max(0.0, horizon.hours_at(row.start)), row.per_kwh)
        for row in (problem.tariff.prices if problem.tariff else ())
        if row.start < horizon.end and row.end > horizon.start
    )
    starts, per_kwh = np.array(rows or [(0.0, 0.0)], dtype=np.float64).T
    changes = np.append(True, per_kwh[1:] != per_kwh[:-1])
    edges, per_kwh = np.append(starts[changes], horizon.hours), per_kwh[changes]
    return TariffPieces(edges, per_kwh, np.argsort(per_kwh, kind="stable"), uninterrupted)


@kernel
def costs_by_deadline(
    prices: TariffPieces, back: Floats, hours: Floats, deadlines: Floats
) -> Floats:
    """The least cost by recharge and rising deadline. Infinite where time is too short."""
    costs = np.full((len(back), len(deadlines)), np.inf)
    drawn = np.zeros(len(prices.per_kwh))
    for row in range(len(back)):
        if prices.uninterrupted:
            _slide_block(prices, back[row], hours[row], deadlines, costs[row])
        else:
            _pick_pieces(prices, back[row], hours[row], deadlines, costs[row], drawn)
    return costs


@kernel
def cheapest_spans(
    prices: TariffPieces, back: Floats, hours: Floats, deadlines: Floats
) -> tuple[Floats, list[tuple[int, float, float]]]:
    """Each recharge's cost by its own deadline, and its spans as rows of number, start and end."""
    costs, drawn = np.full(len(back), np.inf), np.zeros(len(prices.per_kwh))
    spans = [(0, 0.0, 0.0)][:0]
    for row in range(len(back)):
        due, cost = deadlines[row : row + 1], costs[row : row + 1]
        if prices.uninterrupted:
            start = _slide_block(prices, back[row], hours[row], due, cost)
            if hours[row] > SLACK_HOURS:
                spans.append((row, start, start + hours[row]))
            continue
        _pick_pieces(prices, back[row], hours[row], due, cost, drawn)
        for piece in range(len(drawn)):
            if drawn[piece] > SLACK_HOURS:
                first = start = max(back[row], prices.edges[piece])
                if spans and spans[-1][0] == row and spans[-1][2] > start - SLACK_HOURS:
                    first = spans.pop()[1]
                spans.append((row, first, start + drawn[piece]))
    return costs, spans


@lean_kernel
def _slide_block(
    prices: TariffPieces, back: float, hours: float, deadlines: Floats, costs: Floats
) -> float:
    """Fill in the costs of one block. Returns its earliest best start for the last deadline.

    The cost is linear in the start, but for where the block's start or end meets a new price.
    """
    edges, price, last = prices.edges, prices.per_kwh, len(prices.per_kwh) - 1
    tail = head = _piece_at(edges, back)
    start, cost = back, price[tail] * hours
    while head < last and edges[head + 1] <= back + hours:
        head += 1
        cost += (price[head] - price[head - 1]) * (back + hours - edges[head])
    best_start, best_cost = start, cost
    for index in range(len(deadlines)):
        latest = deadlines[index] - hours
        if latest < back - SLACK_HOURS:
            continue
        while start < latest:
            tail_turns = edges[tail + 1] if tail < last else np.inf
            head_turns = edges[head + 1] - hours if head < last else np.inf
            reached = min(latest, tail_turns, head_turns)
            cost += (price[head] - price[tail]) * (reached - start)
            start, tail, head = (
                reached,
                tail + (reached == tail_turns),
                head + (reached == head_turns),
            )
            if cost < best_cost - _TIE:
                best_start, best_cost = start, cost
        costs[index] = best_cost
    return best_start


@lean_kernel
def _pick_pieces(
    prices: TariffPieces, back: float, hours: float, deadlines: Floats, costs: Floats, drawn: Floats
) -> None:
    """Fill in the costs of a charge that may pause, and its hours by piece for the last deadline.

    Take all time as it comes, and give back the dearest whenever there is too much.
    """
    edges, price, dearest = prices.edges, prices.per_kwh, len(prices.per_kwh) - 1
    for piece in range(len(drawn)):
        drawn[piece] = 0
    piece, now, total, cost = _piece_at(edges, back), back, 0.0, 0.0
    for index in range(len(deadlines)):
        while now < deadlines[index] and piece < len(price):
            reached = min(deadlines[index], edges[piece + 1])
            if price[piece] < price[prices.by_price[dearest]] or total < hours:
                drawn[piece] += reached - now
                total, cost = total + reached - now, cost + (reached - now) * price[piece]
            while total > hours and dearest >= 0:
                worst = prices.by_price[dearest]
                if drawn[worst] >= total - hours:
                    drawn[worst] -= total - hours
                    total, cost = hours, cost - (total - hours) * price[worst]
                else:
                    total, cost = total - drawn[worst], cost - drawn[worst] * price[worst]
                    drawn[worst], dearest = 0, dearest - 1
            if dearest < 0:  # only rounding was left of a charge of no length
                total, dearest = hours, 0
            now, piece = reached, piece + (reached == edges[piece + 1])
        if deadlines[index] - hours >= back - SLACK_HOURS:
            costs[index] = cost


@lean_kernel
def _piece_at(edges: Floats, moment: float) -> int:
    low, high = 0, len(edges) - 2
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if edges[middle] <= moment else (low, middle - 1)
    return low
