"""Events from the grid: limits, forecasts of other load, prices and the peak so far."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

from chargeyard.live import events
from chargeyard.live.handlers.turn import Effect, Turn
from chargeyard.live.site.timeline import Piece, Timeline, instant, paint, pieces_of
from chargeyard.model import PowerInterval, Price, billing
from chargeyard.model.errors import invalid
from chargeyard.model.parse import suggestion
from chargeyard.solvers.features import Feature


def limit_update(turn: Turn, event: events.LimitUpdate) -> Effect:
    """Set or lift a limit. The configured ones hold whatever it says."""
    name = turn.circuit_id(event.circuit_id)
    turn.honoured(Feature.LIMITS, "kw")
    start = turn.time if event.start is None else turn.later(event.start, -math.inf, "start", "")
    end = math.inf if event.end is None else turn.later(event.end, start, "end", "its start")
    # Only what is still ahead counts, so that an update that shows nowhere else is late.
    if (start := max(start, turn.site.now)) >= end:
        return Effect.LATE
    piece = Piece(start, end, math.inf if event.kw is None else event.kw, turn.time)
    return _paint(turn.site.state.limits.setdefault(name, []), [piece])


def base_load_update(turn: Turn, event: events.BaseLoadUpdate) -> Effect:
    """Replace the forecast where the new one has an interval."""
    name = turn.circuit_id(event.circuit_id)
    turn.honoured(Feature.BASE_LOAD, "base_load")
    pieces = _disjoint(turn, event.base_load, "base_load")
    return _paint(turn.site.state.base_load.setdefault(name, []), pieces)


def price_update(turn: Turn, event: events.PriceUpdate) -> Effect:
    """Replace the prices where the new ones have an interval."""
    return _paint(turn.site.state.prices, _disjoint(turn, event.prices, "prices"))


def peak_update(turn: Turn, event: events.PeakUpdate) -> Effect:
    """Replace the month's peak so far."""
    site, demand, name = turn.site, turn.site.supply.demand, event.demand_charge_id or billing.FLAT
    if name not in demand.charges:
        hint = suggestion(name, demand.charges)
        raise invalid("demand_charge_id", f"unknown demand charge {name!r}{hint}")
    month = billing.month_start(instant(site.now), site.config.site.time_zone)
    lapsed = turn.time < month.timestamp() and not site.config.one_billing_period
    if lapsed or not turn.newest(f"peak {name}"):
        return Effect.LATE
    demand.correct(name, event.kw)
    if name == billing.FLAT:
        site.state.totals.peak_kw = event.kw
    return Effect.REPLAN


def _disjoint(turn: Turn, rows: Sequence[PowerInterval | Price], field: str) -> list[Piece]:
    for index, row in enumerate(rows):
        turn.later(row.end, row.start.timestamp(), f"{field}[{index}].end", "its start")
    pieces = pieces_of(rows, turn.time)
    if any(after.start < before.end for before, after in pairwise(pieces)):
        raise invalid(field, "has intervals that overlap")
    return pieces


def _paint(line: Timeline, pieces: Iterable[Piece]) -> Effect:
    shown = [paint(line, piece) for piece in pieces]
    if len(line) > 2 * events.MAX_INTERVALS:
        raise invalid("", f"would leave more than {2 * events.MAX_INTERVALS:,} intervals ahead")
    return Effect.REPLAN if any(shown) else Effect.LATE
