"""The rest of a live fleet's day as a problem, and what is now meant to happen in it as a plan."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from chargeyard.live.outlook.stays import VehicleDay, chains_of, day_of, expected_blocks, within
from chargeyard.live.site.state import NEVER
from chargeyard.live.site.timeline import HOUR, instant
from chargeyard.live.site.view import LiveSite
from chargeyard.model import (
    Assignment,
    Circuit,
    Horizon,
    Period,
    Plan,
    PowerInterval,
    Price,
    Problem,
    Schedule,
    Site,
    Tariff,
    Vehicle,
)
from chargeyard.model.limits import MAX_HORIZON_DAYS

_DAY = 24 * HOUR
_LONGEST = MAX_HORIZON_DAYS * _DAY
# The time allowed for charging after a trip that no plan covers.
_OVERTIME_SECONDS = 12 * HOUR


def end_of_day(site: LiveSite) -> float:
    """When the final levels are due: at the end of the plans, or after trips that lie beyond."""
    state = site.state
    planned = site.now + _DAY if site.due(state.plan.end) else state.plan.end
    beyond = (r.end + _OVERTIME_SECONDS for r in state.open_trips().values() if r.start >= planned)
    return min(site.end, max([planned, *beyond]))


def final_kwh(site: LiveSite, name: str) -> float:
    """What the vehicle is to hold then."""
    return site.state.policy.fleet.final_kwh.get(name, site.vehicles[name].final_kwh)


def rest_of_day(site: LiveSite) -> tuple[Problem, Plan]:
    """From now to `end_of_day`. The plan has assignments and schedules only, and is not checked.

    A vehicle that is away has the level that it should bring back, and is available once it has
    rested. A later run of a recurring trip goes by its `key`.
    """
    now = site.now
    end = max(min(end_of_day(site), now + _LONGEST), now + 1)
    days = {name: day_of(site, name, chain, end) for name, chain in chains_of(site).items()}
    rows = {n: r for n, r in site.state.open_trips().items() if not r.released and r.start < end}
    fleet = {
        "vehicles": tuple(_vehicle(site, day) for day in days.values()),
        "trips": tuple(row.trip.model_copy(update={"id": name}) for name, row in rows.items()),
    }
    problem = Problem(
        horizon=Horizon(
            start=instant(now), end=instant(end), step_minutes=site.config.step_minutes
        ),
        site=_site(site, end),
        tariff=_tariff(site, end),
        fleet=site.fleet.model_copy(update=fleet),
    )
    drivers = (
        Assignment(trip_id=n, vehicle_id=r.vehicle_id) for n, r in rows.items() if r.vehicle_id
    )
    return problem, Plan(assignments=tuple(drivers), schedules=tuple(_schedules(site, days)))


def _vehicle(site: LiveSite, day: VehicleDay) -> Vehicle:
    vehicle, status = day.vehicle, site.state.vehicles[day.vehicle.id]
    rest, back = site.fleet.turnaround_minutes * 60, day.stays[0].start
    free_at = back + rest if status.away or status.sent_on else max(back, status.returned_at + rest)
    update: dict[str, object] = {}
    if not site.due(free_at):
        until = vehicle.available_until
        if free_at >= (until.timestamp() if until else NEVER):
            free_at, update["available_until"] = site.now + 2 * _LONGEST, None
        update["available_from"] = instant(free_at)
    if battery_kwh := vehicle.battery_kwh:
        update["initial_percent"] = min(100 * day.level_kwh / battery_kwh, 100)
        final_percent = 100 * final_kwh(site, vehicle.id) / battery_kwh
        update["final_percent"] = min(max(final_percent, 0), vehicle.max_percent)
    return vehicle.model_copy(update=update)


def _site(site: LiveSite, end: float) -> Site:
    supply = site.supply
    times = [site.now, *supply.power_changes(site.now, end)]
    limits = [supply.limit_kw(time) for time in times]
    own_base = [supply.base_kw(time) for time in times]
    for row in own_base:
        for number, kw in list(enumerate(row))[1:]:
            row[supply.wiring.parents[number]] -= kw

    def intervals(rows: list[list[float]], number: int, usual: float) -> tuple[PowerInterval, ...]:
        runs = _runs(times, [row[number] for row in rows], end)
        return tuple(
            PowerInterval(start=instant(a), end=instant(b), kw=kw)
            for a, b, kw in runs
            if kw != usual
        )

    def as_it_stands(number: int, circuit: Circuit) -> Circuit:
        standing = math.inf if circuit.limit_kw is None else circuit.limit_kw
        lists = {
            "limits": intervals(limits, number, standing),
            "base_load": intervals(own_base, number, 0),
        }
        return circuit.model_copy(update=lists)

    circuits = tuple(as_it_stands(*pair) for pair in enumerate(supply.wiring.circuits))
    # A site that lists no chargers would have a plug for each vehicle.
    working = tuple(c for c in site.chargers.values() if site.works(c.id))
    chargers = working or site.config.site.chargers
    return site.config.site.model_copy(update={"circuits": circuits, "chargers": chargers})


def _tariff(site: LiveSite, end: float) -> Tariff | None:
    """An unknown price counts as the dearest known one, as it does for every policy."""
    times = [site.now, *site.supply.changes(site.now, end)]
    known = list(map(site.supply.price, times))
    if site.config.tariff is None and not site.state.prices:
        return None
    dearest = max((price for price in known if price is not None), default=0.0)
    runs = _runs(times, [dearest if price is None else price for price in known], end)
    prices = tuple(Price(start=instant(a), end=instant(b), per_kwh=price) for a, b, price in runs)
    return site.supply.billed_tariff().model_copy(update={"prices": prices})


def _runs(
    times: Sequence[float], values: Sequence[float], end: float
) -> Iterator[tuple[float, float, float]]:
    """The start, end and value of each run of equal values."""
    pairs = groupby(zip(times, values, strict=True), key=lambda pair: pair[1])
    firsts = [next(run) for _, run in pairs]
    for (start, value), (until, _) in zip(firsts, [*firsts[1:], (end, 0)], strict=True):
        if instant(start) < instant(until):
            yield start, until, value


def _schedules(site: LiveSite, days: Mapping[str, VehicleDay]) -> Iterator[Schedule]:
    for name, day in days.items():
        blocks = expected_blocks(site, day)
        periods = tuple(
            Period(start=instant(b.start), end=instant(b.end), kw=b.kw, charger_id=b.charger_id)
            for stay in day.stays
            for b in within(blocks, stay.start, stay.end)
        )
        if periods:
            yield Schedule(id=name, periods=periods)
