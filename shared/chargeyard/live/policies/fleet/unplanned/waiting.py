"""Let a pool's vehicles wait for cheap power, as long as each coming departure finds one full.

At every turn the vehicles that still need charge are matched, at least cost, to the next
departures that no other vehicle covers. One charges if its cheapest time is now. After Rottondi,
Neglia and Verticale, "Complexity Analysis of Optimal Recharge Scheduling for Electric Vehicles",
algorithm 3.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from chargeyard.live.policies.fleet.unplanned.sending import least_driven, send
from chargeyard.live.policy import Orders, Policy
from chargeyard.live.site.state import NEVER, Car
from chargeyard.live.site.timeline import HOUR
from chargeyard.live.site.view import LiveSite
from chargeyard.model import Fault, Problem
from chargeyard.model.phases import PHASES, speaks_of_amperes, stated_phases
from chargeyard.solvers.features import Feature
from chargeyard.solvers.fleet.pool.objections import shared_power
from chargeyard.solvers.fleet.pool.recharge import TariffPieces, cheapest_spans, costs_by_deadline
from chargeyard.solvers.phases.relaxed import in_kw
from chargeyard.solvers.toolkit.arrays import Floats
from chargeyard.solvers.toolkit.network import Network

# The times, in order, of at most so many departures between now and an end.
Departures = Callable[[LiveSite, float, int], Floats]

LOOK_AHEAD_SECONDS = 24 * HOUR
# Instants are rounded to the microsecond, which must not make a charge seem late.
_GRACE_HOURS = 1e-7
_INSTANT_HOURS = 4 * _GRACE_HOURS
_MOST_DEADLINES = 100
_HONOURED = (
    Feature.FULL_RECHARGE
    | Feature.UNINTERRUPTED
    | Feature.LIMITS
    | Feature.BASE_LOAD
    | Feature.MIN_POWER
    | Feature.RESERVE
)


def waiting(name: str, departures: Departures) -> Policy:
    """The policy of this name, which expects these departures."""
    return Policy(partial(_decide, departures), _HONOURED, partial(_objections, name))


def _objections(name: str, problem: Problem) -> Iterator[Fault]:
    if not (problem.fleet and problem.fleet.full_recharge):
        message = f"must be true for {name!r}, which needs every vehicle to leave full"
        yield Fault("fleet.full_recharge", message)
    yield from (faults := list(shared_power(problem, name)))
    if not faults and speaks_of_amperes(problem.site):
        # At worst all that draw on fewer wires meet on one phase.
        share = min(stated_phases(problem).values(), default=len(PHASES)) / len(PHASES)
        for path, message in shared_power(in_kw(problem, share), name):
            yield Fault(f"{path.rpartition('.')[0]}.limit_amps", message)


def _decide(departures: Departures, site: LiveSite) -> Orders:
    orders = send(site, least_driven)
    leaving = {orders.vehicles[n] for n in orders.vehicles if site.due(site.state.trips[n].start)}
    staying = [
        car
        for name, car in site.state.cars.items()
        if name not in leaving and site.state.vehicles[name].sent_on not in site.state.trips
    ]
    end = min(site.end, site.now + LOOK_AHEAD_SECONDS)
    due = _with_requested(site, departures(site, end, len(staying)), end, len(staying))
    undecided, ready = [], []
    for car in staying:
        begun = site.fleet.uninterrupted and car.delivered_kwh
        overdue = site.end > end and site.due(car.arrival + LOOK_AHEAD_SECONDS)
        if not car.remaining_kwh:
            ready.append(0.0)
        elif car.max_kw and (begun or overdue):
            orders.kw[car.id] = car.max_kw
            ready.append(car.remaining_kwh / car.max_kw)
        elif car.max_kw:
            undecided.append(car)
    if undecided:
        deadlines = _uncovered((due - site.now) / HOUR + _GRACE_HOURS, sorted(ready))
        _schedule(site, undecided, deadlines[: len(undecided)], _prices(site, end), orders)
    return orders


def _with_requested(site: LiveSite, expected: Floats, end: float, count: int) -> Floats:
    """`count` times: each the earlier of the expected and the requested one, or else the end."""
    asked = sorted(row.start for row in site.state.trips.values() if not site.due(row.start))
    due = np.full(count, end)
    for times in (expected[:count], asked[:count]):
        due[: len(times)] = np.minimum(due[: len(times)], times)
    return due


def _uncovered(due: Floats, ready: list[float]) -> Floats:
    """The departures that are left when each takes a vehicle that is full by then, if one is."""
    left, taken = [], 0
    for hours in due.tolist():
        if taken < len(ready) and ready[taken] <= hours:
            taken += 1
        else:
            left.append(hours)
    return np.array(left)


def _prices(site: LiveSite, end: float) -> TariffPieces:
    grid = site.grid([site.now, *site.supply.changes(site.now, end), end])
    by_price = np.argsort(grid.price, kind="stable")
    return TariffPieces(grid.edges, grid.price, by_price, site.fleet.uninterrupted)


def _schedule(
    site: LiveSite, cars: list[Car], deadlines: Floats, prices: TariffPieces, orders: Orders
) -> None:
    kw = np.array([car.max_kw for car in cars])
    hours = np.array([car.remaining_kwh for car in cars]) / kw
    due = np.maximum(_matched(prices, hours, kw, deadlines), hours)
    for row, start, end in cheapest_spans(prices, np.zeros(len(cars)), hours, due)[1]:
        if start < _INSTANT_HOURS:
            orders.kw[cars[row].id] = cars[row].max_kw
            pauses = end < hours[row] - _INSTANT_HOURS
            turn = max(end, _INSTANT_HOURS) if pauses else NEVER
        else:
            turn = start - 2 * _GRACE_HOURS
        orders.wake_at = min(orders.wake_at, site.now + turn * HOUR)


def _matched(prices: TariffPieces, hours: Floats, kw: Floats, deadlines: Floats) -> Floats:
    """Each charge's deadline in the cheapest matching that misses the fewest."""
    stops = np.unique(deadlines)
    stops = stops[:: -(-len(stops) // _MOST_DEADLINES)]
    wanted = np.bincount(stops.searchsorted(deadlines, side="right") - 1, minlength=len(stops))
    kinds, kind_of, counts = np.unique(
        np.column_stack((hours.round(9), kw)), axis=0, return_inverse=True, return_counts=True
    )
    now, own_hours = np.zeros(len(kinds)), kinds[:, 0].copy()
    costs = costs_by_deadline(prices, now, own_hours, stops) * kinds[:, 1:]
    at_once = cheapest_spans(prices, now, own_hours, own_hours)[0] * kinds[:, 1]
    missed = 1 + 2 * float(np.abs(prices.per_kwh).max() * (hours @ kw))
    network = Network()
    charges, departures = network.nodes(len(kinds), counts), network.nodes(len(stops), -wanted)
    costs = np.where(np.isfinite(costs), costs, at_once[:, None] + missed)
    network.arcs(charges[:, None], departures, np.inf, costs)
    flow = network.solve()
    assert flow is not None
    due = np.empty(len(hours))
    units = np.rint(flow.on_arc).astype(np.int64)
    due[np.argsort(kind_of, kind="stable")] = np.repeat(np.tile(stops, len(kinds)), units)
    return due
