"""Events that bring a whole day: a plan for one ahead, or one that is past to learn from."""

from chargeyard.live import events
from chargeyard.live.answer import Block
from chargeyard.live.handlers.fleet import RECURS_AFTER_SECONDS, same_run, trip_requested
from chargeyard.live.handlers.turn import Effect, Turn
from chargeyard.live.outlook.stays import drivers_of
from chargeyard.live.site import daily
from chargeyard.live.site.state import DayPlan, OpenTrip, key_of
from chargeyard.live.site.timeline import paint, pieces_of
from chargeyard.model import Fleet, Problem, Trip, parse_problem
from chargeyard.model.errors import invalid

# Below the time of any event, so that what was reported live outranks what a plan assumed.
_ASSUMED = 0.0


def day_planned(turn: Turn, event: events.DayPlanned) -> Effect:
    """Follow this plan within its horizon, and earlier ones outside it.

    A revision changes nothing that is known. It is an offer to the policy.
    """
    site, state, problem = turn.site, turn.site.state, _same_kind(turn, event.problem)
    start, end = problem.horizon.start.timestamp(), problem.horizon.end.timestamp()
    if event.revision:
        return Effect.LATE if site.due(end) else Effect.REPLAN
    if site.due(end) or not turn.newest(f"plan {problem.horizon.end.date()}"):
        return Effect.LATE
    for subject in [s for s in state.told_at if s.startswith("plan ")][:-8]:
        del state.told_at[subject]
    for piece in pieces_of(problem.tariff.prices if problem.tariff else (), _ASSUMED):
        paint(state.prices, piece)
    if problem.tariff is not None:
        site.supply.demand.learn_windows(problem.tariff)
    daily.expect(site, problem, event.plan)
    if problem.fleet is not None:
        _open_trips(turn, problem.fleet, drivers_of(event), start, end)
    blocks = {name: _outside(row, start, end, site.now) for name, row in state.plan.blocks.items()}
    for schedule in event.plan.schedules:
        blocks.setdefault(schedule.id, []).extend(
            Block(p.start.timestamp(), p.end.timestamp(), p.kw, p.charger_id)
            for p in schedule.periods
        )
    replanned = {key_of(trip) for trip in problem.fleet.trips} if problem.fleet else set()
    still_open = {row.key for row in state.open_trips().values()} - replanned
    kept = {key: name for key, name in state.plan.assignments.items() if key in still_open}
    state.plan = DayPlan(
        end=max(end, state.plan.end),
        assignments=kept | drivers_of(event),
        blocks={name: sorted(row, key=lambda b: b.start) for name, row in blocks.items() if row},
    )
    return Effect.REPLAN


def past_day(turn: Turn, day: Problem) -> Effect:
    """Let the policy learn from a day, if it learns at all."""
    day = _same_kind(turn, day)
    if turn.policy.learn is None:
        raise invalid("", f"the policy {turn.site.config.policy!r} does not learn from past days")
    turn.policy.learn(turn.site, day)
    return Effect.REPLAN


def _same_kind(turn: Turn, problem: Problem) -> Problem:
    problem = parse_problem(problem)
    if problem.kind != turn.site.kind:
        raise invalid("", f"is a {problem.kind} problem, but this is a {turn.site.kind} site")
    return problem


def _open_trips(
    turn: Turn, fleet: Fleet, drivers: dict[str, str], start: float, end: float
) -> None:
    """The plan's timetable replaces an earlier plan's, but no trip that was reported live."""
    site, state = turn.site, turn.site.state
    listed = {trip.id: trip.start.timestamp() for trip in fleet.trips}
    for name in list(state.trips):
        runs = state.runs_of(name)
        again = same_run(runs, listed[name]) if name in listed else None
        dropped = [r for r in runs if _assumed(r) and start <= r.start < end and r is not again]
        state.set_runs(name, [row for row in runs if row not in dropped])
    for trip in fleet.trips:
        leaves = listed[trip.id]
        known = same_run(state.runs_of(trip.id), leaves)
        if closed := state.closed_runs.get(trip.id):
            called_off = any(abs(other - leaves) < RECURS_AFTER_SECONDS for other in closed)
        else:
            called_off = state.gone.get(trip.id, -1.0) >= min(start, turn.time)
        driver = drivers.get(key_of(trip))
        carried = leaves < min(start, site.now) and not (known or called_off)
        if carried and driver in state.vehicles and _carry_over(turn, trip, driver):
            continue
        if (leaves >= site.now or (carried and driver)) and (
            _assumed(known) if known else not called_off
        ):
            state.gone.pop(trip.id, None)
            trip_requested(Turn(site, turn.policy, site.now, turn.decisions), trip)
            if row := same_run(state.runs_of(trip.id), leaves):
                row.told_at = _ASSUMED


def _carry_over(turn: Turn, trip: Trip, vehicle_id: str) -> bool:
    """Settle a trip that is under way, unless its vehicle has yet to be reported as gone."""
    status = turn.site.state.vehicles[vehicle_id]
    if status.away:
        status.trip = status.trip or trip
    over = turn.site.due(trip.end.timestamp()) or status.returned_at > trip.start.timestamp()
    return status.away or over


def _assumed(row: OpenTrip) -> bool:
    return row.told_at == _ASSUMED and not row.released


def _outside(blocks: list[Block], start: float, end: float, now: float) -> list[Block]:
    before = [b._replace(end=min(b.end, start)) for b in blocks if b.start < start]
    after = [b._replace(start=max(b.start, end)) for b in blocks if b.end > end]
    return [block for block in (*before, *after) if block.end > now]
