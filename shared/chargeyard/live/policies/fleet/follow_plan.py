"""Carry out the day-ahead plan, and optimise the rest of the day again where it departs from it.

While every battery is on course, nothing changes. Otherwise trips that would fail get another
vehicle (`duties/repair.py`), and the planner's charging solver works out the rest of the day for
the real bill. Where that leaves something to gain, a deeper search is asked for, whose plan
arrives as a revision. With no plan in force, the site runs as under `balanced`.
"""

from chargeyard.live.policies.fleet import balanced
from chargeyard.live.policies.fleet.duties.agenda import Agenda
from chargeyard.live.policies.fleet.duties.following import follow_schedule
from chargeyard.live.policies.fleet.duties.margins import observe
from chargeyard.live.policies.fleet.duties.plans import agenda_of, revised, take_up
from chargeyard.live.policies.fleet.duties.replanning import ready_at, replan, serve
from chargeyard.live.policies.fleet.duties.review import (
    is_off_course,
    next_review,
    plan_wanted,
    review_is_due,
    to_serve,
)
from chargeyard.live.policy import Foresight, Orders, Policy
from chargeyard.live.site.memory import FleetMemory
from chargeyard.live.site.state import NEVER
from chargeyard.live.site.view import LiveSite
from chargeyard.solvers.features import EVERYTHING


def _decide(site: LiveSite) -> Orders:
    memory = site.state.policy.fleet
    if site.due(site.state.plan.end):
        if memory.following:
            site.state.policy.fleet = FleetMemory(errors=memory.errors)
        return balanced.POLICY.decide(site)
    orders = _review(site) if review_is_due(site) else Orders()
    orders.wake_at = memory.review_at
    return follow_schedule(site, orders)


def _review(site: LiveSite) -> Orders:
    memory = site.state.policy.fleet
    news = [event.day_planned for event in site.news if event.day_planned]
    plans = [plan for plan in news if not plan.revision]
    first, joined = not memory.following, memory.following and bool(plans)
    agenda = agenda_of(site, take_up(site, plans))
    revisions = [plan for plan in news if plan.revision]
    # A later plan was made from forecasts, and knows nothing of the hours before it.
    served, surprised = serve(agenda, to_serve(agenda)), observe(site)
    if is_off_course(agenda, first) or joined or served or surprised or revisions:
        replan(agenda)
        agenda = revised(agenda, revisions[-1]) if revisions else agenda
        agenda.remember()
        memory.lack_kwh = {name: kwh for name in agenda.days if (kwh := agenda.lack_kwh(name))}
    orders = _assignments(agenda)
    orders.plan_wanted, memory.review_at = plan_wanted(agenda), next_review(agenda)
    return orders


def _assignments(agenda: Agenda) -> Orders:
    orders = Orders()
    drivers = {id(row): name for name, chain in agenda.chains.items() for row in chain}
    for name, row in agenda.site.state.open_trips().items():
        driver = drivers.get(id(row))
        if not row.released and driver != row.vehicle_id:
            orders.vehicles[name] = driver
        if driver and agenda.delayed and row.key in agenda.delayed:
            orders.delays[name] = ready_at(agenda, driver, row)
        elif row.ready_at < NEVER:
            orders.delays[name] = NEVER
    return orders


POLICY = Policy(_decide, EVERYTHING, foresight=Foresight.PLAN)
