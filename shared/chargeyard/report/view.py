"""What every part of the page draws on: the plan, its lanes, its loads and the site's clock."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chargeyard.check.load import Load, loads
from chargeyard.model import Plan, Problem
from chargeyard.model.charge import charges_of
from chargeyard.model.tolerance import KW
from chargeyard.report.clock import Clock
from chargeyard.report.lanes import lanes_of


class PageTable(NamedTuple):
    """Text in columns. `numeric` holds the indices of those that are set to the right."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Sequence[int] = ()
    remark: str = ""


class View:
    """A valid plan, seen over the horizon or, for routing, until the last vehicle is full."""

    def __init__(self, problem: Problem, plan: Plan) -> None:
        self.problem, self.plan, self.summary = problem, plan, plan.summary
        self.lanes = lanes_of(problem, plan)
        horizon = problem.horizon
        if problem.routing is not None and plan.summary.max_finish_hours:
            end = horizon.instant_at(plan.summary.max_finish_hours + 0.1)
            horizon = horizon.model_copy(update={"end": end})
        self.hours = horizon.hours
        self.clock = Clock(problem, self.hours)
        shown = problem.model_copy(update={"horizon": horizon})
        self.loads = loads(shown, charges_of(horizon, plan.schedules))


def hours_at_limit(load: Load) -> float:
    """For how long charging takes all that the circuit can give."""
    full = (load.charging_kw > KW) & (load.charging_kw + load.base_kw >= load.limit_kw * 0.999)
    return float(np.diff(load.edges)[full].sum())
