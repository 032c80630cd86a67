"""Rottondi's tables I to III: the live pool policies against the day-ahead optimum."""

from collections.abc import Iterator
from functools import partial
from statistics import fmean, pstdev

from benchmarks.support import table
from chargeyard import solve
from chargeyard.generate.fleet import pool
from chargeyard.live.config import SiteConfig
from chargeyard.live.dispatcher import Dispatcher
from chargeyard.live.site.state import FleetVehicle, SiteState
from chargeyard.simulation.replay import SiteLink, simulate

TITLE = "Live pool: Rottondi's tables"

_VEHICLES_PER_TRIP = (1.0, 0.8, 0.6, 0.4)
_PAST_DAYS = 14
_GAPS_IN_THE_PAPER = {
    (500, "immediate"): (64.2, 60.3, 52.6, 40.4),
    (500, "history"): (0.8, 4.0, 9.0, 13.0),
    (500, "history-known"): (0, 2.7, 7.7, 12.4),
    (50, "immediate"): (64.4, 60.4, 52.3, 39.6),
    (50, "history"): (12.8, 18.5, 22.1, 23.4),
    (50, "history-known"): (0, 2.6, 7.5, 12.8),
}


def run(days_of_500: int = 2, days_of_50: int = 8, days_of_wear: int = 3) -> str:
    """The section's text."""
    header = ["Vehicles", "Policy", "Cost a day", "Above the optimum", "In the paper"]
    header += ["Unserved", "Unserved at the optimum"]
    wear = ["Vehicles", "Mean km", "Deviation, `immediate`", "Deviation, `balanced`"]
    return f"""
Days of the `fleet-pool` recipe are replayed as events, and `history` has seen {_PAST_DAYS} other
days. The optimum is `matching`, which knows the whole day. The paper used survey trips and a year
of other prices, so compare how its gaps fall with ours, not their size.

### Table I: 500 trips a day, {days_of_500} days

{table(header, _costs(500, days_of_500))}

### Table II: 50 trips a day, {days_of_50} days

{table(header, _costs(50, days_of_50))}

### Table III: distance by vehicle after {days_of_wear} days of 500 trips

The paper ran 365 days, over which a random choice drifts further.

{table(wear, (_wear(share, days_of_wear) for share in _VEHICLES_PER_TRIP))}
"""


def _costs(trips: int, days: int) -> Iterator[list[object]]:
    past = [pool(trips, 1_000 + seed) for seed in range(_PAST_DAYS)]
    for index, share in enumerate(_VEHICLES_PER_TRIP):
        problems = [pool(trips, seed, share) for seed in range(days)]
        best = [solve(problem, method="matching").summary for problem in problems]
        least = fmean(summary.cost or 0 for summary in best)
        for policy in ("immediate", "history", "history-known"):
            history = past if policy == "history" else []
            done = [simulate(problem, policy, history=history).plan.summary for problem in problems]
            cost = fmean(summary.cost or 0 for summary in done)
            yield [
                *(round(share * trips), f"`{policy}`", f"{cost:.2f}", f"{cost / least - 1:z.1%}"),
                f"{_GAPS_IN_THE_PAPER[trips, policy][index]:.1f}%",
                *(f"{fmean(s.unserved for s in side) / trips:.2%}" for side in (done, best)),
            ]


def _wear(share: float, days: int) -> list[object]:
    deviations = []
    for policy in ("immediate", "balanced"):
        vehicles: dict[str, FleetVehicle] = {}
        for seed in range(days):
            simulate(pool(500, seed, share), policy, seed=seed, connect=partial(_again, vehicles))
        km = [vehicle.distance_km for vehicle in vehicles.values()]
        deviations.append(f"{pstdev(km):.1f} km")
    return [len(km), f"{fmean(km):.0f}", *deviations]


def _again(vehicles: dict[str, FleetVehicle], config: SiteConfig) -> SiteLink:
    """A new day for the same vehicles, which keep only their odometers."""
    problem = config.as_problem()
    assert problem.fleet is not None
    for vehicle in problem.fleet.vehicles:
        if vehicle.id in vehicles:
            km = vehicles[vehicle.id].distance_km
            vehicles[vehicle.id] = FleetVehicle(vehicle.initial_kwh, km)
    start = problem.horizon.start.timestamp()
    dispatcher = Dispatcher(config, SiteState(now=start, vehicles=vehicles))
    dispatcher.configure()
    return SiteLink.to(dispatcher)
