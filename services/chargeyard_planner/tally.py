"""Figures for monitoring, written in the transaction that stores a plan, so each counts once."""

import heapq
import math
import time
from bisect import bisect_left

from redis.client import Pipeline

from chargeyard.model import Objective
from chargeyard.runtime.store import key, pack
from chargeyard.v1.job_pb2 import Job
from chargeyard.v1.plan_pb2 import Plan
from chargeyard.v1.problem_pb2 import Problem
from chargeyard.v1.records_pb2 import PlanFigures
from chargeyard.wire.bridge import to_data

FIGURES = key("plan-figures")
LAST_NIGHTLY = key("last-nightly")  # sites, by when their last nightly plan was stored
SOLVE_BUCKETS = (0.1, 0.25, 0.5, 1, 2.5, 5, 10, 20, 35, 65, 120, 300, 900, 3600, float("inf"))


def solves_key(kind: str) -> str:
    """Where the solve times of a kind of problem are: a count for each bucket, and their sum."""
    return key("solve-seconds", kind)


def count_solve(pipe: Pipeline, problem: Problem, plan: Plan) -> None:
    """Add a solve to the histogram of its kind."""
    name = solves_key(problem.WhichOneof("kind") or "")
    pipe.hincrby(name, str(SOLVE_BUCKETS[bisect_left(SOLVE_BUCKETS, plan.solve_seconds)]), 1)
    pipe.hincrbyfloat(name, "sum", plan.solve_seconds)


def record_plan(pipe: Pipeline, job: Job, problem: Problem, plan: Plan) -> None:
    """Make this the plan that monitoring shows for its site."""
    gaps = (Objective(**to_data(goal)).gap for goal in plan.objectives)
    figures = PlanFigures(
        kind=problem.WhichOneof("kind") or "",
        summary=plan.summary,
        gap=next((gap for gap in gaps if gap != 0), 0),
        limit_kw=_highest_limit_kw(problem),
        create_time=job.create_time,
    )
    pipe.hset(FIGURES, job.site_id, pack(figures))
    if job.date:
        pipe.zadd(LAST_NIGHTLY, {job.site_id: time.time()})


def _highest_limit_kw(problem: Problem) -> float | None:
    """The highest limit on the grid connection in the horizon; None if at some time it has none."""
    root = next((circuit for circuit in problem.site.circuits if not circuit.parent_id), None)
    if root is None:
        return None
    standing = root.limit_kw if root.HasField("limit_kw") else math.inf
    start, end = problem.horizon.start.ToMicroseconds(), problem.horizon.end.ToMicroseconds()
    spans = sorted((s.start.ToMicroseconds(), s.end.ToMicroseconds(), s.kw) for s in root.limits)
    # The limit can rise only where a span ends. The heap holds the spans begun, lowest first.
    highest, begun, in_force = 0.0, 0, [(standing, end)]
    for moment in sorted({start, *(until for _, until, _ in spans if start < until < end)}):
        while begun < len(spans) and spans[begun][0] <= moment:
            heapq.heappush(in_force, (spans[begun][2], spans[begun][1]))
            begun += 1
        while in_force[0][1] <= moment:
            heapq.heappop(in_force)
        highest = max(highest, in_force[0][0])
    return highest if math.isfinite(highest) else None
