"""The best valid picks of a search, and the bounds on its goals."""

import math

from chargeyard.model import Objective
from chargeyard.model.goals import same
from chargeyard.solvers.booking.moves.settle import score
from chargeyard.solvers.booking.tables.day import BookingDay
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Table


class Incumbent:
    """The best valid picks so far, and what is proven about the goals."""

    def __init__(self, day: BookingDay, picks: Table) -> None:
        self.day, self.picks, self.score = day, picks, score(day, picks)
        self.bounds: dict[str, float] = {"unserved": len(picks) - len(day.hopeful)}
        if day.problem.tariff is None:
            self.bounds["cost"] = 0

    def offer(self, picks: Table | None) -> bool:
        """Keep valid picks if they are better. Returns whether they are."""
        if picks is None or not (new := score(self.day, picks)).beats(self.score):
            return False
        self.picks, self.score = picks, new
        return True

    def tighten(self, goal: str, bound: float) -> None:
        """Keep a proven bound if it is closer than the one known."""
        if goal == "unserved":
            bound = math.ceil(bound - 1e-5)
        closer = min if goal == "profit" else max
        self.bounds[goal] = closer(bound, self.bounds.get(goal, bound))

    def proven(self, *goals: str) -> bool:
        """Whether these goals have all met their bounds."""
        values = self._values()
        return all(goal in self.bounds and same(self.bounds[goal], values[goal]) for goal in goals)

    def report(self, run: Run, stage: str) -> None:
        """Tell the caller where the goals stand."""
        values = self._values().items()
        run.report(
            stage, *(Objective(name=n, value=v, bound=self.bounds.get(n)) for n, v in values)
        )

    def _values(self) -> dict[str, float]:
        return dict(zip(("unserved", "profit", "cost"), self.score, strict=True))
