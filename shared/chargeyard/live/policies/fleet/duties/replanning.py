"""Bringing an agenda back in order: every trip a vehicle, and the cheapest charging for that."""

from collections.abc import Iterable

from chargeyard.live.control.trips import LONGEST_DELAY_SECONDS, charged_at
from chargeyard.live.policies.fleet.duties.agenda import Agenda, Failure
from chargeyard.live.policies.fleet.duties.repair import displace, place
from chargeyard.live.site.state import NEVER, OpenTrip
from chargeyard.live.site.timeline import HOUR

# A pool keeps two vehicles full that are not needed for so long, and one more for every so many.
_IDLE_SECONDS = 3 * HOUR
_VEHICLES_PER_STAND_BY = 40


def replan(agenda: Agenda) -> None:
    """Mend the failing trips, earliest first, and work out the charging again."""
    site = agenda.site
    for _ in range(len(site.state.open_trips()) + 1):
        _mend(agenda, late=True)
        _stand_by(agenda)
        agenda.recharge(agenda.tables.solver.cheapest(site.over))
        if not _mend(agenda, late=False):
            return


def serve(agenda: Agenda, waiting: Iterable[OpenTrip]) -> bool:
    """Try to give these trips a vehicle. Returns whether any got one."""
    site, served, rows = agenda.site, False, sorted(waiting, key=lambda row: row.start)
    for row in rows:
        if site.over() and not site.due(row.start):
            break
        # What the plan itself left out is served only where that costs the rest nothing.
        wanted = bool(row.told_at) or row.key in site.state.plan.assignments
        if place(agenda, row, at_a_loss=wanted):
            served = True
        elif wanted and (later := displace(agenda, row)):
            served = True
            rows.append(later)
    return served


def ready_at(agenda: Agenda, name: str, row: OpenTrip) -> float:
    """When the vehicle could leave on its next trip, if it went on charging. NEVER for another."""
    site, stay = agenda.site, agenda.days[name].stays[0]
    if stay.trip is not row:
        return NEVER
    return charged_at(site, name, row.trip, agenda.levels_kwh(name)[0], max(stay.end, site.now))


def _mend(agenda: Agenda, late: bool) -> bool:
    """Rescue every trip whose vehicle is late, or else the first that is short. False if none."""
    site, mended = agenda.site, False
    while failures := [failure for failure in agenda.failures() if failure.late == late]:
        failure = min(failures, key=lambda failure: failure.row.start)
        if site.over() and not site.due(failure.row.start):
            break
        site.state.policy.fleet.upset = mended = True
        _rescue(agenda, failure)
        if not late:
            break
    return mended


def _rescue(agenda: Agenda, failure: Failure) -> None:
    row, name, late = failure
    chain, delay = agenda.chains[name], NEVER if late else ready_at(agenda, name, row) - row.start
    agenda.assign({name: [other for other in chain if other is not row]})
    if place(agenda, row, name, at_a_loss=True):
        return
    if later := displace(agenda, row):
        serve(agenda, [later])
    elif delay <= LONGEST_DELAY_SECONDS:
        agenda.delayed.add(row.key)
        agenda.assign({name: chain})


def _stand_by(agenda: Agenda) -> None:
    """A pool's plan leaves nobody full without need, which is fine only while all goes well."""
    site = agenda.site
    if site.fleet.full_recharge and site.state.policy.fleet.upset and site.state.trips:
        idle = [
            (day.car.remaining_kwh, name)
            for name, day in agenda.days.items()
            if day.car and day.stays[0].end > site.now + _IDLE_SECONDS
        ]
        count = 2 + len(site.vehicles) // _VEHICLES_PER_STAND_BY
        agenda.standing_by = {name for _, name in sorted(idle)[:count]}
        agenda.changed()
