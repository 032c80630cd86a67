"""Small problems in few words. Times are hours since the horizon's start."""

from datetime import UTC, datetime, timedelta

from chargeyard.model import parse_problem

START = datetime(2027, 1, 12, tzinfo=UTC)


def at(hours):
    return (START + timedelta(seconds=round(hours * 3600))).isoformat()


def span(start, end, **fields):
    return {"start": at(start), "end": at(end), **fields}


def ev(name, **fields):
    """An electric vehicle: 100 kWh, half full, 10 kW, 1 kWh per km."""
    defaults = {"battery_kwh": 100, "initial_percent": 50, "max_charge_kw": 10, "kwh_per_km": 1}
    return {"id": name, **defaults, **fields}


def diesel(name, **fields):
    return {"id": name, "combustion": True, **fields}


def trip(name, start, end, km, **fields):
    return span(start, end, id=name, distance_km=km, **fields)


def session(name, arrival, departure, kwh, kw=10, **fields):
    times = {"arrival": at(arrival), "departure": at(departure)}
    return {"id": name, **times, "energy_kwh": kwh, "max_charge_kw": kw, **fields}


def problem_data(hours=8, step=60, limit_kw=None, prices=None, site=None, tariff=None, **kind):
    """`prices` are spread evenly over the horizon; `site` and `tariff` hold further fields."""
    data = {"horizon": span(0, hours, step_minutes=step), "site": {}, **kind}
    if limit_kw is not None:
        data["site"]["circuits"] = [{"id": "grid", "limit_kw": limit_kw}]
    data["site"].update(site or {})
    if prices is not None:
        each = hours / len(prices)
        rows = [span(i * each, (i + 1) * each, per_kwh=price) for i, price in enumerate(prices)]
        data["tariff"] = {"currency": "EUR", "prices": rows, **(tariff or {})}
    return data


def problem(**fields):
    return parse_problem(problem_data(**fields))
