"""Rottondi's matching as the paper states it, on scipy's assignment solver.

Rows are returns and the vehicles at the start; columns are departures and the vehicles at the end.
Times must fall on steps, and the vehicles must start full. It shares no code with Chargeyard.
"""

import json
import sys
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment


def least_cost(problem: dict[str, Any]) -> float:
    """The cost of the cheapest plan that serves every trip. Raises ValueError if there is none."""
    horizon, fleet = problem["horizon"], problem["fleet"]
    step = timedelta(minutes=horizon["step_minutes"])

    def epoch(stamp: str) -> int:
        return (datetime.fromisoformat(stamp) - datetime.fromisoformat(horizon["start"])) // step

    price = np.zeros(epoch(horizon["end"]))
    for row in problem["tariff"]["prices"]:
        price[epoch(row["start"]) : epoch(row["end"])] = row["per_kwh"]
    trips, vehicles = fleet["trips"], fleet["vehicles"]
    step_kwh = vehicles[0]["max_charge_kw"] * (step / timedelta(hours=1))
    due = [epoch(trip["start"]) for trip in trips] + [len(price)] * len(vehicles)
    weights = np.zeros((len(due), len(due)))
    for row, trip in enumerate(trips):
        steps = trip["energy_kwh"] / step_kwh
        costs = _by_deadline(price, epoch(trip["end"]), steps, fleet.get("uninterrupted", False))
        weights[row] = step_kwh * costs[due]
    return float(weights[linear_sum_assignment(weights)].sum())


def _by_deadline(
    price: NDArray[np.float64], back: int, steps: float, uninterrupted: bool
) -> NDArray[np.float64]:
    """Equations 9 and 14, with a last step at part power."""
    shares = np.minimum(1, steps - np.arange(np.ceil(steps - 1e-9)))
    costs = np.full(len(price) + 1, np.inf)
    first = back + len(shares)
    if uninterrupted and len(shares) and first <= len(price):
        costs[first:] = np.minimum.accumulate(np.correlate(price[back:], shares))
    else:
        for due in range(first, len(costs)):
            costs[due] = np.sort(price[back:due])[: len(shares)] @ shares
    return costs


if __name__ == "__main__":
    print(json.dumps({"cost": least_cost(json.loads(Path(sys.argv[1]).read_text()))}))
