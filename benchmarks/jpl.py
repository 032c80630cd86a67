"""Days at the JPL car park as parking problems. Data: Caltech ACN-Data (Lee, Li and Low, 2019)."""

import csv
import gzip
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from benchmarks.support import reference_file
from chargeyard.model import Circuit, Horizon, Parking, Problem, Session, Site

ZONE = ZoneInfo("America/Los_Angeles")
STEP = timedelta(minutes=5)
# 32 A at 208 V.
MAX_KW = 6.656


def jpl_problem(first: date, days: int, limit_kw: float, stated: bool = True) -> Problem:
    """The cars that came in these days, on five-minute steps, each wanting what it really took.

    A day runs from 03:00, when the car park is emptiest.
    """
    start = datetime.combine(first, time(3), ZONE).astimezone(ZoneInfo("UTC"))
    end = start + timedelta(days=days)

    def on_step(text: str) -> datetime:
        return start + STEP * ((datetime.fromisoformat(text) - start) // STEP)

    sessions = []
    with gzip.open(reference_file("data/sessions/acn_jpl_2019-09_2019-12.csv.gz"), "rt") as file:
        for number, row in enumerate(csv.DictReader(file)):
            arrival, departure = on_step(row["arrival"]), min(on_step(row["departure"]), end)
            if start <= arrival < departure:
                said = max(on_step(row["estimated_departure"]), arrival + STEP)
                session = Session(
                    id=f"s{number}",
                    arrival=arrival,
                    departure=departure,
                    expected_departure=said if stated else None,
                    energy_kwh=float(row["delivered_energy (kWh)"]),
                    max_charge_kw=MAX_KW,
                )
                sessions.append(session)
    return Problem(
        horizon=Horizon(start=start, end=end, step_minutes=5),
        site=Site(time_zone=ZONE.key, circuits=(Circuit(id="grid", limit_kw=limit_kw),)),
        parking=Parking(sessions=tuple(sessions)),
    )
