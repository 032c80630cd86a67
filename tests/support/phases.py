"""Sites that speak of amperes, and a bound for them that shares no code with the solvers."""

import random
from itertools import pairwise

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import lil_array

from tests.support.build import ev, problem, session, trip

ROTATIONS = ([1, 2, 3], [2, 3, 1], [3, 1, 2])
KW_PER_AMP = 0.23


def wallboxes(count, rotated=True, **fields):
    """Chargers of 32 A that give 6 A or more, in whole amperes."""
    rules = {"max_kw": 22.08, "min_amps": 6, "step_amps": 1, **fields}
    return [{"id": f"c{n}", "phases": ROTATIONS[n % 3 * rotated], **rules} for n in range(count)]


def fused(amps, chargers):
    return {"circuits": [{"id": "grid", "limit_amps": amps}], "chargers": chargers}


def mixed_garage(seed, cars=18, amps=50, rotated=True, pinned=True, **more):
    """A working day of single- and three-phase cars that want more than the fuse gives."""
    rng, sessions = random.Random(seed), []
    for n in range(cars):
        phases, arrival = rng.choice((1, 1, 3, 3, 2)), rng.uniform(0, 4)
        kw = phases * KW_PER_AMP * rng.choice((16, 16, 32) if phases == 1 else (16,))
        stay = arrival, arrival + rng.uniform(3, 8)
        pin = {"charger_id": f"c{n}"} if pinned else {}
        sessions.append(session(f"s{n}", *stay, rng.uniform(8, 35), kw, phases=phases, **pin))
    site = fused(amps, wallboxes(cars, rotated))
    return problem(hours=12, step=15, site=site, parking={"sessions": sessions}, **more)


def most_kwh(garage):
    """The most energy for pinned cars behind one fuse, if any current were allowed."""
    at, sessions = garage.horizon.hours_at, garage.parking.sessions
    wires = {charger.id: charger.phases for charger in garage.site.chargers}
    slots = list(pairwise(sorted({at(t) for s in sessions for t in (s.arrival, s.departure)})))
    cells = [
        (n, k)
        for n, s in enumerate(sessions)
        for k, (start, end) in enumerate(slots)
        if at(s.arrival) <= start and end <= at(s.departure)
    ]
    rows, hours = lil_array((len(sessions) + 3 * len(slots), len(cells))), np.diff(slots).ravel()
    for column, (n, k) in enumerate(cells):
        rows[n, column] = hours[k]
        for phase in (used := wires[sessions[n].charger_id][: sessions[n].phases]):
            rows[len(sessions) + 3 * k + phase - 1, column] = 1 / KW_PER_AMP / len(used)
    limits = [s.energy_kwh for s in sessions] + [garage.site.circuits[0].limit_amps] * 3 * len(
        slots
    )
    bounds = [(0, sessions[n].max_charge_kw) for n, _ in cells]
    return -linprog([-hours[k] for _, k in cells], rows, limits, bounds=bounds).fun


def van_depot(seed, vans=9, amps=63, rotated=False):
    """Vans on one or three phases, which the cheap hours alone cannot fill for their rounds."""
    rng = random.Random(seed)
    vehicles = [
        ev(
            f"v{n}",
            battery_kwh=60,
            initial_percent=20,
            max_charge_kw=7.36 if phases == 1 else 11.04,
            phases=phases,
        )
        for n, phases in enumerate(rng.choices((1, 1, 3), k=vans))
    ]
    trips = [
        trip(f"t{n}", rng.uniform(7, 9), rng.uniform(10, 11), rng.uniform(18, 30))
        for n in range(vans)
    ]
    for vehicle in vehicles:
        vehicle["final_percent"] = 0
    site, fleet = fused(amps, wallboxes(vans, rotated)), {"vehicles": vehicles, "trips": trips}
    return problem(hours=12, step=15, site=site, prices=[3, 3, 2, 1, 4, 4], fleet=fleet)


def crowded_garage(seed, amperes, cars=10, hours=3):
    """Cars that stay all day and want far more than the limit gives."""
    rng = random.Random(seed)
    site = fused(8 * cars, wallboxes(cars, max_kw=11.04))
    if not amperes:
        chargers = [{"id": f"c{n}", "max_kw": 11.04, "min_kw": 4.14} for n in range(cars)]
        site = {"circuits": [{"id": "grid", "limit_kw": 5.52 * cars}], "chargers": chargers}
    sessions = [
        session(
            f"s{n}", 0, hours + rng.random(), rng.uniform(9, 12) * hours, 11.04, charger_id=f"c{n}"
        )
        for n in range(cars)
    ]
    return problem(hours=hours, step=15, site=site, parking={"sessions": sessions})
