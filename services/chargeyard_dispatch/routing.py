"""Routing on the spot, kept small enough that it cannot hold up the setpoints."""

import threading

import grpc

from chargeyard.model import Plan
from chargeyard.model.errors import invalid
from chargeyard.solvers.solve import solve
from chargeyard.v1.dispatch_pb2 import RouteRequest
from chargeyard.wire.bridge import problem_of
from chargeyard.wire.statuses import ServiceError

_DEFAULT_SECONDS = 0.3
_MOST_SECONDS = 5.0
_MOST_BYTES = 4 * 2**20
_PLACES = threading.Semaphore(2)
_ELSEWHERE = "give it to the planner"


def route(request: RouteRequest) -> Plan:
    """The checked plan of a routing problem."""
    seconds = request.time_limit_seconds
    if not request.HasField("time_limit_seconds"):
        seconds = _DEFAULT_SECONDS
    if seconds > _MOST_SECONDS:
        raise invalid("time_limit_seconds", f"is above {_MOST_SECONDS:g}: {_ELSEWHERE}")
    if request.method == "mip":
        raise invalid("method", f"'mip' is too heavy to run here: {_ELSEWHERE}")
    if request.ByteSize() > _MOST_BYTES:
        raise invalid("problem", f"is larger than {_MOST_BYTES >> 20} MiB: {_ELSEWHERE}")
    if (problem := problem_of(request.problem)).kind != "routing":
        raise invalid("problem", f"is a {problem.kind} problem, not a routing one")
    if not _PLACES.acquire(timeout=2 * _MOST_SECONDS):
        raise ServiceError(grpc.StatusCode.RESOURCE_EXHAUSTED, "too many routes at once")
    try:
        method = request.method or "auto"
        return solve(problem, method=method, time_limit_seconds=seconds, seed=request.seed)
    finally:
        _PLACES.release()
