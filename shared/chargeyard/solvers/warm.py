"""Load every kernel ahead of its first use, by planning small problems with every method."""

from collections.abc import Collection, Iterator

from chargeyard.generate import recipes
from chargeyard.model import Charger, Problem
from chargeyard.model.problem import KINDS
from chargeyard.solvers import registry
from chargeyard.solvers.solve import solve

_SIZE = 12
_SECONDS = 0.1
_QUEUE_SECONDS = 3.0  # to reach the last step of the search; it ends far sooner


def warm(kinds: Collection[str] = KINDS) -> None:
    """Takes a minute or two while numba's cache is empty, and a few seconds after that."""
    for problem in (problem for problem in _problems() if problem.kind in kinds):
        for method in registry.METHODS[problem.kind]:
            if method != "mip" and not registry.objections(problem, method):
                solve(problem, method=method, time_limit_seconds=_SECONDS)
    if "fleet" in kinds:
        solve(_queue_for_one_charger(), time_limit_seconds=_QUEUE_SECONDS)


def _queue_for_one_charger() -> dict[str, object]:
    """Three vans that fit only if the charger changes hands within a step."""
    hour = {"start": "2027-01-01T00:00:00Z", "end": "2027-01-01T01:00:00Z"}
    van = {"battery_kwh": 100, "initial_percent": 0, "final_percent": 13, "max_charge_kw": 40}
    return {
        "horizon": {**hour, "step_minutes": 60},
        "site": {"chargers": [{"id": "c", "max_kw": 40}]},
        "fleet": {"vehicles": [{"id": name, **van} for name in "abc"]},
    }


def _problems() -> Iterator[Problem]:
    for recipe in recipes().values():
        yield (problem := recipe(_SIZE, 0))
        if problem.kind in ("fleet", "parking"):
            chargers = tuple(Charger(id=f"c{n}", max_kw=50, min_kw=2) for n in range(2))
            site = problem.site.model_copy(update={"chargers": chargers})
            yield problem.model_copy(update={"site": site})
