"""Routing problems after table I of Zhu et al., with its ampere-hours read as kWh."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from chargeyard.model import Problem, parse_problem

_START = datetime(2026, 3, 2, tzinfo=UTC)
_STATIONS_IN_SIGHT = 30
_OUTLETS = 3
_MEAN_QUEUE_HOURS = 5


def routing(size: int, seed: int) -> Problem:
    """`size` vehicles on the road, and stations with three outlets and a queue at each."""
    rng = np.random.default_rng(seed)
    # The paper has 30 stations for 100 to 300 vehicles. Other sizes keep the nearer end's ratio.
    count = max(2, min(size * 3 // 10, _STATIONS_IN_SIGHT), size // 10)
    names = [f"station-{number + 1}" for number in range(count)]
    return parse_problem(
        {
            "horizon": {"start": _START, "end": _START + timedelta(days=2), "step_minutes": 15},
            "routing": {
                "stations": [_station(name, rng) for name in names],
                "vehicles": [_vehicle(f"ev-{number + 1}", names, rng) for number in range(size)],
            },
        }
    )


def _station(name: str, rng: np.random.Generator) -> dict[str, Any]:
    queues = rng.poisson(_MEAN_QUEUE_HOURS, _OUTLETS).tolist()
    outlets = [
        {"id": f"{name}-{number}", "free_at": _START + timedelta(hours=hours)}
        for number, hours in enumerate(queues, start=1)
    ]
    return {"id": name, "outlets": outlets}


def _vehicle(name: str, stations: list[str], rng: np.random.Generator) -> dict[str, Any]:
    battery_kwh, kwh_per_km = round(rng.uniform(20, 80), 1), round(1 / rng.uniform(2, 3), 4)
    initial, least = round(rng.uniform(30, 45), 1), round(rng.uniform(5, 10), 1)
    seen = np.sort(rng.choice(len(stations), min(len(stations), _STATIONS_IN_SIGHT), replace=False))
    # The paper takes it that every vehicle can reach some station.
    km = np.array([np.inf])
    while km.min() * kwh_per_km > (initial - least) / 100 * battery_kwh:
        km = rng.uniform(4, 30, len(seen)).round(2)
    return {
        "id": name,
        "battery_kwh": battery_kwh,
        "initial_percent": initial,
        "min_percent": least,
        "max_charge_kw": round(rng.uniform(0.25, 0.3) * battery_kwh, 2),
        "kwh_per_km": kwh_per_km,
        "speed_kmh": round(rng.uniform(0.1, 0.15) * battery_kwh / kwh_per_km, 2),
        "distances_km": {stations[s]: d for s, d in zip(seen.tolist(), km.tolist(), strict=True)},
    }


RECIPES: dict[str, Callable[[int, int], Problem]] = {"routing": routing}
