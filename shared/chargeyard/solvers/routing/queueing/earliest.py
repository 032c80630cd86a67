"""The list scheduling that `est` and `eft` share: always place the pair that comes earliest.

An outlet's best vehicle can only get later as vehicles are placed. So each outlet remembers its
last best time, and is looked at again only when that time is the earliest of all.
"""

import numpy as np

from chargeyard.model import PlanStatus, Problem
from chargeyard.solvers.method import Draft
from chargeyard.solvers.routing.nearest import nearest
from chargeyard.solvers.routing.result.draft import draft_of
from chargeyard.solvers.routing.tables.region import (
    SHORTEST_STOP_HOURS,
    OutletChoice,
    Routes,
    build_region,
)
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Ints, Table
from chargeyard.solvers.toolkit.jit import lean_kernel

_OFFER = np.dtype([("time", "f8"), ("arrival", "f8"), ("route", "i8"), ("free", "f8")])
_WORK_BETWEEN_POLLS = 2_000_000


def solve_earliest(problem: Problem, run: Run, by_finish: bool) -> Draft:
    """The draft of `earliest`."""
    region = build_region(problem, run)
    run.report("placing vehicles")
    run = region.before_finish(run)
    choice, left = earliest(region.net, run, by_finish)
    draft = draft_of(region, choice, run.status() if left else PlanStatus.FEASIBLE)
    if left:
        draft.notes.append(f"It was stopped early: {left:,} vehicles go to their nearest station.")
    return draft


def earliest(net: Routes, run: Run, by_finish: bool) -> tuple[OutletChoice, int]:
    """The choice, and how many vehicles fell to their nearest station because the run ended."""
    inbound = net.routes["station"].argsort(kind="stable")
    first = net.routes["station"][inbound].searchsorted(np.arange(len(net.first_outlet)))
    offers = np.zeros(len(net.outlets), dtype=_OFFER)
    offers["route"], offers["free"] = -1, net.outlets["free"]
    choice = OutletChoice(*np.full((2, len(net.first_route) - 1), -1))
    by_station = net.routes[inbound]
    while not run.over() and _place(by_station, first, net.outlets, offers, choice, by_finish):
        pass
    placed, rest = choice.outlet >= 0, nearest(net)
    route = np.where(placed, inbound[choice.route], rest.route)
    return OutletChoice(route, np.where(placed, choice.outlet, rest.outlet)), int((~placed).sum())


@lean_kernel
def charge_hours(routes: Table, route: int, outlet_kw: float) -> float:
    """How long the vehicle that takes this route stands at an outlet of this power."""
    hours: float = routes[route]["kwh"] / min(routes[route]["max_kw"], outlet_kw)
    return max(hours, SHORTEST_STOP_HOURS)


@lean_kernel
def _place(
    routes: Table, first: Ints, outlets: Table, offers: Table, choice: OutletChoice, by_finish: bool
) -> bool:
    """Place vehicles for a while. Returns whether any may be left."""
    work = 0
    while work < _WORK_BETWEEN_POLLS:
        outlet = _earliest_offer(offers)
        if outlet < 0:
            return False
        offer, station, kw = offers[outlet], outlets[outlet]["station"], outlets[outlet]["max_kw"]
        route = offer["route"]
        if route >= 0 and choice.outlet[routes[route]["vehicle"]] < 0:
            vehicle = routes[route]["vehicle"]
            choice.route[vehicle], choice.outlet[vehicle] = route, outlet
            offer["free"] = max(offer["free"], offer["arrival"]) + charge_hours(routes, route, kw)
        offer["time"], offer["route"] = np.inf, -1
        for route in range(first[station], first[station + 1]):
            if choice.outlet[routes[route]["vehicle"]] < 0:
                arrival = routes[route]["arrival"]
                time = max(offer["free"], arrival)
                if by_finish:
                    time += charge_hours(routes, route, kw)
                if time < offer["time"] or (time == offer["time"] and arrival < offer["arrival"]):
                    offer["time"], offer["arrival"], offer["route"] = time, arrival, route
        work += len(offers) + first[station + 1] - first[station]
    return True


@lean_kernel
def _earliest_offer(offers: Table) -> int:
    """The outlet with the earliest time, and then the earliest arrival; -1 if none has any."""
    best, time, arrival = -1, np.inf, -np.inf
    for outlet in range(len(offers)):
        offer = offers[outlet]
        if offer["time"] < time or (offer["time"] == time and offer["arrival"] < arrival):
            best, time, arrival = outlet, offer["time"], offer["arrival"]
    return best
