"""Every vehicle drives to its nearest station and joins the shortest queue there.

This is what drivers do unaided. It strands no vehicle that could be served, and promises nothing
else. Source: the baseline NA of Zhu et al., "The Charging-Scheduling Problem for Electric Vehicle
Networks", section V.
"""

import numpy as np

from chargeyard.model import PlanStatus, Problem
from chargeyard.solvers.features import EVERYTHING
from chargeyard.solvers.method import Draft, Method
from chargeyard.solvers.routing.result.draft import draft_of
from chargeyard.solvers.routing.tables.region import OutletChoice, Routes, build_region
from chargeyard.solvers.run import Run


def nearest(net: Routes) -> OutletChoice:
    """Arrivals take a station's outlets in turn, beginning with the one that is free first."""
    route = net.first_route[:-1].copy()
    taken = net.routes[route]
    order = np.lexsort((taken["arrival"], taken["station"]))
    station = taken["station"][order]
    ahead = np.arange(len(order)) - station.searchsorted(station)
    turns = np.lexsort((net.outlets["free"], net.outlets["station"]))
    outlet = np.empty_like(route)
    outlet[order] = turns[net.first_outlet[station] + ahead % np.diff(net.first_outlet)[station]]
    return OutletChoice(route, outlet)


def _solve(problem: Problem, run: Run) -> Draft:
    region = build_region(problem, run)
    run.report("choosing the nearest stations")
    return draft_of(region, nearest(region.net), PlanStatus.FEASIBLE)


METHOD = Method(_solve, EVERYTHING)
