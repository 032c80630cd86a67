"""Booking problems after the recipe in section 4.1.1 of Bučar's thesis."""

import random
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from chargeyard.model import Problem, parse_problem

_START = datetime(2026, 3, 2, 8, tzinfo=UTC)
_STEP = timedelta(minutes=15)
# The sites of the thesis. Other sizes lie on the line between two of them, or scale the largest.
_CARS = (0, 20, 40, 60, 80, 100, 120, 160, 200)
_CHARGERS = (0, 16, 32, 40, 48, 56, 64, 80, 100)
_LIMITS_KW = (11, 30, 40, 55, 70, 90, 100, 150, 180)


def steps(size: int, seed: int) -> Problem:
    """A car park for `size` cars, each content with half, three quarters or all of its energy."""
    rules = {"completion_steps": [0.5, 0.75, 1], "completion_weight": 0.5}
    return _car_park(_reservations(size, seed), rules)


def minmax(size: int, seed: int) -> Problem:
    """A car park for `size` cars, each content with anything from half of its energy upwards."""
    cars = [car | {"min_energy_kwh": car["energy_kwh"] // 2} for car in _reservations(size, seed)]
    return _car_park(cars, {"completion_weight": 0.95})


def _reservations(size: int, seed: int) -> list[dict[str, Any]]:
    draw = random.Random(seed).randint
    arrivals = [_START + draw(0, 20) * _STEP for _ in range(size)]
    return [
        {
            "id": f"car-{number}",
            "arrival": arrival,
            "departure": arrival + draw(4, 10) * _STEP,
            "energy_kwh": draw(6, 10),
        }
        for number, arrival in enumerate(arrivals, start=1)
    ]


def _car_park(cars: list[dict[str, Any]], rules: dict[str, Any]) -> Problem:
    # As in the thesis, there is a space for every car: only power is scarce.
    busiest = max(
        sum(car["arrival"] <= _START + step * _STEP < car["departure"] for car in cars)
        for step in range(21)
    )
    chargers = max(_scaled(len(cars), _CHARGERS), busiest)
    site = {
        "circuits": [{"id": "grid", "limit_kw": _scaled(len(cars), _LIMITS_KW)}],
        "chargers": [{"id": f"bay-{n + 1}", "max_kw": 11} for n in range(chargers)],
    }
    return parse_problem(
        {
            "horizon": {"start": _START, "end": _START + 32 * _STEP, "step_minutes": 15},
            "site": site,
            "booking": {"reservations": cars, "rates_kw": [3.7, 8, 11], **rules},
        }
    )


def _scaled(size: int, values: tuple[int, ...]) -> int:
    return round(float(np.interp(size, _CARS, values)) * max(1, size / _CARS[-1]))


RECIPES: dict[str, Callable[[int, int], Problem]] = {
    "booking-steps": steps,
    "booking-minmax": minmax,
}
