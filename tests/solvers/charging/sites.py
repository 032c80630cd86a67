"""Random sites with their work already assigned, and the checker's word on a schedule for them."""

import random
from typing import NamedTuple

import numpy as np

from chargeyard.check import measure
from chargeyard.model import Assignment, Plan, Problem, Unserved
from chargeyard.model.charge import schedules_of
from chargeyard.solvers.charging.needs import STAY, VEHICLE, Needs
from chargeyard.solvers.fleet.tables.depot import build_depot
from chargeyard.solvers.fleet.tables.stays import needs_of
from chargeyard.solvers.grid import Grid, build_grid
from tests.support.build import ev, problem, session, span, trip

FEATURES = ("chargers", "moves", "minimum", "curve", "demand", "solar", "uninterrupted", "odd")
CURVES = (
    [(50, 10), (100, 3)],
    [(10, 6), (40, 11), (70, 5), (100, 4)],
    [(60, 9), (80, 3), (100, 0)],
)


class Case(NamedTuple):
    problem: Problem
    grid: Grid
    needs: Needs


def case_of(task):
    """Every trip of a fleet must be pinned."""
    if task.parking:
        return _parking_case(task)
    depot = build_depot(task)
    return Case(task, depot.grid, needs_of(depot, depot.tables.trips["pin"].copy()))


def _parking_case(task):
    sessions, hours = task.parking.sessions, task.horizon.hours_at
    times = np.array([(hours(s.arrival), hours(s.departure)) for s in sessions])
    grid = build_grid(task, times)
    pins = {charger.id: number for number, charger in enumerate(task.site.chargers)}
    vehicles, stays = np.zeros(len(sessions), VEHICLE), np.zeros(len(sessions), STAY)
    for n, (s, (arrival, departure)) in enumerate(zip(sessions, times, strict=True)):
        plug = grid.wiring.number(s.circuit_id), pins.get(s.charger_id, -1)
        wish = s.energy_kwh, s.full_value / s.energy_kwh
        vehicles[n] = (*plug, s.max_charge_kw, s.min_charge_kw, *wish, n, n + 1, 0, 0)
        stays[n] = (n, grid.edge_after(arrival), grid.edge_before(departure), 0, s.energy_kwh, 0)
    return Case(
        task, grid, Needs(vehicles, stays, np.empty((0, 2)), False, task.parking.all_or_nothing)
    )


def plan_of(case, kw, charger):
    task = case.problem
    rows = task.parking.sessions if task.parking else task.fleet.vehicles
    plugs = [c.id for c in task.site.chargers]
    charges = case.grid.charges([r.id for r in rows], kw, charger if plugs else None, plugs)
    schedules = schedules_of(task.horizon, charges)
    if task.parking:
        got = zip(rows, kw @ case.grid.hours, strict=True)
        short = [Unserved(id=s.id) for s, kwh in got if kwh < s.energy_kwh - 1e-3]
        return Plan(schedules=schedules, unserved=short)
    driven = [Assignment(trip_id=t.id, vehicle_id=t.vehicle_id) for t in task.fleet.trips]
    return Plan(schedules=schedules, assignments=driven)


def judged(case, kw, charger):
    """The checker's faults, loss and cost."""
    verdict = measure(case.problem, plan_of(case, kw, charger))
    loss = verdict.summary.missing_kwh
    if case.problem.parking:
        loss = sum(s.full_value for s in case.problem.parking.sessions) - verdict.summary.revenue
    return verdict.faults, loss, verdict.summary.cost


def random_case(seed, size=3, hours=8, step=60, features=None):
    """A fleet, or for every third seed a car park. Each feature turns up in two of five."""
    rng = random.Random(seed)
    used = {name for name in FEATURES if rng.random() < 0.4} if features is None else features

    def moment(low, high):
        minutes = 10 if "odd" in used else step
        return round(rng.uniform(low, high) * hours * 60 / minutes) * minutes / 60

    site = _site(rng, used, size, moment, hours)
    work = _parking if seed % 3 == 2 else _fleet
    return case_of(
        problem(
            hours=hours,
            step=step,
            prices=[round(rng.uniform(-0.05, 0.4), 2) for _ in range(rng.choice([4, hours]))],
            tariff={
                "demand_charge_per_kw": rng.choice([0.1, 2]) * ("demand" in used),
                "peak_so_far_kw": rng.choice([0, size]),
                "export_per_kwh": 0.06,
            },
            site=site,
            **work(rng, used, size, moment, site, hours),
        )
    )


def _site(rng, used, size, moment, hours):
    dip = span(moment(0.1, 0.3), moment(0.45, 0.6), kw=size * rng.choice([0, 2, 4]))
    grid = {"id": "grid", "limit_kw": size * rng.choice([4, 5, 12]), "limits": [dip]}
    panel = {"id": "panel", "parent_id": "grid", "limit_kw": size * rng.choice([3, 4])}
    if "solar" in used:
        panel["base_load"] = [span(0, hours / 4, kw=size), span(hours / 2, hours - 1, kw=-2 * size)]
    count = rng.randint(1 + size // 3 * (size > 3), max(1, 2 * size // 3)) * ("chargers" in used)
    chargers = [
        {
            "id": f"c{n}",
            "circuit_id": rng.choice(["grid", "panel"]),
            "max_kw": rng.choice([7, 11]),
            "min_kw": 2 * ("minimum" in used),
        }
        for n in range(count)
    ]
    moves = 2 if "moves" in used else 1
    return {"circuits": [grid, panel], "chargers": chargers, "plug_ins_per_stay": moves}


def _plug(rng, used):
    least = rng.choice([0, 3]) * ("minimum" in used)
    return {"min_charge_kw": least, "circuit_id": rng.choice(["grid", "panel"])}


def _fleet(rng, used, size, moment, _, hours):
    vehicles, trips = [], []
    for name in (f"v{n}" for n in range(size)):
        curve = rng.choice(CURVES) if "curve" in used else []
        vehicles.append(
            ev(
                name,
                battery_kwh=4 * hours,
                initial_percent=rng.choice([30, 60, 100]),
                final_percent=rng.choice([40, 80, 100]),
                max_charge_kw=rng.choice([7, 10]),
                efficiency=rng.choice([1, 0.9]),
                charge_curve=[{"percent": percent, "kw": kw} for percent, kw in curve],
                **_plug(rng, used),
            )
        )
        for n, start in enumerate([moment(0.1, 0.3), moment(0.55, 0.75)][: rng.randint(0, 2)]):
            km = round(rng.uniform(0.3, 1.5) * hours, 1)
            trips.append(trip(f"{name}-{n}", start, start + hours / 8, km, vehicle_id=name))
    return {
        "fleet": {"vehicles": vehicles, "trips": trips, "uninterrupted": "uninterrupted" in used}
    }


def _parking(rng, used, size, moment, site, hours):
    sessions = []
    for n in range(size + 1):
        pin = rng.choice(site["chargers"])["id"] if site["chargers"] and n % 3 == 0 else None
        kwh = round(rng.uniform(0.5, 2.5) * hours, 1)
        fields = {"value": kwh * rng.choice([0.5, 1]), "charger_id": pin, **_plug(rng, used)}
        sessions.append(session(f"s{n}", moment(0, 0.4), moment(0.6, 1), kwh, **fields))
    return {"parking": {"sessions": sessions, "all_or_nothing": "whole" in used}}
