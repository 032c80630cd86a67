"""Checking a request for a job, and queueing it."""

from redis.client import Pipeline

from chargeyard import model
from chargeyard.model.errors import invalid
from chargeyard.model.lists import too_long
from chargeyard.model.parse import parse, refuse
from chargeyard.records import inputs
from chargeyard.runtime.logs import log
from chargeyard.runtime.requests import Once
from chargeyard.runtime.settings import Settings
from chargeyard.runtime.store import Store
from chargeyard.solvers import registry
from chargeyard.solvers.solve import DEFAULT_TIME_LIMIT_SECONDS, check_limits
from chargeyard.v1.job_pb2 import Job, SolveSettings
from chargeyard.v1.planner_pb2 import StartJobRequest, StartJobResponse
from chargeyard.wire.bridge import problem_of, to_data
from chargeyard_planner import jobs, queue

_MOST_OPTIONS = 100


def completed(asked: SolveSettings, settings: Settings) -> SolveSettings:
    """The solve settings with their defaults, if they are within this service's limits."""
    if len(asked.options) > _MOST_OPTIONS:
        refuse([too_long("options", len(asked.options), _MOST_OPTIONS)])
    most = settings.max_job_seconds
    full = SolveSettings(method="auto", time_limit_seconds=min(DEFAULT_TIME_LIMIT_SECONDS, most))
    full.MergeFrom(asked)
    check_limits(full.time_limit_seconds, full.seed)
    if full.time_limit_seconds > most:
        message = f"must be at most {most:,g} on this service (got {full.time_limit_seconds:,g})"
        raise invalid("time_limit_seconds", message)
    return full


def start(
    store: Store, settings: Settings, request: StartJobRequest, request_id: str
) -> StartJobResponse:
    """Queue the job, unless this request has already done so."""
    solve = completed(request.settings, settings)
    problem = inputs.read_problem(store, request.problem_id)
    if solve.method != "auto" or solve.options:
        registry.choose(problem_of(problem), solve.method, solve.options)
    previous = request.previous if request.HasField("previous") else None
    if previous is not None:
        parse(model.Plan, to_data(previous), path="previous")

    def add(pipe: Pipeline) -> StartJobResponse:
        jobs.require_room(pipe, problem.site.id, settings)
        pipe.multi()
        job = Job(settings=solve, request_id=request_id, what_if=request.what_if)
        jobs.add(pipe, job, problem, previous)
        return StartJobResponse(job=job)

    once, line = Once(store, settings), queue.line_key(problem.site.id)
    answer = once(StartJobResponse, problem.site.id, request.request_id, add, line)
    log.info("job queued", job_id=answer.job.id, site=answer.job.site_id)
    return answer
