"""Load every kernel ahead of its first use, by planning small problems with every method."""

from collections.abc import Collection, Iterator

from chargeyard.generate import recipes
from chargeyard.model import Charger, Problem
from chargeyard.model.problem import KINDS
from chargeyard.solvers import registry
from chargeyard.solvers.solve import solve

_SIZE = 12
_SECONDS = 0.1


def warm(kinds: Collection[str] = KINDS) -> None:
    """Takes a minute or two while numba's cache is empty, and a few seconds after that."""
    for problem in (problem for problem in _problems() if problem.kind in kinds):
        for method in registry.METHODS[problem.kind]:
            if method != "mip" and not registry.objections(problem, method):
                solve(problem, method=method, time_limit_seconds=_SECONDS)


def _problems() -> Iterator[Problem]:
    for recipe in recipes().values():
        yield (problem := recipe(_SIZE, 0))
        if problem.kind in ("fleet", "parking"):
            chargers = tuple(Charger(id=f"c{n}", max_kw=50, min_kw=2) for n in range(2))
            site = problem.site.model_copy(update={"chargers": chargers})
            yield problem.model_copy(update={"site": site})
