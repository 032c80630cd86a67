"""Seeded depots that are built around a plan which leaves their chargers no time to spare."""

import random

from tests.support.build import at, ev, problem, trip

HOURS = 10


def packed_depot(seed, vans=8):
    """Each van has a trip of its own, and gets just the energy for it in one turn on a charger."""
    rng = random.Random(seed)
    powers = [rng.choice([22, 22, 50]) for _ in range(rng.choice([2, 3]))]
    handover, ready = rng.choice([0, 0, 7]) / 60, rng.choice([0, 0, 10]) / 60
    fixed = rng.random() < 0.3
    vehicles, trips, night = [], [], 6
    for number, kw in enumerate(powers):
        count = len(range(number, vans, len(powers)))
        cuts = sorted(rng.sample(range(20, night * 60 - 10, 23), count - 1))
        for start, end in zip([0, *cuts], [*cuts, night * 60], strict=True):
            name, until = f"v{len(vehicles)}", end / 60 - handover * (end < night * 60)
            since = max(0, start / 60 - rng.choice([0.5, 9]))
            fields = {"battery_kwh": 400, "initial_percent": 0, "max_charge_kw": 50}
            vehicles.append(ev(name, available_from=at(since), **fields))
            leaves = min(night, until + rng.choice([0.5, 9])) + ready
            kwh = kw * (until - start / 60) - 0.01
            trips.append(trip(f"t{len(trips)}", leaves, HOURS, kwh, vehicle_id=name))
    chargers = [{"id": f"c{n}", "max_kw": kw, "min_kw": kw * fixed} for n, kw in enumerate(powers)]
    return problem(
        hours=HOURS,
        step=rng.choice([15, 30, 60]),
        limit_kw=rng.choice([None, sum(powers)]),
        prices=[0.3, 0.1, 0.2],
        tariff={"demand_charge_per_kw": rng.choice([0, 2])},
        site={"chargers": chargers, "handover_minutes": round(handover * 60)},
        fleet={"vehicles": vehicles, "trips": trips, "ready_minutes": round(ready * 60)},
    )
