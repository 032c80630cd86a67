"""A car park's pro rata revenue by the minimum-cost flow of OR-Tools, in whole milliwatt-hours."""

import json
import sys
import time
from pathlib import Path

import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

_UNITS = 1e6  # to a kWh, and to a unit of money


def main() -> None:
    """Print the revenue and the seconds that the solver itself took."""
    lot = json.loads(Path(sys.argv[1]).read_text())
    names = "circuit", "parent", "hours", "kwh", "value", "max_kw", "headroom_kw"
    circuit, parent, hours, kwh, value, max_kw, headroom_kw = (np.array(lot[n]) for n in names)
    session, slot = np.array(lot["cells"])
    own, worth = np.arange(len(kwh)), value / kwh
    nodes = len(own) + np.arange(headroom_kw.size).reshape(headroom_kw.shape)
    source = len(own) + nodes.size
    above = np.where(parent[:, None] < 0, source, nodes[parent])
    blocks = (
        (np.full(len(own), source), own, kwh, -worth),
        (session, nodes[circuit[session], slot], max_kw[session] * hours[slot], 0 * slot),
        (nodes, above, np.minimum(headroom_kw * hours, kwh.sum()), 0 * nodes),
    )
    tails, heads, room, costs = (
        np.concatenate([part.ravel() for part in parts]) for parts in zip(*blocks, strict=True)
    )
    flow = SimpleMinCostFlow()
    whole = (np.rint(column * _UNITS).astype(np.int64) for column in (room, costs))
    arcs = flow.add_arcs_with_capacity_and_unit_cost(tails, heads, *whole)
    started = time.perf_counter()
    status = flow.solve()
    seconds = time.perf_counter() - started
    revenue = flow.flows(arcs[own]) @ worth / _UNITS if status == flow.OPTIMAL else None
    print(json.dumps({"revenue": revenue, "seconds": seconds}))


if __name__ == "__main__":
    main()
