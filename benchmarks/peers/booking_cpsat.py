"""Bučar's program (equations 2.8 to 2.11) on CP-SAT: every car gets one of its blocks."""

import json
import sys
from pathlib import Path
from typing import Any

from ortools.sat.python import cp_model

_PER_KW = 10
_PER_PROFIT = 1_000_000


def main() -> None:
    """Print the profit found, if any."""
    day = json.loads(Path(sys.argv[1]).read_text())
    model, blocks = cp_model.CpModel(), day["blocks"]
    takes = [model.new_bool_var("") for _ in blocks]
    of_car: list[list[Any]] = [[] for _ in range(day["cars"])]
    in_slot: list[list[tuple[Any, int]]] = [[] for _ in day["limit_kw"]]
    for taken, (car, start, steps, kw, _) in zip(takes, blocks, strict=True):
        of_car[car].append(taken)
        for slot in range(start, start + steps):
            in_slot[slot].append((taken, round(kw * _PER_KW)))
    for own in of_car:
        model.add_exactly_one(own)
    weighted = cp_model.LinearExpr.weighted_sum
    for terms, kw in zip(in_slot, day["limit_kw"], strict=True):
        if terms:
            model.add(weighted(*zip(*terms, strict=True)) <= round(kw * _PER_KW))
    model.maximize(weighted(takes, [round(block[-1] * _PER_PROFIT) for block in blocks]))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = day["seconds"]
    # Its search is a portfolio, which is much weaker with a single worker.
    solver.parameters.num_workers = 8
    found = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    print(json.dumps({"profit": solver.objective_value / _PER_PROFIT if found else None}))


if __name__ == "__main__":
    main()
