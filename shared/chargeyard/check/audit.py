"""One plan under examination, with the tests that all kinds of problem share."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise

from chargeyard.model import Fault, Plan, Problem
from chargeyard.model.charge import charges_of
from chargeyard.model.rules import stamp
from chargeyard.model.tolerance import HOURS, KW


class Audit:
    """Collects the faults of a plan. `charges` holds the periods that draw power."""

    def __init__(self, problem: Problem, plan: Plan) -> None:
        self.problem, self.plan, self.horizon = problem, plan, problem.horizon
        self.faults: list[Fault] = []
        self.periods = charges_of(self.horizon, plan.schedules)
        self.listed_unserved = {row.id for row in plan.unserved}
        self._paths = {row.id: f"schedules[{i}]" for i, row in enumerate(plan.schedules)}
        for name, count in Counter(row.id for row in plan.schedules).items():
            if count > 1:
                self.blame(name, f"has {count} schedules")
        for name, row in self.periods.items():
            for period in row:
                if not (period.start < period.end and 0 <= period.kw < math.inf):
                    self.blame(name, "has a period with no length or negative power", period.start)
            if (clash := first_overlap([period[:2] for period in row])) is not None:
                self.blame(name, "has periods that overlap", clash)
        self.charges = {name: [c for c in row if c.kw > 0] for name, row in self.periods.items()}

    def fault(self, path: str, message: str, hours: float | None = None) -> None:
        """Record a fault, with the time at which it occurs."""
        when = "" if hours is None else f" at {stamp(self.horizon.instant_at(hours))}"
        self.faults.append(Fault(path, message + when))

    def blame(self, name: str, message: str, hours: float | None = None) -> None:
        """Record a fault in the schedule of `name`."""
        self.fault(self._paths.get(name, "schedules"), f"{name!r} {message}", hours)

    def only(self, names: Collection[str], noun: str) -> None:
        """Every schedule must belong to one of `names`."""
        for name in self.periods:
            if name not in names:
                self.blame(name, f"is no {noun} of this problem")

    def accounted_for(self, names: Iterable[str], served: Collection[str]) -> int:
        """Each of `names` must be served or listed as unserved. Returns how many are not served."""
        left = 0
        for name in names:
            left += name not in served
            if (name in served) == (name in self.listed_unserved):
                state = "both served and" if name in served else "neither served nor"
                self.fault("unserved", f"{name!r} is {state} listed as unserved")
        return left

    def within(self, name: str, start: float, end: float, max_kw: float, min_kw: float = 0) -> None:
        """The charges of `name` must lie in this window, in the horizon, and at these powers."""
        start, end = max(start, 0) - HOURS, min(end, self.horizon.hours) + HOURS
        for charge in self.charges.get(name, ()):
            if charge.start < start or charge.end > end:
                self.blame(name, "charges while it is not there", charge.start)
            if not min_kw - KW <= charge.kw <= max_kw + KW:
                span = f"{min_kw:g} to {max_kw:g} kW"
                self.blame(name, f"takes {span}, but gets {charge.kw:g} kW", charge.start)


def first_overlap(spans: Sequence[tuple[float, float]]) -> float | None:
    """When two of these sorted intervals first overlap, if they do."""
    return next((b[0] for a, b in pairwise(spans) if a[1] > b[0] + HOURS), None)
