"""Seeded fleet problems: the recipes of the two fleet papers, and a bus depot of our own."""

import math
import random
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any

from chargeyard.model import Problem, parse_problem

_Data = dict[str, Any]

_MIDNIGHT = datetime(2027, 3, 1, tzinfo=UTC)
_LEVEL_1_KW = 3.7
_POOL_KW = 2.5
_POOL_KM_PER_STEP = 4
_BUS_KW = 150


def mixed(
    size: int,
    seed: int,
    electric_share: float = 0.5,
    batteries_kwh: tuple[float, ...] = (22, 16),
    trips_per_vehicle: tuple[float, float] = (1.5, 1.6),
) -> Problem:
    """Sassi and Oulamara's electric and combustion vans; size counts vehicles."""
    rng = random.Random(seed)
    electric = math.ceil(size * electric_share)
    # The paper gives no levels. Vans that start low make the grid limit matter, as it does there.
    van = {"initial_percent": 20, "min_percent": 10, "final_percent": 10}
    vehicles: list[_Data] = [
        {"id": f"ev{n}", "battery_kwh": batteries_kwh[n % len(batteries_kwh)], **van}
        | {"max_charge_kw": _LEVEL_1_KW}
        for n in range(electric)
    ]
    vehicles += [{"id": f"cv{n}", "combustion": True} for n in range(size - electric)]
    trips = [_tour(rng, n) for n in range(round(size * rng.uniform(*trips_per_vehicle)))]
    limits = [
        _span(start, end, kw=round(share * electric * _LEVEL_1_KW, 1))
        for start, end, share in ((0, 6, 2 / 3), (6, 18, 1 / 5), (18, 24, 1 / 2))
    ]
    site = {"circuits": [{"id": "grid", "limits": limits}]}
    return _day(rng, 0, site, {"vehicles": vehicles, "trips": trips})


def pool(size: int, seed: int, vehicles_per_trip: float = 0.4) -> Problem:
    """Rottondi's pool of identical cars that leave only when full; size counts trips."""
    rng = random.Random(seed)
    car = {"battery_kwh": 22, "initial_percent": 100, "max_charge_kw": _POOL_KW}
    fleet = {
        "vehicles": [{"id": f"v{n}", **car} for n in range(math.ceil(size * vehicles_per_trip))],
        "trips": [_errand(rng, n) for n in range(size)],
        "full_recharge": True,
        "uninterrupted": True,
    }
    return _day(rng, 6, {}, fleet)


def bus(size: int, seed: int) -> Problem:
    """Buses with different charge and eight short trips each, off the steps; size counts buses."""
    rng = random.Random(seed)
    electric = math.ceil(size * 0.8)
    vehicles: list[_Data] = [
        {
            "id": f"bus{n}",
            "battery_kwh": rng.choice((250, 350)),
            "initial_percent": round(rng.uniform(45, 95), 1),
            "min_percent": 15,
            "max_percent": 95,
            "max_charge_kw": _BUS_KW,
            "efficiency": 0.94,
            "kwh_per_km": 1.25,
        }
        for n in range(electric)
    ]
    vehicles += [{"id": f"diesel{n}", "combustion": True} for n in range(size - electric)]
    site = {"circuits": [{"id": "grid", "limit_kw": 10 * electric}]}
    trips = [_bus_trip(rng, n) for n in range(8 * size)]
    return _day(rng, 4, site, {"vehicles": vehicles, "trips": trips})


RECIPES: dict[str, Callable[[int, int], Problem]] = {
    "fleet-mixed": mixed,
    "fleet-pool": pool,
    "fleet-bus": bus,
}


def _tour(rng: random.Random, number: int) -> _Data:
    """Half are long. The rest are medium, and tied to the morning or the evening."""

    def quarters(low: float, high: float) -> float:
        return rng.randint(round(4 * low), round(4 * high)) / 4

    if number % 2:
        hours, km, start = quarters(5, 7), rng.randint(50, 80), quarters(6, 13)
    else:
        hours, km = quarters(2, 4), rng.randint(20, 45)
        window = rng.choices((6, 8, 16, 18), weights=(1, 2, 2, 1))[0]
        start = quarters(window, window + 2) - (hours if window > 12 else 0)
    kwh = round(km * rng.uniform(0.15, 0.35), 1)
    return _span(start, start + hours, id=f"t{number}", distance_km=km, energy_kwh=kwh)


def _errand(rng: random.Random, number: int) -> _Data:
    """A round trip in whole steps. The paper samples a travel survey; this mimics its shape."""
    while True:
        peak, spread = rng.choices(((8, 1.2), (13, 3), (17.5, 2)), weights=(35, 35, 30))[0]
        start = round(4 * rng.gauss(peak, spread)) / 4
        end = start + max(1, round(4 * rng.lognormvariate(0.7, 0.65))) / 4
        steps = min(35, max(1, round(rng.lognormvariate(1.75, 0.7))))
        if 6 <= start < 24 and end + steps / 4 <= 30:
            km, kwh = steps * _POOL_KM_PER_STEP, steps * _POOL_KW / 4
            return _span(start, end, id=f"t{number}", distance_km=km, energy_kwh=kwh)


def _bus_trip(rng: random.Random, number: int) -> _Data:
    peak = rng.choices((None, 7.5, 16.5), weights=(8, 1, 1))[0]
    start = rng.uniform(5, 22.5) if peak is None else rng.triangular(peak - 2, peak + 2)
    start, hours = round(60 * start) / 60, rng.randint(35, 95) / 60
    km = round(hours * rng.uniform(16, 26), 1)
    return _span(start, start + hours, id=f"t{number}", distance_km=km)


def _day(rng: random.Random, first_hour: int, site: _Data, fleet: _Data) -> Problem:
    hours = range(first_hour, first_hour + 24)
    prices = [_span(hour, hour + 1, per_kwh=_price(rng, hour % 24)) for hour in hours]
    return parse_problem(
        {
            "horizon": _span(first_hour, first_hour + 24, step_minutes=15),
            "site": site,
            "tariff": {"currency": "EUR", "prices": prices},
            "fleet": fleet,
        }
    )


def _price(rng: random.Random, hour: int) -> float:
    """A day-ahead market's shape: two peaks, with dips at night and at noon."""
    bumps = ((2.5, 2, -0.03), (7.5, 1.4, 0.08), (13, 1.8, -0.045), (18.5, 1.9, 0.12))
    shape = sum(height * math.exp(-(((hour - at) / width) ** 2) / 2) for at, width, height in bumps)
    return round((0.1 + shape) * rng.uniform(0.92, 1.08), 4)


def _span(start: float, end: float, **fields: object) -> _Data:
    first, last = (_MIDNIGHT + timedelta(minutes=round(60 * hours)) for hours in (start, end))
    return {"start": first, "end": last, **fields}
