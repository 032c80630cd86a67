"""Whether every method keeps its time limit on the largest problems that intake accepts."""

from collections.abc import Iterator

from benchmarks.support import table
from chargeyard import solve
from chargeyard.generate import generate
from chargeyard.generate.fleet import mixed
from chargeyard.model import Charger, Problem
from chargeyard.model.limits import MAX_TRIPS, MAX_VEHICLES
from chargeyard.solvers.registry import METHODS, objections
from chargeyard.solvers.warm import warm

TITLE = "Time limits at the largest sizes"

_SECONDS = 2
_LONGER_SECONDS = 10
_STEP_MINUTES = 5


def run() -> str:
    """The section's text."""
    warm()
    rows = [row for name, problem in _problems() for row in _rows(name, problem)]
    return f"""
`solve_seconds`, which covers the search, checking the plan and the baseline, against the promise
of the limit plus 10% and one second. Fleet and parking days have {_STEP_MINUTES}-minute steps, near
the cap on vehicles times steps. Methods that refuse a problem of this size are left out.

{table(["Problem", "Method", "Limit", "Took", "Kept", "Unserved"], rows)}
"""


def _problems() -> Iterator[tuple[str, Problem]]:
    fleet = _fine(mixed(MAX_VEHICLES, 1, trips_per_vehicle=(MAX_TRIPS / MAX_VEHICLES,) * 2))
    yield "20,000 vehicles, 50,000 trips", fleet
    yield "the same on 5,000 chargers", _with_chargers(fleet)
    yield "a pool of 20,000, 50,000 trips", _fine(generate("fleet-pool", MAX_TRIPS, 1))
    garage = _fine(generate("parking-garage", MAX_VEHICLES, 1))
    yield "20,000 sessions", garage
    yield "the same on 5,000 chargers", _with_chargers(garage)
    yield (
        "20,000 sessions, all or nothing",
        _fine(generate("parking-garage-whole", MAX_VEHICLES, 1)),
    )
    yield "20,000 reservations", generate("booking-minmax", MAX_VEHICLES, 1)
    yield "20,000 vehicles on the road", generate("routing", MAX_VEHICLES, 1)


def _fine(problem: Problem) -> Problem:
    horizon = problem.horizon.model_copy(update={"step_minutes": _STEP_MINUTES})
    return problem.model_copy(update={"horizon": horizon})


def _with_chargers(problem: Problem) -> Problem:
    chargers = tuple(Charger(id=f"c{n}", max_kw=11, min_kw=1.4) for n in range(5_000))
    return problem.model_copy(
        update={"site": problem.site.model_copy(update={"chargers": chargers})}
    )


def _rows(name: str, problem: Problem) -> Iterator[list[object]]:
    fitting = [method for method in METHODS[problem.kind] if not objections(problem, method)]
    for method, seconds in [
        *((method, _SECONDS) for method in fitting[1:]),
        ("auto", _LONGER_SECONDS),
    ]:
        plan = solve(problem, method=method, time_limit_seconds=seconds)
        kept = "yes" if plan.solve_seconds <= 1.1 * seconds + 1 else "**no**"
        took = f"{plan.solve_seconds:.1f} s"
        yield [name, f"`{method}`", f"{seconds} s", took, kept, f"{plan.summary.unserved:,}"]
        name = ""
