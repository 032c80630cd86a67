"""Random parking problems: the charging network of Alinia et al., and an office garage."""

import math
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from random import Random

from chargeyard.model import Circuit, Horizon, Parking, Price, Problem, Session, Site, Tariff

_MIDNIGHT = datetime(2027, 4, 6, tzinfo=UTC)
# Table III of the paper, as battery kWh and charging kW.
_MODELS = (
    *((kwh, 50) for kwh in (14, 16, 16, 22, 25.5, 27, 28, 33, 40, 64)),
    *((kwh, 100) for kwh in (60, 100)),
)
_RUSH_HOURS = (8, 9, 12, 13, 18, 19)
_SLACKNESS = 1.2
_PAY_PER_KWH = 0.11
_CARS_PER_PANEL = 25


def network(size: int, seed: int, all_or_nothing: bool = False) -> Problem:
    """The fast-charging network of Alinia et al., with `size` cars."""
    # The paper stops at 250 cars. Beyond that the site grows with them.
    scale = max(1.0, size / 250)
    site = panels(round(8 * scale), panel_kw=50, site_kw=round(200 * scale))
    return network_day(site, size, seed, all_or_nothing)


def network_day(site: Site, size: int, seed: int, all_or_nothing: bool = False) -> Problem:
    """The paper's cars from 08:00 to 20:00, spread over the panels of `site`."""
    random, hours = Random(seed), range(8, 20)
    weights = [2 if hour in _RUSH_HOURS else 1 for hour in hours]
    sessions = []
    for number, arrival in enumerate(random.choices(hours, weights, k=size), start=1):
        battery_kwh, kw = random.choice(_MODELS)
        kwh = random.uniform(0.5, 1) * battery_kwh
        departure = min(arrival + math.ceil(kwh * _SLACKNESS / kw), hours.stop)
        kwh = round(min(kwh, kw * (departure - arrival) / _SLACKNESS), 2)
        value = kwh * _PAY_PER_KWH * random.uniform(0.5, 1.5)
        sessions.append(_session(number, arrival, departure, kwh, kw, value, _panel(site, random)))
    return Problem(
        horizon=Horizon(start=_at(hours.start), end=_at(hours.stop), step_minutes=60),
        site=site,
        parking=Parking(sessions=tuple(sessions), all_or_nothing=all_or_nothing),
    )


def garage(size: int, seed: int, all_or_nothing: bool = False) -> Problem:
    """An office garage with `size` cars, too little power for them all, and hourly prices."""
    random = Random(seed)
    site = panels(math.ceil(size / _CARS_PER_PANEL) or 1, 35, site_kw=max(11, 0.75 * size))
    sessions = []
    for number in range(1, size + 1):
        arrival = round(4 * min(max(random.gauss(8.5, 2), 0), 20)) / 4
        departure = min(arrival + round(4 * max(random.gauss(7, 2.5), 1)) / 4, 24)
        kw = random.choice((3.7, 6.6, 7.4, 11))
        kwh = round(min(random.lognormvariate(2.5, 0.6), 0.9 * kw * (departure - arrival)), 2)
        value = kwh * random.uniform(0.25, 0.55)
        sessions.append(_session(number, arrival, departure, kwh, kw, value, _panel(site, random)))
    prices = tuple(
        Price(start=_at(hour), end=_at(hour + 1), per_kwh=_price(hour, random))
        for hour in range(24)
    )
    return Problem(
        horizon=Horizon(start=_at(0), end=_at(24), step_minutes=15),
        site=site,
        tariff=Tariff(currency="EUR", prices=prices),
        parking=Parking(sessions=tuple(sessions), all_or_nothing=all_or_nothing),
    )


def network_whole(size: int, seed: int) -> Problem:
    """The fast-charging network with `size` cars that pay only for a full charge."""
    return network(size, seed, all_or_nothing=True)


def garage_whole(size: int, seed: int) -> Problem:
    """The office garage with `size` cars that pay only for a full charge."""
    return garage(size, seed, all_or_nothing=True)


def panels(count: int, panel_kw: float, site_kw: float) -> Site:
    """A grid connection that feeds `count` panels."""
    below = (
        Circuit(id=f"panel-{number}", parent_id="grid", limit_kw=panel_kw)
        for number in range(1, count + 1)
    )
    return Site(circuits=(Circuit(id="grid", limit_kw=site_kw), *below))


def _panel(site: Site, random: Random) -> str:
    return random.choice(site.circuits[1:]).id


def _session(
    number: int, arrival: float, departure: float, kwh: float, kw: float, value: float, panel: str
) -> Session:
    return Session(
        id=f"car-{number}",
        arrival=_at(arrival),
        departure=_at(departure),
        energy_kwh=kwh,
        max_charge_kw=kw,
        value=round(value, 4),
        circuit_id=panel,
    )


def _price(hour: int, random: Random) -> float:
    """Dear at breakfast and in the evening, cheap when the sun is high."""
    swings = ((7.5, 0.09), (13, -0.04), (18.5, 0.13))
    swing = sum(height * math.exp(-((hour - middle) ** 2) / 5) for middle, height in swings)
    return round((0.09 + swing) * random.uniform(0.9, 1.1), 4)


def _at(hours: float) -> datetime:
    return _MIDNIGHT + timedelta(hours=hours)


RECIPES: dict[str, Callable[[int, int], Problem]] = {
    "parking-network": network,
    "parking-network-whole": network_whole,
    "parking-garage": garage,
    "parking-garage-whole": garage_whole,
}
