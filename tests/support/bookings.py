"""Booking problems in few words, random ones, and their optimum by trying everything."""

import math
import random

import numpy as np

from chargeyard.model.wiring import Wiring
from tests.support.build import at, problem, span


def reservation(name, arrival, departure, kwh, **fields):
    times = {"arrival": at(arrival), "departure": at(departure)}
    return {"id": name, **times, "energy_kwh": kwh, **fields}


def bays(*max_kw, **fields):
    return [{"id": f"bay-{n}", "max_kw": kw, **fields} for n, kw in enumerate(max_kw, start=1)]


def car_park(*cars, rates=(5, 10), chargers=(), circuits=None, rules=None, **fields):
    site = {"chargers": list(chargers)} | ({"circuits": circuits} if circuits else {})
    booking = {"reservations": list(cars), "rates_kw": list(rates), **(rules or {})}
    return problem(site=site, booking=booking, **fields)


def random_car_park(seed, cars=3, hours=4, grain=0.5):
    """A tight site that mixes every field. Times are multiples of `grain` hours."""
    rng = random.Random(seed)

    def interval(least=grain):
        start = rng.randrange(round((hours - least) / grain) + 1) * grain
        return start, min(hours, start + least + rng.randrange(round(2.5 / grain)) * grain)

    circuits = [
        {"id": "grid", "limit_kw": rng.choice([3, 4, 6]) * cars},
        {"id": "panel", "parent_id": "grid", "limit_kw": rng.choice([4, 8, 50])},
    ]
    if rng.random() < 0.4:
        rng.choice(circuits)["limits"] = [span(*interval(), kw=rng.choice([0, 4]))]
    if rng.random() < 0.4:
        rng.choice(circuits)["base_load"] = [span(*interval(), kw=rng.choice([-6, 3]))]
    chargers = [
        {
            "id": f"bay-{n}",
            "circuit_id": rng.choice(["grid", "panel"]),
            **rng.choice([{"max_kw": 8}, {"max_kw": 4}, {"max_kw": 8, "min_kw": 5}]),
        }
        for n in range(rng.choice([0, cars - 1, cars - 1, cars]))
    ]
    rows = [
        reservation(f"car-{n}", *interval(least=1), rng.choice([4, 7, 12]))
        | rng.choice([{}, {"min_energy_kwh": 2}, {"min_energy_kwh": 0}, {"max_charge_kw": 5}])
        for n in range(cars)
    ]
    rules = rng.choice([{}, {"completion_steps": [0.5, 1]}, {"completion_weight": 1}])
    tariff = {
        "demand_charge_per_kw": rng.choice([0, 0.5]),
        "peak_so_far_kw": rng.choice([0, 5]),
        "export_per_kwh": rng.choice([0, 0.2]),
    }
    prices = rng.choice([None, [rng.choice([-0.1, 0.1, 0.3, 0.4]) for _ in range(hours)]])
    return car_park(
        *rows, rates=(4, 8), chargers=chargers, circuits=circuits, rules=rules,
        hours=hours, prices=prices, tariff=tariff,
    )  # fmt: skip


def lengths(booking, row, kw, step_hours):
    """The profit by number of steps, as the format defines it."""

    def steps(kwh):
        return math.ceil(kwh / (kw * step_hours) - 1e-9)

    most = steps(row.energy_kwh)
    if booking.completion_steps:
        shares = {steps(s * row.energy_kwh): s for s in sorted(booking.completion_steps)}
    else:
        least = most if row.min_energy_kwh is None else max(1, steps(row.min_energy_kwh))
        shares = {n: n / most for n in range(least, most + 1)}
    weight = booking.completion_weight
    return {n: weight * s + (1 - weight) * booking.gentle_kw / kw for n, s in shares.items()}


def brute_force(problem, grain=0.5):
    """The best (refused, profit, cost) among plans whose blocks start at multiples of `grain`."""
    wiring, hours_at = Wiring(problem.site), problem.horizon.hours_at
    middles = np.arange(grain / 2, problem.horizon.hours, grain)

    def during(row):
        return (hours_at(row.start) < middles) & (middles < hours_at(row.end))

    base = np.zeros((len(wiring.circuits), len(middles)))
    limit = np.full(base.shape, np.inf)
    for number, circuit in enumerate(wiring.circuits):
        limit[number] = np.inf if circuit.limit_kw is None else circuit.limit_kw
        for row in circuit.limits:
            limit[number] = np.where(during(row), np.minimum(limit[number], row.kw), limit[number])
        for row in circuit.base_load:
            base[wiring.path(number)] += during(row) * row.kw
    room, tariff = np.maximum(limit - base, 0), problem.tariff
    price = tariff and sum(during(row) * row.per_kwh for row in tariff.prices)

    def cost(kw):
        solar = np.minimum(kw, np.maximum(-base[0], 0))
        energy = ((kw - solar) @ price + solar.sum() * tariff.export_per_kwh) * grain
        rise = max(0, (kw + base[0]).max() - tariff.peak_so_far_kw)
        return energy + rise * tariff.demand_charge_per_kw

    def outcomes(options, load, parked, refused, profit):
        if not options:
            yield refused, -round(profit, 9), cost(load[0]) if tariff else 0
            return
        yield from outcomes(options[1:], load, parked, refused + 1, profit)
        for earns, adds, takes in options[0]:
            if not takes & parked and (load + adds <= room + 1e-9).all():
                yield from outcomes(
                    options[1:], load + adds, parked | takes, refused, profit + earns
                )

    options = [list(_blocks(problem, row, middles, grain)) for row in problem.booking.reservations]
    refused, loss, least_cost = min(outcomes(options, np.zeros(base.shape), frozenset(), 0, 0))
    return refused, -loss, least_cost


def _blocks(problem, row, middles, grain):
    """Each block's profit, its load by circuit and time, and the (charger, time) that it takes."""
    wiring, horizon, booking = Wiring(problem.site), problem.horizon, problem.booking
    there = (horizon.hours_at(row.arrival) < middles) & (middles < horizon.hours_at(row.departure))
    stay = np.flatnonzero(there).tolist()
    for charger in problem.site.chargers or [None]:
        path = wiring.path(wiring.number(charger and charger.circuit_id))
        takes = frozenset((charger.id, time) for time in stay) if charger else frozenset()
        for kw in booking.rates_kw:
            if kw > (row.max_charge_kw or kw) or (
                charger and not charger.min_kw <= kw <= charger.max_kw
            ):
                continue
            for steps, profit in lengths(booking, row, kw, horizon.step_hours).items():
                cells = round(steps * horizon.step_hours / grain)
                for start in range(stay[0], stay[-1] + 2 - cells):
                    load = np.zeros((len(wiring.circuits), len(middles)))
                    load[path, start : start + cells] = kw
                    yield profit, load, takes
