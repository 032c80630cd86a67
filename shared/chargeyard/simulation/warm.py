"""Loads every policy and its compiled code, so that no site's first event waits for that."""

from chargeyard.live.policies.registry import POLICIES, objections
from chargeyard.model import Problem, parse_problem
from chargeyard.simulation.replay import simulate

_START, _LATER, _END = (f"2027-01-01T0{hour}:00:00Z" for hour in (0, 1, 4))
_STAY = {"arrival": _START, "departure": _END, "energy_kwh": 15, "max_charge_kw": 11}
_STAYS = [{"id": name, **_STAY} for name in "abc"]
_VEHICLE = {"id": "a", "battery_kwh": 20, "initial_percent": 100, "max_charge_kw": 11}
_TRIP = {"id": "a", "start": _START, "end": _LATER, "distance_km": 9, "energy_kwh": 5}
_WORK = {
    "parking": {"sessions": _STAYS},
    "booking": {"reservations": _STAYS, "rates_kw": [5, 11]},
    "fleet": {"vehicles": [_VEHICLE], "trips": [_TRIP], "full_recharge": True},
}


def warm() -> None:
    """Replay a tiny day under each policy."""
    for kind, names in POLICIES.items():
        for name in names:
            for problem in (_problem(kind, demand_charge=0), _problem(kind, demand_charge=1)):
                if not objections(problem, name):
                    simulate(problem, name)


def _problem(kind: str, demand_charge: float) -> Problem:
    prices = [{"start": _START, "end": _END, "per_kwh": 1}]
    return parse_problem(
        {
            "horizon": {"start": _START, "end": _END, "step_minutes": 60},
            "site": {"circuits": [{"id": "grid", "limit_kw": 11}]},
            "tariff": {"currency": "EUR", "prices": prices, "demand_charge_per_kw": demand_charge},
            kind: _WORK[kind],
        }
    )
