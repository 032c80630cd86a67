"""A minimum-cost flow with whole supplies and no capacities, by OR-Tools."""

import json
import sys
import time
from pathlib import Path

import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

_UNITS = 1e8  # to a unit of money


def main() -> None:
    """Print the least cost, and the shortest time that the solver itself took."""
    network = json.loads(Path(sys.argv[1]).read_text())
    tail, head, cost, supply = (np.array(network[n]) for n in ("tail", "head", "cost", "supply"))
    supply, times = supply.astype(np.int64), []
    for _ in range(network["repeats"]):
        flow = SimpleMinCostFlow()
        arcs = flow.add_arcs_with_capacity_and_unit_cost(
            tail, head, np.full(len(tail), supply.clip(0).sum()), np.rint(cost * _UNITS).astype(int)
        )
        flow.set_nodes_supplies(np.arange(len(supply)), supply)
        started = time.perf_counter()
        if flow.solve() != flow.OPTIMAL:
            sys.exit("OR-Tools found no optimal flow")
        times.append(time.perf_counter() - started)
    print(json.dumps({"cost": flow.flows(arcs) @ cost, "seconds": min(times)}))


if __name__ == "__main__":
    main()
