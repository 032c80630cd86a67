"""The revenue program of Alinia et al. on HiGHS: interior point, or branch and bound if whole."""

import json
import sys
import time
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy.sparse import coo_array


def program(lot: dict[str, Any]) -> Any:
    """Columns are kWh by session and slot, then the share of its energy that each session gets."""
    circuit, parent, hours = (np.array(lot[name]) for name in ("circuit", "parent", "hours"))
    session, slot = np.array(lot["cells"])
    sessions, cells = len(circuit), np.arange(len(slot))
    own = np.arange(sessions)
    entries = [
        (session, cells, np.ones(len(cells))),
        (own, len(cells) + own, -np.array(lot["kwh"])),
    ]
    at = circuit[session]
    while (fed := at >= 0).any():
        entries.append((sessions + (at * len(hours) + slot)[fed], cells[fed], np.ones(fed.sum())))
        at = np.where(fed, parent[at], -1)
    room = (np.array(lot["headroom_kw"]) * hours).ravel()
    rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
    shape = sessions + len(room), len(cells) + sessions
    matrix = coo_array((values, (rows, columns)), shape).tocsc()

    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = shape
    model.sense_ = highspy.ObjSense.kMaximize
    model.col_cost_ = np.append(np.zeros(len(cells)), lot["value"])
    model.col_lower_ = np.zeros(shape[1])
    model.col_upper_ = np.append(np.array(lot["max_kw"])[session] * hours[slot], np.ones(sessions))
    model.row_lower_ = np.append(np.zeros(sessions), np.full(len(room), -np.inf))
    model.row_upper_ = np.append(np.zeros(sessions), room)
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
    model.a_matrix_.value_ = matrix.data
    if lot["whole"]:
        kinds = highspy.HighsVarType
        model.integrality_ = [kinds.kContinuous] * len(cells) + [kinds.kInteger] * sessions
    return model


def main() -> None:
    """Print the revenue found, if any, and the seconds that the solver itself took."""
    lot = json.loads(Path(sys.argv[1]).read_text())
    highs = highspy.Highs()
    options = {"output_flag": False, "threads": 1, "time_limit": float(lot["seconds"])}
    for name, value in {**options, "solver": "choose" if lot["whole"] else "ipm"}.items():
        highs.setOptionValue(name, value)
    highs.passModel(program(lot))
    started = time.perf_counter()
    highs.run()
    seconds, info = time.perf_counter() - started, highs.getInfo()
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    revenue = info.objective_function_value if found else None
    print(json.dumps({"revenue": revenue, "seconds": seconds}))


if __name__ == "__main__":
    main()
