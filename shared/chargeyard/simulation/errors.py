"""The day as it really goes: seeded errors on the stays and energy that were announced."""

import random
from dataclasses import astuple, dataclass
from datetime import datetime, timedelta

from chargeyard.live.config import WORK
from chargeyard.model import Fleet, Horizon, Problem, Reservation, Session, Trip
from chargeyard.simulation.breakdowns import Breakdown, breakdowns

_SHORTEST = timedelta(minutes=1)
_LEAST_SHARE = 0.05


@dataclass(frozen=True)
class Errors:
    """How a day departs from what was announced."""

    # The standard deviations of normal errors on the end of a stay or trip, and on its energy.
    stay_minutes: float = 0
    energy_percent: float = 0
    # Breakdowns a day for every hundred chargers, and for every hundred fleet vehicles.
    charger_faults: float = 0
    vehicle_faults: float = 0

    def __bool__(self) -> bool:
        return any(astuple(self))

    def breakdowns(self, problem: Problem, seed: int) -> tuple[list[Breakdown], list[Breakdown]]:
        """Those of a fleet's chargers, and those of its vehicles."""
        chargers = (charger.id for charger in problem.site.chargers)
        vehicles = (vehicle.id for vehicle in (problem.fleet or Fleet()).vehicles)
        return (
            list(breakdowns(chargers, self.charger_faults, problem.horizon, f"{seed} charger")),
            list(breakdowns(vehicles, self.vehicle_faults, problem.horizon, f"{seed} vehicle")),
        )


def with_errors(problem: Problem, errors: Errors, seed: int) -> Problem:
    """The problem as it happens. A row's errors depend on its id alone, not on the other rows."""
    if not errors:
        return problem
    name = WORK[problem.kind]
    part = getattr(problem, problem.kind)
    rows = tuple(_disturbed(row, problem.horizon, errors, seed) for row in getattr(part, name))
    return problem.model_copy(update={problem.kind: part.model_copy(update={name: rows})})


def _disturbed(
    row: Session | Reservation | Trip, horizon: Horizon, errors: Errors, seed: int
) -> Session | Reservation | Trip:
    draw = random.Random(f"{seed} {row.id}")
    delay = timedelta(seconds=round(draw.gauss(0, errors.stay_minutes * 60)))
    share = max(draw.gauss(1, errors.energy_percent / 100), _LEAST_SHARE)

    def moved(start: datetime, end: datetime) -> datetime:
        return max(end + delay, min(end, max(start, horizon.start) + _SHORTEST))

    update: dict[str, object]
    if isinstance(row, Trip):
        update = {"end": moved(row.start, row.end)}
        if row.energy_kwh is None:
            update["distance_km"] = row.distance_km * share
        else:
            update["energy_kwh"] = row.energy_kwh * share
        return row.model_copy(update=update)
    update = {"departure": moved(row.arrival, row.departure), "energy_kwh": row.energy_kwh * share}
    if isinstance(row, Session):
        update["value"] = row.full_value * share
        update["expected_departure"] = row.expected_departure or row.departure
    elif row.min_energy_kwh is not None:
        update["min_energy_kwh"] = min(row.min_energy_kwh, row.energy_kwh * share)
    return row.model_copy(update=update)
