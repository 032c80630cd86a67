"""Carry out the day-ahead plan, and mend it where the day departs from it.

Each turn follows every battery through the rest of the plan. While all goes well, nothing
changes. A vehicle that would fail a trip or end short is given more of the power that is spare;
failing that, others charge later for it; and only then do trips change vehicle (`repair.py`).
With no plan in force, the site runs as under `balanced`.
"""

from chargeyard.live.events import DayPlanned
from chargeyard.live.policies.fleet import balanced
from chargeyard.live.policies.fleet.duties.agenda import SHORT_KWH, Agenda, forget_changes
from chargeyard.live.policies.fleet.duties.repair import insist, place, rescue, stand_by
from chargeyard.live.policies.fleet.duties.review import up_for_review
from chargeyard.live.policy import Foresight, Orders, Policy
from chargeyard.live.site.memory import FleetMemory
from chargeyard.live.site.state import OpenTrip
from chargeyard.live.site.timeline import HOUR
from chargeyard.live.site.view import LiveSite
from chargeyard.solvers.features import EVERYTHING, Feature

# A trip with no vehicle is tried again in its last hour, at each step and each return.
_RETRY_SECONDS = HOUR
# The time allowed for charging after a trip that ends later than the plan does.
_OVERTIME_SECONDS = 12 * HOUR


def _decide(site: LiveSite) -> Orders:
    state = site.state
    if site.due(state.plan.end):
        if state.policy.fleet.following:
            state.policy.fleet = FleetMemory()
        return balanced.POLICY.decide(site)
    agenda = _agenda(site, _drivers(site))
    review = up_for_review(site)
    if review.supply:
        agenda.make_room()
    _serve_trips(agenda, retry=bool(review.vehicles))
    # A pool's plan leaves nobody full without need, which is fine only while all goes well.
    if site.fleet.full_recharge and state.policy.fleet.upset and state.trips:
        stand_by(agenda)
    for name, duty in agenda.duties.items():
        if duty.lack_kwh > SHORT_KWH and name in review.vehicles and not site.over():
            agenda.refit(name, duty.chain, only_if_better=True)
    return agenda.orders()


def _drivers(site: LiveSite) -> dict[str, str | None]:
    """Each open trip's vehicle: the one it has, unless a plan has just come."""
    state = site.state
    drivers = {name: row.vehicle_id for name, row in state.trips.items() if not row.released}
    plans = [event.day_planned for event in site.news if event.day_planned]
    if plans or not state.policy.fleet.following:
        forget_changes(site)
        state.policy.fleet.upset = False
        replanned = [row.trip_id for planned in plans for row in planned.plan.assignments]
        planned_for = {n: state.plan.assignments.get(r.key) for n, r in state.trips.items()}
        for name in replanned if state.policy.fleet.following else planned_for:
            if name in drivers and planned_for[name]:
                drivers[name] = planned_for[name]
        state.policy.fleet.following = True
    for planned in plans:
        _note_final_levels(site, planned)
    return drivers


def _note_final_levels(site: LiveSite, planned: DayPlanned) -> None:
    """A repair aims for the final level, or for as much of it as the plan itself reaches."""
    fleet = planned.problem.fleet
    assert fleet is not None
    vehicles, trips = {v.id: v for v in fleet.vehicles}, {t.id: t for t in fleet.trips}
    spent_kwh = dict.fromkeys(vehicles, 0.0)
    for row in planned.plan.assignments:
        if row.vehicle_id in vehicles and row.trip_id in trips:
            spent_kwh[row.vehicle_id] += vehicles[row.vehicle_id].kwh_for(trips[row.trip_id])
    drawn_kwh = {
        row.id: sum(p.kw * (p.end - p.start).total_seconds() / HOUR for p in row.periods)
        for row in planned.plan.schedules
    }
    for name, vehicle in vehicles.items():
        if name in site.vehicles and not vehicle.combustion:
            gained_kwh = drawn_kwh.get(name, 0) * vehicle.efficiency - spent_kwh[name]
            wanted_kwh = (
                vehicle.kwh_at(vehicle.max_percent) if fleet.full_recharge else vehicle.final_kwh
            )
            reached_kwh = vehicle.initial_kwh + gained_kwh
            site.state.policy.fleet.final_kwh[name] = min(wanted_kwh, reached_kwh)


def _agenda(site: LiveSite, drivers: dict[str, str | None]) -> Agenda:
    state = site.state
    chains: dict[str, list[OpenTrip]] = {}
    for name in sorted(drivers, key=lambda name: state.trips[name].start):
        chains.setdefault(drivers[name] or "", []).append(state.trips[name])
    overtime = [
        row.end + _OVERTIME_SECONDS for row in state.trips.values() if row.end > state.plan.end
    ]
    final_kwh = {
        name: state.policy.fleet.final_kwh.get(name, vehicle.final_kwh)
        for name, vehicle in site.vehicles.items()
    }
    end = min(site.end, max([state.plan.end, *overtime]))
    return Agenda(site, end, chains, final_kwh, state.plan.blocks)


def _serve_trips(agenda: Agenda, retry: bool) -> None:
    """Mend the failing trips, earliest first, and then try those that have no vehicle."""
    site = agenda.site
    driven = {row.trip.id for duty in agenda.duties.values() for row in duty.chain}
    waiting = [
        row
        for name, row in site.state.trips.items()
        if not (row.released or name in driven)
        and (not row.answered or site.due(row.start - retry * _RETRY_SECONDS))
    ]
    for _ in site.state.trips:
        failing = [
            (stay.end, name, stay.trip)
            for name, duty in agenda.duties.items()
            if (stay := duty.forecast.failing) and stay.trip
        ]
        if not failing or (site.over() and not site.due(min(failing)[0])):
            break
        _, name, row = min(failing)
        site.state.policy.fleet.upset = True
        waiting += [other for other in rescue(agenda, name, row) if other is not row]
    waiting.sort(key=lambda row: row.start)
    for row in waiting:
        if (site.over() and not site.due(row.start)) or place(agenda, row):
            continue
        # What the plan itself left out is served only where that costs the rest nothing.
        if row.key in site.state.plan.assignments or row.told_at:
            waiting += [other for other in insist(agenda, row) if other is not row]


POLICY = Policy(_decide, EVERYTHING & ~(Feature.HANDOVER | Feature.READY), foresight=Foresight.PLAN)
