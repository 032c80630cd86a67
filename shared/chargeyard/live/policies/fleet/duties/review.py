"""When to look at the agenda again, and what for. Doing so at every turn would take too long."""

from itertools import pairwise

from chargeyard.live.control.seating import plug_ins_used
from chargeyard.live.control.trips import waiting_trip
from chargeyard.live.outlook.stays import within
from chargeyard.live.policies.fleet.duties.agenda import Agenda
from chargeyard.live.site.state import NEVER, OpenTrip
from chargeyard.live.site.timeline import HOUR
from chargeyard.live.site.view import LiveSite

_OF_SERVICE = frozenset(
    {
        "vehicle_out_of_service",
        "vehicle_in_service",
        "charger_out_of_service",
        "charger_in_service",
        "charger_offline",
        "charger_online",
    }
)
# After these another schedule may be cheaper, even if the present one still works.
_OF_THE_BILL = frozenset({"price_update", "base_load_update", "limit_update", "peak_update"})
_ROUTINE = frozenset({"tick", "meter_reading", "circuit_reading"})
_NO_LACK_KWH = 0.01
# A smaller change in what the building draws beyond its forecast waits for the next step.
_BASE_SHARE = 0.01  # of the charging load
_LEAST_BASE_KW = 1.0
# A trip with no vehicle is tried again at every review in its last hour.
_RETRY_SECONDS = HOUR
_CATCH_UP_SECONDS = 2.0  # after a turn that ran out of time
_BETWEEN_PLANS_SECONDS = HOUR
_LACK_SHARE = 0.02  # of a battery: lacking more than this at the end calls for a deeper search


def review_is_due(site: LiveSite) -> bool:
    """At each step, when a trip or a vehicle is due, and after any event but a routine one."""
    memory = site.state.policy.fleet
    return (
        site.due(memory.review_at)
        or not memory.following
        or not _kinds(site) <= _ROUTINE
        or _base_has_moved(site)
    )


def is_off_course(agenda: Agenda, taken_up: bool) -> bool:
    """Whether the charging has to be worked out again, or may gain from that.

    A plan that has just been `taken_up` may have been made for another state of the site.
    """
    site, memory = agenda.site, agenda.site.state.policy.fleet
    moved, memory.unforeseen_kw = _base_has_moved(site), _unforeseen_kw(site)
    kinds, unfinished = _kinds(site), memory.unfinished
    if moved or unfinished or not kinds.isdisjoint(_OF_SERVICE | _OF_THE_BILL):
        return True
    cancelled = (event.cancel.id for event in site.news if event.cancel)
    if any(memory.upset or max(site.state.closed_runs.get(n, [0])) > site.now for n in cancelled):
        return True
    if any(waiting_trip(site, name) for name in site.vehicles) or any(agenda.failures()):
        return True
    if any(agenda.lack_kwh(n) > memory.lack_kwh.get(n, 0.0) + _NO_LACK_KWH for n in agenda.days):
        return True
    return taken_up and (_out_of_plug_ins(agenda) or agenda.tables.overloaded())


def to_serve(agenda: Agenda) -> list[OpenTrip]:
    """The trips without a vehicle that are worth another try now."""
    site, kinds = agenda.site, _kinds(agenda.site)
    driven = {id(row) for chain in agenda.chains.values() for row in chain}
    asked = {event.trip_requested.id for event in site.news if event.trip_requested}
    freed = site.state.policy.fleet.unfinished or not kinds.isdisjoint(
        {*_OF_SERVICE, *_OF_THE_BILL, "cancel", "vehicle_returned", "day_planned"}
    )
    planned = site.state.plan.assignments
    return [
        row
        for row in site.state.open_trips().values()
        if not (row.released or id(row) in driven)
        and (
            row.trip.id in asked
            or site.due(row.start - _RETRY_SECONDS)
            or (freed and (row.told_at or row.key in planned))
        )
    ]


def next_review(agenda: Agenda) -> float:
    """The next step, departure or expected return; or at once, after a first turn out of time."""
    site, memory = agenda.site, agenda.site.state.policy.fleet
    again, memory.unfinished = memory.unfinished, agenda.attempt is not None and site.over()
    times = [
        site.step_after(site.now),
        site.now + _CATCH_UP_SECONDS if memory.unfinished and not again else NEVER,
    ]
    times += (row.start for row in site.state.trips.values())
    times += (day.stays[0].start for day in agenda.days.values())
    return min(time for time in times if not site.due(time))


def plan_wanted(agenda: Agenda) -> str:
    """Why a search over all assignments is worth its time now, if it is."""
    site, memory = agenda.site, agenda.site.state.policy.fleet
    if agenda.attempt is None or not site.due(memory.asked_at + _BETWEEN_PLANS_SECONDS):
        return ""
    driven = {id(row) for chain in agenda.chains.values() for row in chain}
    ahead = [r for r in site.state.open_trips().values() if not (r.released or site.due(r.start))]
    lost = [
        r
        for r in ahead
        if id(r) not in driven and (r.told_at or r.key in site.state.plan.assignments)
    ]
    short = [
        name
        for name, kwh in memory.lack_kwh.items()
        if kwh > _LACK_SHARE * (site.vehicles[name].battery_kwh or 0)
    ]
    reason = ""
    if lost:
        reason = f"trip {lost[0].trip.id!r} has no vehicle"
    elif ahead and agenda.delayed:
        reason = "a trip will leave late"
    elif ahead and short and agenda.until >= agenda.end:
        reason = f"{short[0]!r} will end the day short"
    elif ahead and any(kind.endswith("service") for kind in _kinds(site)):
        reason = "equipment has gone out of service or come back"
    memory.asked_at = site.now if reason else memory.asked_at
    return reason


def _out_of_plug_ins(agenda: Agenda) -> bool:
    """Whether a vehicle that charged before the plan came cannot take the plan's chargers."""
    site = agenda.site
    for name, car in site.state.cars.items() if site.chargers else ():
        if used := plug_ins_used(site, car):
            blocks = within(agenda.blocks[name], site.now, agenda.days[name].stays[0].end)
            # Another vehicle's turn on its charger costs it a plug-in, too.
            displaced = car.charger_id and any(
                block.charger_id == car.charger_id
                for other, row in agenda.blocks.items()
                if blocks and other != name
                for block in within(row, site.now, blocks[0].start)
            )
            seats = [None if displaced else car.charger_id, *(b.charger_id for b in blocks)]
            moves = sum(one != other for one, other in pairwise(seats))
            if moves and used + moves > site.config.site.plug_ins_per_stay:
                return True
    return False


def _kinds(site: LiveSite) -> set[str]:
    return {kind for event in site.news for kind in event.kinds}


def _unforeseen_kw(site: LiveSite) -> float:
    return sum(row.base_kw - (row.forecast_kw or 0.0) for row in site.state.readings.values())


def _base_has_moved(site: LiveSite) -> bool:
    load_kw = sum(car.planned_kw for car in site.state.cars.values())
    change_kw = abs(_unforeseen_kw(site) - site.state.policy.fleet.unforeseen_kw)
    return change_kw > max(_BASE_SHARE * load_kw, _LEAST_BASE_KW)
