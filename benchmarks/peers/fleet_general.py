"""Sassi and Oulamara's first stage, most electric km with every trip served, on a general solver.

The model is the paper's, strengthened with one row for each set of simultaneous trips and with the
combustion vehicles counted and not told apart. Each solver is given an assignment to start from.
Energy is in whole units of 10 Wh for CP-SAT.
"""

import json
import math
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

Depot = dict[str, Any]
# Called with each plan's km; true once that is enough.
Found = Callable[[float], bool]


def build(depot: Depot, flag: Any, amount: Any, add: Any, total: Any, kwh: Any) -> Any:
    """Add the model through these functions, and return its electric km in metres.

    `flag` makes a binary from its value at the start.
    """
    trips, slots = depot["trips"], range(len(depot["hours"]))
    under_way = [[n for n, t in enumerate(trips) if t["leave"] <= k < t["back"]] for k in slots]
    leaving = [[n for n, t in enumerate(trips) if t["leave"] == k] for k in slots]
    takes, draws = [], []
    for vehicle in depot["electric"]:
        most = [kwh(vehicle["max_kw"] * hours) for hours in depot["hours"]]
        takes.append(take := [flag(n in vehicle["start"]) for n in range(len(trips))])
        draws.append(draw := [amount(0, limit) for limit in most])
        level = kwh(vehicle["initial_kwh"])
        for k in slots:
            add(draw[k] + most[k] * total(take[n] for n in under_way[k]) <= most[k])
            spent = total(
                kwh(trips[n]["kwh"] / vehicle["efficiency"]) * take[n] for n in leaving[k]
            )
            low = vehicle["final_kwh" if k == slots[-1] else "low_kwh"]
            before, level = level, amount(kwh(low), kwh(vehicle["high_kwh"]))
            add(level + spent - draw[k] == before)
    for n in range(len(trips)):
        add(total(take[n] for take in takes) <= 1)
    for k in slots:
        add(total(draw[k] for draw in draws) <= kwh(depot["limit_kw"][k] * depot["hours"][k]))
        if (beyond := len(under_way[k]) - depot["combustion"]) > 0:
            add(total(take[n] for take in takes for n in under_way[k]) >= beyond)
    return total(round(t["km"] * 1000) * take[n] for take in takes for n, t in enumerate(trips))


def on_highs(depot: Depot) -> Callable[[Found], object]:
    import highspy

    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("time_limit", float(depot["seconds"]))
    start: dict[int, float] = {}

    def flag(value: bool) -> Any:
        variable = highs.addBinary()
        start[variable.index] = float(value)
        return variable

    metres = build(depot, flag, highs.addVariable, highs.addConstr, highs.qsum, float)
    highs.setObjective(metres, highspy.ObjSense.kMaximize)
    highs.setSolution(len(start), list(start), list(start.values()))

    def solve(found: Found) -> None:
        enough = []
        highs.cbMipImprovingSolution.subscribe(
            lambda event: enough.append(found(event.data_out.objective_function_value / 1000))
        )
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(any(enough)))
        highs.run()

    return solve


def on_cp_sat(depot: Depot) -> Callable[[Found], object]:
    from ortools.sat.python import cp_model

    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = depot["seconds"]
    solver.parameters.num_workers = 8  # the fewest with which it runs its whole portfolio

    def flag(value: bool) -> Any:
        variable = model.new_bool_var("")
        model.add_hint(variable, value)
        return variable

    model.maximize(
        build(
            depot,
            flag,
            lambda low, high: model.new_int_var(low, high, ""),
            model.add,
            lambda terms: cp_model.LinearExpr.sum(list(terms)),
            lambda kwh: round(kwh * 100),
        )
    )

    def solve(found: Found) -> None:
        class Watch(cp_model.CpSolverSolutionCallback):  # type: ignore[misc]
            def on_solution_callback(self) -> None:
                if found(self.objective_value / 1000):
                    self.stop_search()

        solver.solve(model, Watch())

    return solve


def main() -> None:
    """Print the most km found, and the solver's own seconds to the target if it got there."""
    depot = json.loads(Path(sys.argv[1]).read_text())
    solve = {"HiGHS": on_highs, "CP-SAT": on_cp_sat}[depot["solver"]](depot)
    started, best, reached = time.perf_counter(), 0.0, math.inf

    def found(km: float) -> bool:
        nonlocal best, reached
        best = max(best, km)
        if km >= depot["target_km"]:
            reached = min(reached, time.perf_counter() - started)
        return math.isfinite(reached)

    solve(found)
    print(json.dumps({"km": best, "seconds": reached if math.isfinite(reached) else None}))


if __name__ == "__main__":
    main()
