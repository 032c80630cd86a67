"""Bučar's program (equations 2.8 to 2.11) on HiGHS: every car gets one of its blocks."""

import json
import sys
from pathlib import Path

import highspy


def main() -> None:
    """Print the profit found, if any."""
    day = json.loads(Path(sys.argv[1]).read_text())
    cars, highs = day["cars"], highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, "time_limit": day["seconds"]}.items():
        highs.setOptionValue(name, value)
    for lower, upper in [(1, 1)] * cars + [(0, kw) for kw in day["limit_kw"]]:
        highs.addRow(lower, upper, 0, [], [])
    for column, (car, start, steps, kw, profit) in enumerate(day["blocks"]):
        rows = [car, *range(cars + start, cars + start + steps)]
        highs.addCol(-profit, 0, 1, len(rows), rows, [1] + [kw] * steps)
        highs.changeColIntegrality(column, highspy.HighsVarType.kInteger)
    highs.run()
    info = highs.getInfo()
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    print(json.dumps({"profit": -info.objective_function_value if found else None}))


if __name__ == "__main__":
    main()
