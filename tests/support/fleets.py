"""Seeded small fleet problems, and their best plans by brute force."""

import itertools
import random

import numpy as np
from scipy.optimize import linprog

from tests.support.build import at, diesel, ev, problem, span, trip

HOURS = 8


def random_fleet(seed, vehicles=3, trips=4, rules=False):
    """Own plugs and any power. With `rules`: tags, pins, availability, reserve, solar and more."""
    rng = random.Random(seed)

    def moment(latest=HOURS):
        return rng.randrange(int(latest * 60)) / 60 if seed % 2 else rng.randrange(int(latest))

    def sometimes(**fields):
        return fields if rules and rng.random() < 0.25 else {}

    def vehicle(name):
        extras = sometimes(tags=["long"]) | sometimes(available_from=at(moment(3)))
        extras |= sometimes(available_until=at(4 + moment(4)))
        if rng.random() < 0.3:
            return diesel(name, **extras)
        return ev(
            name,
            battery_kwh=rng.choice([30, 50]),
            initial_percent=rng.randint(5, 100),
            min_percent=rng.choice([0, 10]),
            max_percent=rng.choice([90, 100]),
            final_percent=rng.choice([None, 10, 60]),
            max_charge_kw=rng.choice([7, 11, 22]),
            efficiency=rng.choice([1, 0.9]),
            kwh_per_km=rng.choice([0.8, 1]),
            circuit_id=rng.choice(["grid", "panel"]),
            **extras,
        )

    def journey(name):
        start = moment(HOURS - 1)
        extras = sometimes(requires=["long"]) | (sometimes(vehicle_id="v0") if name == "t0" else {})
        end = min(HOURS, start + 1 + moment(2))
        return trip(
            name, start, end, rng.randint(3, 35), energy_kwh=rng.choice([None, 12]), **extras
        )

    dip = moment(5)
    grid = {"id": "grid", "limit_kw": rng.choice([5, 12, 40])}
    grid["limits"] = [span(dip, dip + 2, kw=rng.choice([0, 6]))]
    grid |= sometimes(base_load=[span(0, 2, kw=3), span(3, 5.5, kw=-8)])
    fleet = {
        "vehicles": [vehicle(f"v{i}") for i in range(vehicles)],
        "trips": [journey(f"t{i}") for i in range(trips)],
    }
    fleet |= sometimes(turnaround_minutes=30) | sometimes(reserve_percent=20)
    fleet |= sometimes(full_recharge=True)
    lowest = 0.01 if "base_load" in grid else -0.1
    return problem(
        hours=HOURS,
        prices=[round(rng.uniform(lowest, 0.4), 2) for _ in range(rng.choice([4, 5]))],
        tariff=sometimes(demand_charge_per_kw=rng.choice([0.1, 3]), peak_so_far_kw=4),
        site={"circuits": [grid, {"id": "panel", "parent_id": "grid", "limit_kw": 9}]},
        fleet=fleet,
    )


def brute_force(problem):
    """The best (unserved, missing_kwh, electric_km, cost) over every assignment."""
    fleet, best = problem.fleet, None
    choices = [[*(v for v in fleet.vehicles if v.may_take(t)), None] for t in fleet.trips]
    for drivers in sorted(itertools.product(*choices), key=lambda row: row.count(None)):
        unserved = drivers.count(None)
        if best and unserved > best[0]:
            break
        pairs = [(t, v) for t, v in zip(fleet.trips, drivers, strict=True) if v]
        km = sum(t.distance_km for t, v in pairs if not v.combustion)
        if best and best[1] == 0 and km < -best[2]:
            continue
        if found := best_charging(problem, {t.id: v.id for t, v in pairs}):
            score = (unserved, round(found[0], 5), -km, found[1])
            best = min(best or score, score)
    return best[0], best[1], -best[2], best[3]


def best_charging(problem, drivers):
    """The least missing_kwh and then cost of an assignment, by a plain LP; None if it fails."""
    fleet, tariff, hours = problem.fleet, problem.tariff, problem.horizon.hours_at
    circuits = problem.site.circuits
    chains = {
        v.id: sorted((t for t in fleet.trips if drivers.get(t.id) == v.id), key=lambda t: t.start)
        for v in fleet.vehicles
    }
    for a, b in (pair for chain in chains.values() for pair in itertools.pairwise(chain)):
        if (b.start - a.end).total_seconds() < 60 * fleet.turnaround_minutes:
            return None
    evs = [v for v in fleet.vehicles if not v.combustion]
    spans = [
        *fleet.trips,
        *tariff.prices,
        *(s for c in circuits for s in (*c.limits, *c.base_load)),
    ]
    times = {t for s in spans for t in (s.start, s.end)}
    times |= {t for v in evs for t in (v.available_from, v.available_until) if t}
    times = sorted(times)
    slots, length = list(itertools.pairwise(times)), np.diff([hours(t) for t in times])

    # Columns: kW by vehicle and slot, kWh missing by vehicle, kW bought by slot, the peak's rise.
    width = (len(evs) + 1) * len(slots) + len(evs) + 1
    columns = np.eye(width)
    kw = columns[: len(evs) * len(slots)].reshape(len(evs), len(slots), width)
    missing, bought, rise = (
        columns[-1 - len(slots) - len(evs) :][: len(evs)],
        columns[-1 - len(slots) : -1],
        columns[-1],
    )
    rows = []  # each is (coefficients, upper limit)
    for v, power, lack in zip(evs, kw, missing, strict=True):
        chain, level, high = chains[v.id], v.initial_kwh, v.kwh_at(v.max_percent)
        for (start, end), cell in zip(slots, power, strict=True):
            here = (v.available_from or start) <= start and end <= (v.available_until or end)
            here = here and not any(t.start < end and start < t.end for t in chain)
            rows.append((cell, v.max_charge_kw * here))
        for t in [*chain, None]:
            gained = (length * [not t or end <= t.start for _, end in slots]) @ power * v.efficiency
            rows.append((gained, max(0, high - level)))
            if fleet.full_recharge and chain:
                rows.append((-gained, level - high))
            if t:
                margin = v.kwh_for(t) * (1 + fleet.reserve_percent / 100)
                rows.append((-gained, level - margin - v.kwh_at(v.min_percent)))
                level -= v.kwh_for(t)
        rows.append((-gained - lack, level - max(v.final_kwh, high * fleet.full_recharge)))
    cost = rise * tariff.demand_charge_per_kw
    for k, (start, _) in enumerate(slots):
        base = sum(s.kw for s in circuits[0].base_load if s.start <= start < s.end)
        for c in circuits:
            limit = min([c.limit_kw, *(s.kw for s in c.limits if s.start <= start < s.end)])
            fed = [not c.parent_id or v.circuit_id == c.id for v in evs]
            rows.append((fed @ kw[:, k], max(0, limit - (0 if c.parent_id else base))))
        load = kw[:, k].sum(axis=0)
        rows += [(load - bought[k], max(0, -base)), (bought[k] - load, 0)]
        rows.append((load - rise, tariff.peak_so_far_kw - base))
        price = next(p.per_kwh for p in tariff.prices if p.start <= start < p.end)
        cost = cost + bought[k] * price * length[k]
    first = linprog(missing.sum(axis=0), *zip(*rows, strict=True))
    if not first.success:
        return None
    rows.append((missing.sum(axis=0), first.fun + 1e-9))
    return first.fun, linprog(cost, *zip(*rows, strict=True)).fun
