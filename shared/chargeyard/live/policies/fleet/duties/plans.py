"""Taking up a day-ahead plan, and weighing a revision of the rest of the day."""

from chargeyard.live.answer import Block
from chargeyard.live.control.seating import release_untried
from chargeyard.live.events import DayPlanned
from chargeyard.live.outlook.rest import end_of_day, final_kwh
from chargeyard.live.outlook.stays import drivers_of, within
from chargeyard.live.policies.fleet.duties.agenda import Agenda
from chargeyard.live.policies.fleet.duties.replanning import replan
from chargeyard.live.site.state import OpenTrip
from chargeyard.live.site.timeline import HOUR, MOMENT
from chargeyard.live.site.view import LiveSite
from chargeyard.model import Fleet

# What a revision must gain to be worth telling drivers and staff something new.
_WORTHWHILE_KWH = 1.0
_WORTHWHILE_KM = 1.0
_WORTHWHILE_SHARE = 0.005

Drivers = dict[str, str | None]  # by trip key


def agenda_of(site: LiveSite, drivers: Drivers) -> Agenda:
    """The open trips with these vehicles, or else with those that they have."""
    chains: dict[str, list[OpenTrip]] = {}
    for row in sorted(site.state.open_trips().values(), key=lambda row: row.start):
        name = drivers.get(row.key, row.vehicle_id) if drivers else row.vehicle_id
        if name in site.vehicles and not row.released and site.vehicles[name].may_take(row.trip):
            chains.setdefault(name, []).append(row)
    return Agenda(site, end_of_day(site), chains, {n: final_kwh(site, n) for n in site.vehicles})


def take_up(site: LiveSite, plans: list[DayPlanned]) -> Drivers:
    """Let the plans' charging replace what was worked out, and return their vehicles."""
    state, memory = site.state, site.state.policy.fleet
    drivers: Drivers = {} if memory.following else dict(state.plan.assignments)
    if not memory.following:
        memory.blocks.clear()
        release_untried(site)
    for planned in plans:
        horizon = planned.problem.horizon
        memory.blocks_until = min(memory.blocks_until, horizon.start.timestamp())
        if site.due(memory.blocks_until):
            memory.blocks.clear()
            memory.upset = False
        for name, blocks in memory.blocks.items():
            memory.blocks[name] = within(blocks, site.now, memory.blocks_until)
        if horizon.end.timestamp() >= state.plan.end - MOMENT:
            _note_final_levels(site, planned)
        drivers |= drivers_of(planned)
    memory.following = True
    return drivers


def revised(agenda: Agenda, revision: DayPlanned) -> Agenda:
    """The agenda under the revision if that gains on the site's goals, and else as it is."""
    site = agenda.site
    drivers: Drivers = {row.key: name for name, chain in agenda.chains.items() for row in chain}
    listed = {trip.id for trip in (revision.problem.fleet or Fleet()).trips}
    drivers |= {row.key: None for name, row in site.state.open_trips().items() if name in listed}
    other = agenda_of(site, drivers | drivers_of(revision))
    periods = {schedule.id: schedule.periods for schedule in revision.plan.schedules}
    for name, day in other.days.items():
        if site.fleet.uninterrupted and day.car and day.car.plug_ins:
            continue  # Its charge has begun, and cannot change.
        blocks = (
            Block(p.start.timestamp(), p.end.timestamp(), p.kw, p.charger_id)
            for p in periods.get(name, ())
        )
        other.blocks[name] = sorted(blocks, key=lambda block: block.start)
    replan(other)
    return other if _gains(other, agenda) else agenda


def _gains(new: Agenda, old: Agenda) -> bool:
    def goals(agenda: Agenda) -> tuple[float, ...]:
        site, failing = agenda.site, len(list(agenda.failures())) + len(agenda.delayed)
        electric = (c for n, c in agenda.chains.items() if not site.vehicles[n].combustion)
        return (
            failing - sum(map(len, agenda.chains.values())),
            sum(map(agenda.lack_kwh, agenda.days)),
            -sum(row.trip.distance_km for chain in electric for row in chain),
            agenda.attempt.cost if agenda.attempt else 0.0,
        )

    ours, theirs = goals(new), goals(old)
    margins = 0, _WORTHWHILE_KWH, _WORTHWHILE_KM, _WORTHWHILE_SHARE * abs(theirs[-1])
    differences = zip(ours, theirs, margins, strict=True)
    return next(
        (one < other for one, other, margin in differences if abs(one - other) > margin), False
    )


def _note_final_levels(site: LiveSite, planned: DayPlanned) -> None:
    """What each vehicle is to hold at the end, and what the plan itself leaves it short of that."""
    fleet, memory = planned.problem.fleet or Fleet(), site.state.policy.fleet
    vehicles, trips = {v.id: v for v in fleet.vehicles}, {t.id: t for t in fleet.trips}
    levels = {name: vehicle.initial_kwh for name, vehicle in vehicles.items()}
    for row in planned.plan.assignments:
        if row.vehicle_id in vehicles and row.trip_id in trips:
            levels[row.vehicle_id] -= vehicles[row.vehicle_id].kwh_for(trips[row.trip_id])
    for schedule in (row for row in planned.plan.schedules if row.id in vehicles):
        kwh = sum(p.kw * (p.end - p.start).total_seconds() / HOUR for p in schedule.periods)
        levels[schedule.id] += kwh * vehicles[schedule.id].efficiency
    memory.lack_kwh.clear()
    for name, vehicle in vehicles.items():
        if name in site.vehicles and not vehicle.combustion:
            full_kwh = vehicle.kwh_at(vehicle.max_percent)
            memory.final_kwh[name] = full_kwh if fleet.full_recharge else vehicle.final_kwh
            if levels[name] < memory.final_kwh[name]:
                memory.lack_kwh[name] = memory.final_kwh[name] - levels[name]
