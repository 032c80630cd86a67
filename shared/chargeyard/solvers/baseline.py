"""What a plan's work would cost if every vehicle charged on arrival: the baseline for savings."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from chargeyard.model import Plan, Problem, Reservation, Session, tolerance
from chargeyard.model.charge import Charge, charges_of
from chargeyard.solvers.charging.flow import energy_cost, relaxed_charging
from chargeyard.solvers.charging.laxity.sweep import least_laxity
from chargeyard.solvers.charging.laxity.workspace import new_workspace
from chargeyard.solvers.charging.loosened import loosened
from chargeyard.solvers.charging.needs import STAY, VEHICLE, Needs
from chargeyard.solvers.charging.site import NO_CHARGER, ChargingSite, build_site
from chargeyard.solvers.demand import Demand
from chargeyard.solvers.fleet.tables.depot import build_depot
from chargeyard.solvers.fleet.tables.stays import needs_of
from chargeyard.solvers.grid import Grid, build_grid
from chargeyard.solvers.parking.max_flow.earliest import earliest_load_kw
from chargeyard.solvers.toolkit.arrays import Floats

Charges = Mapping[str, Sequence[Charge]]
_MOST_CELLS = 1_000_000  # visits times slots; a larger problem gets longer slots
_MOST_FLOW_CELLS = 20_000  # a larger flow would take too long for a baseline


class Baseline(NamedTuple):
    """The two parts of a bill."""

    energy_cost: float
    demand_cost: float


def on_arrival_bill(problem: Problem, plan: Plan) -> Baseline | None:
    """The bill if each vehicle drew what its work needs as early as it can; None with no tariff.

    Stays, batteries, curves, chargers and limits hold, but any power is allowed. Where the site is
    so tight that the energy fits only by planning ahead, it is the earliest flow that fits; and
    what is still left over, in a large fleet, is billed at the mean price.
    """
    if problem.tariff is None or problem.routing is not None:
        return None
    charges = charges_of(problem.horizon, plan.schedules)
    grid, needs = _fleet(problem, plan, charges) if problem.fleet else _visits(problem, charges)
    site = build_site(problem, grid, needs)
    site.chargers["min_kw"], site.vehicles["worth"] = 0, 1
    load_kw = _earliest_kw(site, grid, needs, fleet=problem.fleet is not None)
    drawn_kwh = float(load_kw @ grid.hours)
    left_kwh = float(needs.vehicles["target_kwh"].sum()) - drawn_kwh
    mean_price = float(np.average(grid.price, weights=grid.hours))
    if drawn_kwh > 0:
        mean_price = energy_cost(grid, load_kw) / drawn_kwh
    for_energy = energy_cost(grid, load_kw) + left_kwh * mean_price
    return Baseline(round(for_energy, 6), round(grid.demand.cost(load_kw + grid.base_kw), 6))


def _earliest_kw(site: ChargingSite, grid: Grid, needs: Needs, fleet: bool) -> Floats:
    """The load by slot: by a flow or, with chargers or curves, by least laxity if that fits all."""
    if not fleet and not len(site.chargers):
        return earliest_load_kw(grid, needs)
    large = fleet and needs.cells > _MOST_FLOW_CELLS
    if large or len(site.chargers) or len(site.curves):
        workspace = new_workspace(site)
        if sum(least_laxity(site, workspace)) < tolerance.KWH or large:
            return np.asarray(workspace.load[0])
    if not fleet:
        return earliest_load_kw(*loosened(site, grid))
    no_peak = Demand.flat(0, 0, grid.hours)
    by_time = replace(grid, price=grid.edges[1:], base_kw=np.zeros(grid.slots), demand=no_peak)
    flow = relaxed_charging(*loosened(site, by_time))
    assert flow is not None
    return np.asarray(flow.charging.kw.sum(axis=0))


def _kwh(charges: Sequence[Charge]) -> float:
    return sum(charge.kwh for charge in charges)


def _fleet(problem: Problem, plan: Plan, charges: Charges) -> tuple[Grid, Needs]:
    depot = build_depot(problem)
    needs = needs_of(depot, depot.assignment_of(plan))
    vehicles, stays = needs.vehicles, needs.stays
    ids = [depot.fleet.vehicles[number].id for number in depot.electric.tolist()]
    # What a plan takes beyond the need, because it is paid to, no depot would take on arrival.
    needed_kwh = np.maximum(vehicles["target_kwh"], stays["least_kwh"][vehicles["end_stay"] - 1])
    vehicles["target_kwh"] = np.minimum([_kwh(charges.get(name, ())) for name in ids], needed_kwh)
    vehicles["min_kw"] = 0
    for limit in ("least_kwh", "most_kwh"):
        stays[limit] = np.minimum(stays[limit], vehicles["target_kwh"][stays["vehicle"]])
    return depot.grid, replace(needs, uninterrupted=False)


def _visits(problem: Problem, charges: Charges) -> tuple[Grid, Needs]:
    """Sessions and reservations. A reservation keeps its charger and takes the highest rate."""
    visits: list[Session | Reservation] = []
    top_kw = math.inf
    if problem.parking is not None:
        visits += problem.parking.sessions
    if problem.booking is not None:
        visits += problem.booking.reservations
        top_kw = max(problem.booking.rates_kw)
    visits = [visit for visit in visits if charges.get(visit.id)]
    at = problem.horizon.hours_at
    times = np.array([(at(v.arrival), at(v.departure)) for v in visits]).reshape(-1, 2)
    grid = build_grid(problem, times, _MOST_CELLS // max(1, len(visits)))
    numbers = {charger.id: number for number, charger in enumerate(problem.site.chargers)}

    vehicles, stays = np.zeros(len(visits), dtype=VEHICLE), np.zeros(len(visits), dtype=STAY)
    pins = [v.charger_id if isinstance(v, Session) else charges[v.id][0].charger_id for v in visits]
    vehicles["charger"] = [numbers.get(pin or "", NO_CHARGER) for pin in pins]
    vehicles["circuit"] = [grid.wiring.number(getattr(v, "circuit_id", None)) for v in visits]
    vehicles["max_kw"] = [min(top_kw, v.max_charge_kw or math.inf) for v in visits]
    vehicles["target_kwh"] = stays["most_kwh"] = [_kwh(charges[v.id]) for v in visits]
    vehicles["first_stay"] = stays["vehicle"] = np.arange(len(visits))
    vehicles["end_stay"] = vehicles["first_stay"] + 1
    stays["first_slot"] = grid.edge_after(times[:, 0])
    stays["end_slot"] = np.maximum(stays["first_slot"], grid.edge_before(times[:, 1]))
    return grid, Needs(vehicles, stays, np.empty((0, 2)))
