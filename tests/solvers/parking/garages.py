"""Random small car parks, and their optimum by a plain program that shares no code with ours."""

from random import Random

import highspy

from chargeyard.model.wiring import Wiring
from tests.support.build import problem, session, span

HOURS = 6


def random_garage(seed, whole=False, cars=7, bill=False, chargers=0, min_power=False, exact=True):
    """Six one-hour steps on a random tree. `bill` adds a building, solar and a demand charge."""
    random = Random(seed)
    circuits = [{"id": "c0", "limit_kw": random.choice([8, 15, 25, None])}]
    for number in range(1, random.randint(1, 4)):
        parent, limit_kw = f"c{random.randrange(number)}", random.choice([6, 10, 14, None])
        circuits.append({"id": f"c{number}", "parent_id": parent, "limit_kw": limit_kw})
    random.choice(circuits)["limits"] = [span(2, 3, kw=random.choice([0, 4]))]
    prices = [round(random.uniform(-0.1, 0.4), 2) for _ in range(HOURS)]
    tariff = {}
    if bill:
        loads = [span(h, h + 1, kw=random.randint(-8, 7)) for h in range(HOURS)]
        random.choice(circuits)["base_load"] = loads
        tariff = {
            "demand_charge_per_kw": random.choice([0, 0.05, 0.3, 2]),
            "peak_so_far_kw": random.choice([0, 9]),
            "export_per_kwh": min(prices) - 0.01,
        }
    plugs = [
        {
            "id": f"p{number}",
            "circuit_id": random.choice(circuits)["id"],
            "max_kw": random.choice([4, 7, 11]),
            "min_kw": random.choice([0, 2]) * min_power,
        }
        for number in range(chargers)
    ]
    sessions = [_car(random, n, circuits, plugs, min_power, exact) for n in range(cars)]
    return problem(
        hours=HOURS,
        site={"circuits": circuits, "chargers": plugs},
        prices=prices if random.random() < 0.7 else None,
        tariff=tariff,
        parking={"sessions": sessions, "all_or_nothing": whole},
    )


def _car(random, number, circuits, plugs, min_power, exact):
    arrival = random.randrange(HOURS - 1)
    departure = random.randint(arrival + 1, HOURS)
    if not exact:
        arrival, departure = arrival + random.random() / 2, departure - random.random() / 3
    kwh = random.randint(2, 18)
    return session(
        f"s{number}",
        *(arrival, departure, kwh, random.choice([4, 7, 11])),
        value=random.choice([None, None, 0, *(round(kwh * random.uniform(0.3, 2), 2),) * 5]),
        circuit_id=random.choice(circuits)["id"],
        charger_id=random.choice(plugs)["id"] if plugs and random.random() < 0.2 else None,
        min_charge_kw=random.choice([0, 3]) * min_power,
    )


def optimum(garage):
    """The best revenue and then cost or peak, for plans that hold each power for a whole hour."""
    highs, wiring = highspy.Highs(), Wiring(garage.site)
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0)
    highs.setOptionValue("threads", 1)
    nothing = highs.addVariable(0, 0)
    loads = {(c, h): 1 * nothing for c in range(len(wiring.circuits)) for h in range(HOURS)}
    holders, revenue = {}, 1 * nothing
    for car in garage.parking.sessions:
        kwh = 1 * nothing
        for circuit, hour, kw in _powers(highs, garage, car, holders):
            kwh = kwh + kw
            for above in wiring.path(wiring.number(circuit)):
                loads[above, hour] = loads[above, hour] + kw
        share = highs.addBinary() if garage.parking.all_or_nothing else highs.addVariable(0, 1)
        highs.addConstr(kwh == car.energy_kwh * share)
        revenue = revenue + car.full_value * share
    for held in holders.values():
        highs.addConstr(highs.qsum(held) <= 1)
    second = _bill(highs, garage, wiring, loads)
    highs.maximize(revenue)
    best = highs.getObjectiveValue()
    highs.addConstr(revenue >= best - 1e-7)
    highs.minimize(second)
    return best, highs.getObjectiveValue()


def _powers(highs, garage, car, holders):
    at = garage.horizon.hours_at
    hours = range(round(at(car.arrival)), round(at(car.departure)))
    plugs = [c for c in garage.site.chargers if car.charger_id in (None, c.id)]
    plug_ins = []
    for plug in plugs or [None]:
        low = max(car.min_charge_kw, plug.min_kw if plug else 0)
        high = min(car.max_charge_kw, plug.max_kw if plug else 1e3)
        before = 0
        for hour in hours:
            kw = highs.addVariable(0, high)
            if low:
                on = highs.addBinary()
                highs.addConstrs(kw >= low * on, kw <= high * on)
            if plug:
                held, plug_in = highs.addBinary(), highs.addVariable(0, 1)
                highs.addConstrs(kw <= high * held, plug_in >= held - before)
                holders.setdefault((plug.id, hour), []).append(held)
                plug_ins.append(plug_in)
                before = held
            yield (plug or car).circuit_id, hour, kw
    if plug_ins:
        highs.addConstr(highs.qsum(plug_ins) <= 1)


def _bill(highs, garage, wiring, loads):
    """Add the limits, and return the cost or the peak."""
    tariff, peak, cost = garage.tariff, highs.addVariable(), 0
    for (number, hour), load in loads.items():
        moment, circuit = garage.horizon.instant_at(hour), wiring.circuits[number]
        below = [c for n, c in enumerate(wiring.circuits) if number in wiring.path(n)]
        base = sum(r.kw for c in below for r in c.base_load if r.start <= moment < r.end)
        limits = [r.kw for r in circuit.limits if r.start <= moment < r.end]
        for limit in {*limits, circuit.limit_kw} - {None}:
            highs.addConstr(load <= max(limit - base, 0))
        if number == 0:
            highs.addConstr(load + base <= peak + (tariff.peak_so_far_kw if tariff else 0))
            if tariff:
                solar, price = highs.addVariable(0, max(-base, 0)), tariff.prices[hour].per_kwh
                highs.addConstr(solar <= load)
                cost = price * load + (tariff.export_per_kwh - price) * solar + cost
    return cost + tariff.demand_charge_per_kw * peak if tariff else 1 * peak
