"""Monthly bills under URDB tariffs, beside NREL's PySAM."""

import json
import random
import tempfile
from calendar import monthrange
from datetime import date, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from benchmarks.support import peer, table
from chargeyard.check import check_plan
from chargeyard.formats.days import Days
from chargeyard.formats.prices.tariff import Terms, read_prices
from chargeyard.formats.reading import Reading
from chargeyard.formats.spans import TimeWindow
from chargeyard.model import parse_plan, parse_problem

TITLE = "US bills"

# PySAM's year begins on a Monday, and has neither a leap day nor summer time.
_YEAR = 2029
_ZONE = ZoneInfo("America/Phoenix")
_STEP = timedelta(minutes=15)
_STEPS_A_DAY = 96


def _tariffs(draw: random.Random) -> dict[str, dict[str, Any]]:
    def timed(kind: str, most: float) -> dict[str, Any]:
        rates = [[{"rate": round(draw.uniform(0, most), 3), "adj": most / 20}] for _ in range(4)]
        schedules = {
            f"{kind}{days}schedule": [sorted(draw.choices(range(4), k=24)) for _ in range(12)]
            for days in ("weekday", "weekend")
        }
        return {f"{kind}ratestructure": rates, **schedules}

    seasons = {"flatdemandmonths": [int(4 <= month <= 8) for month in range(12)]}
    flat = seasons | {"flatdemandstructure": [[{"rate": 7.5}], [{"rate": 12.25}]]}
    stepped = seasons | {"flatdemandstructure": [[{"rate": 0, "max": 50}, {"rate": 9}]] * 2}
    return {
        "Time of use": timed("energy", 0.3),
        "With a seasonal demand charge": timed("energy", 0.3) | flat,
        "With the first 50 kW free": timed("energy", 0.3) | stepped,
        "With four timed demand charges too": timed("energy", 0.3) | flat | timed("demand", 20),
    }


def _bill(path: Path, month: int, year_kw: list[float]) -> tuple[float, float]:
    """What the checker makes of a plan that draws the month's load."""
    days = Days(date(_YEAR, month, 1), monthrange(_YEAR, month)[1], _ZONE)
    window = TimeWindow(days.start, days.end)
    first = (days.first - date(_YEAR, 1, 1)).days * _STEPS_A_DAY
    load_kw = year_kw[first : first + days.count * _STEPS_A_DAY]
    stay = {"id": "load", "arrival": days.start, "departure": days.end, "max_charge_kw": 1e4}
    problem = {
        "horizon": {**window._asdict(), "step_minutes": 15},
        "site": {"time_zone": _ZONE.key},
        "tariff": read_prices([path], window, _ZONE, Terms(), Reading()).tariff(window),
        "parking": {"sessions": [stay | {"energy_kwh": sum(load_kw) / 4}]},
    }
    periods = [
        {"start": days.start + n * _STEP, "end": days.start + (n + 1) * _STEP, "kw": kw}
        for n, kw in enumerate(load_kw)
    ]
    plan = parse_plan({"schedules": [{"id": "load", "periods": periods}]})
    summary = check_plan(parse_problem(problem), plan).summary
    return summary.energy_cost or 0, summary.demand_cost or 0


def run() -> str:
    """The section's text."""
    draw = random.Random(0)
    tariffs = _tariffs(draw)
    load_kw = [round(draw.lognormvariate(5, 0.5), 1) for _ in range(365 * _STEPS_A_DAY)]
    theirs, _ = peer("bill_pysam", {"tariffs": list(tariffs.values()), "load_kw": load_kw})
    rows = []
    for (name, tariff), months in zip(tariffs.items(), theirs, strict=True):
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "tariff.json")).write_text(json.dumps(tariff))
            ours = [_bill(path, month, load_kw) for month in range(1, 13)]
        pairs = zip(ours, months, strict=True)
        worst = max(abs(a - b) for own, other in pairs for a, b in zip(own, other, strict=True))
        totals = (f"{sum(map(sum, bills)):,.2f}" for bills in (ours, months))
        rows.append([name, *totals, f"{worst:.4f}"])
    return f"""
A seeded year of quarter-hour load is billed month by month under invented URDB tariffs: by the plan
checker on the imported tariff, and by PySAM's `Utilityrate5` on the same record. The last column is
the largest difference in any month's energy or demand charge. Fixed charges are left out of both.

{table(["Tariff", "Chargeyard, $ a year", "PySAM", "Largest difference, $"], rows)}
"""
