"""Each outlet's queue as a linked list, and the moves that anneal them."""

from typing import NamedTuple

import numpy as np

from chargeyard.solvers.routing.queueing.earliest import charge_hours
from chargeyard.solvers.routing.tables.region import OutletChoice, Region, Routes
from chargeyard.solvers.toolkit.arrays import Ints, Table
from chargeyard.solvers.toolkit.cooling import draw
from chargeyard.solvers.toolkit.jit import lean_kernel

_STOP = np.dtype(
    [("arrival", "f8"), ("hours", "f8"), ("next", "i8"), ("route", "i8"), ("outlet", "i8")]
)
_QUEUE = np.dtype([("free", "f8"), ("total", "f8"), ("head", "i8"), ("length", "i8")])
_WORK_PER_MOVE = 30


class Queues(NamedTuple):
    """A choice in the form in which a move is quick to weigh."""

    stops: Table  # by vehicle; `next` is the one behind it, or -1
    queues: Table  # by outlet; `total` is the sum of its vehicles' finishes
    by_station: Ints  # the routes, each vehicle's sorted by station
    stations: Ints  # the station of each of those

    def choice(self) -> OutletChoice:
        """Where each vehicle goes now."""
        return OutletChoice(self.stops["route"].copy(), self.stops["outlet"].copy())


def line_up(region: Region, choice: OutletChoice) -> Queues:
    """The queues that a choice makes."""
    net, order = region.net, region.queue_order(choice)
    stops, queues = np.empty(len(order), dtype=_STOP), np.empty(len(net.outlets), dtype=_QUEUE)
    stops["route"], stops["outlet"] = choice
    stops["arrival"] = net.routes["arrival"][choice.route]
    stops["hours"] = region.charge_hours(*choice)
    outlet = choice.outlet[order]
    leads = np.diff(outlet, prepend=-1) != 0
    stops["next"][order] = np.roll(np.where(leads, -1, order), -1)
    queues["free"], queues["head"] = net.outlets["free"], -1
    queues["head"][outlet[leads]] = order[leads]
    queues["total"] = np.bincount(choice.outlet, region.finishes(choice), len(queues))
    queues["length"] = np.bincount(choice.outlet, minlength=len(queues))
    by_station = np.argsort(net.routes["vehicle"] * len(net.first_outlet) + net.routes["station"])
    return Queues(stops, queues, by_station, net.routes["station"][by_station])


@lean_kernel
def anneal(net: Routes, state: Queues, temperature: float, work: int) -> None:
    """Try random moves: a vehicle goes to another outlet, and may displace one from there."""
    stops, queues = state.stops, state.queues
    while work > 0:
        mover = draw(len(stops))
        old = stops[mover]["outlet"]
        route, new = _somewhere(net, mover)
        work -= _WORK_PER_MOVE + 2 * (queues[old]["length"] + queues[new]["length"])
        if new == old:
            continue
        other, back = _member(stops, queues, new, draw(queues[new]["length"] + 1)), -1
        if other >= 0:
            back = _route_to(net, state, other, net.outlets[old]["station"])
            if back < 0:
                continue
        old_total = _total(net, state, old, mover, back)
        new_total = _total(net, state, new, other, route)
        rise = old_total + new_total - queues[old]["total"] - queues[new]["total"]
        if rise < 0 or (
            rise < 12 * temperature and rise < -temperature * np.log(np.random.random())
        ):
            _leave(stops, queues, mover)
            if other >= 0:
                _leave(stops, queues, other)
                _join(net, state, back, old)
            _join(net, state, route, new)
            queues[old]["total"], queues[new]["total"] = old_total, new_total


@lean_kernel
def _somewhere(net: Routes, vehicle: int) -> tuple[int, int]:
    """A random route of the vehicle, the near ones more often, and an outlet at its end."""
    first = net.first_route[vehicle]
    route = first + int(np.random.random() ** 2 * (net.first_route[vehicle + 1] - first))
    station = net.routes[route]["station"]
    first = net.first_outlet[station]
    return route, first + draw(net.first_outlet[station + 1] - first)


@lean_kernel
def _member(stops: Table, queues: Table, outlet: int, place: int) -> int:
    """The vehicle at this place in the queue; -1 for the place behind the last."""
    vehicle: int = queues[outlet]["head"]
    for _ in range(place):
        vehicle = stops[vehicle]["next"]
    return vehicle


@lean_kernel
def _route_to(net: Routes, state: Queues, vehicle: int, station: int) -> int:
    """The vehicle's route to the station, or -1."""
    low = net.first_route[vehicle]
    count = net.first_route[vehicle + 1] - low
    while count > 1:
        half = count >> 1
        low += half * (state.stations[low + half] <= station)
        count -= half
    return int(state.by_station[low]) if state.stations[low] == station else -1


@lean_kernel
def _is_ahead(stops: Table, vehicle: int, arrival: float, hours: float) -> bool:
    """Whether the vehicle is served before one with this arrival and length of charge."""
    own = stops[vehicle]
    return bool(own["arrival"] < arrival or (own["arrival"] == arrival and own["hours"] < hours))


@lean_kernel
def _total(net: Routes, state: Queues, outlet: int, without: int, route: int) -> float:
    """The sum of finishes at an outlet without one vehicle, and with one that takes `route`."""
    stops, arrival, hours, waits = state.stops, 0.0, 0.0, route >= 0
    if waits:
        arrival = net.routes[route]["arrival"]
        hours = charge_hours(net.routes, route, net.outlets[outlet]["max_kw"])
    time, vehicle, total = state.queues[outlet]["free"], state.queues[outlet]["head"], 0.0
    while vehicle >= 0 or waits:
        if waits and (vehicle < 0 or not _is_ahead(stops, vehicle, arrival, hours)):
            time, waits = max(time, arrival) + hours, False
            total += time
            continue
        if vehicle != without:
            time = max(time, stops[vehicle]["arrival"]) + stops[vehicle]["hours"]
            total += time
        vehicle = stops[vehicle]["next"]
    return total


@lean_kernel
def _leave(stops: Table, queues: Table, vehicle: int) -> None:
    queue = queues[stops[vehicle]["outlet"]]
    queue["length"] -= 1
    ahead = queue["head"]
    if ahead == vehicle:
        queue["head"] = stops[vehicle]["next"]
        return
    while stops[ahead]["next"] != vehicle:
        ahead = stops[ahead]["next"]
    stops[ahead]["next"] = stops[vehicle]["next"]


@lean_kernel
def _join(net: Routes, state: Queues, route: int, outlet: int) -> None:
    stops, queue, vehicle = state.stops, state.queues[outlet], net.routes[route]["vehicle"]
    own = stops[vehicle]
    own["route"], own["outlet"], own["arrival"] = route, outlet, net.routes[route]["arrival"]
    own["hours"] = charge_hours(net.routes, route, net.outlets[outlet]["max_kw"])
    ahead, behind = -1, queue["head"]
    while behind >= 0 and _is_ahead(stops, behind, own["arrival"], own["hours"]):
        ahead, behind = behind, stops[behind]["next"]
    own["next"] = behind
    queue["length"] += 1
    if ahead < 0:
        queue["head"] = vehicle
    else:
        stops[ahead]["next"] = vehicle
