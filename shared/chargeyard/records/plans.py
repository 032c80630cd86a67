"""A job's problem and plan in the store, and the stream that tells dispatch of a new plan."""

from redis.client import Pipeline

from chargeyard.runtime.store import Store, blob_key, key, pack, read, text, unpack
from chargeyard.v1.plan_pb2 import Plan
from chargeyard.v1.problem_pb2 import Problem
from chargeyard.v1.records_pb2 import PlanReady

STREAM = key("plans")


def problem_key(job_id: str) -> str:
    """Where a job keeps its own copy of its problem."""
    return blob_key("job-problem", job_id)


def plan_key(job_id: str) -> str:
    """Where a job's plan is."""
    return blob_key("job-plan", job_id)


def announce(pipe: Pipeline, ready: PlanReady) -> None:
    """Add to the stream, in the transaction that stores the plan."""
    pipe.xadd(STREAM, {"record": pack(ready)})


def announced(store: Store, after: str = "0", wait_ms: int = 0) -> list[tuple[str, PlanReady]]:
    """The next announcements after a stream id, each with its own id."""
    found = store.xread({STREAM: after}, count=100, block=wait_ms or None)
    entries = found[0][1] if isinstance(found, list) and found else ()
    return [(text(at), unpack(fields[b"record"], PlanReady)) for at, fields in entries]


def load(store: Store, job_id: str) -> tuple[Problem, Plan] | None:
    """A job's problem and plan, unless it has no plan or retention has removed them."""
    plan = read(store, plan_key(job_id), Plan)
    problem = read(store, problem_key(job_id), Problem)
    return None if plan is None or problem is None else (problem, plan)
