"""The gRPC face of the planner. See `planner.proto`."""

import threading
import time
from collections.abc import Iterator
from functools import partial

from chargeyard.records import inputs, plans
from chargeyard.runtime.access import Call, reads, writes
from chargeyard.runtime.requests import page, page_size
from chargeyard.runtime.server import Chore, Service
from chargeyard.runtime.settings import Settings
from chargeyard.runtime.store import Store, read
from chargeyard.v1 import planner_pb2 as pb
from chargeyard.v1.problem_pb2 import Problem
from chargeyard_planner import attempts, broker, jobs, orders, replans, retention
from chargeyard_planner.figures import figures
from chargeyard_planner.nightly import schedules


class Planner:
    """The methods of PlannerService. `queued` is set for each new job."""

    def __init__(self, settings: Settings, store: Store, queued: threading.Event) -> None:
        self._settings, self._store, self._queued = settings, store, queued

    def _site_of_problem(self, request: pb.StartJobRequest) -> str:
        return inputs.site_of_problem(self._store, request.problem_id)

    def _site_of_job(self, request: pb.GetJobRequest) -> str:
        return jobs.record_of(self._store, request.job_id).job.site_id

    @writes(_site_of_problem)
    def StartJob(self, request: pb.StartJobRequest, call: Call) -> pb.StartJobResponse:
        answer = orders.start(self._store, self._settings, request, call.request_id)
        self._queued.set()
        return answer

    @reads(_site_of_job)
    def GetJob(self, request: pb.GetJobRequest, _: Call) -> pb.GetJobResponse:
        return pb.GetJobResponse(job=jobs.record_of(self._store, request.job_id).job)

    @reads(None)
    def ListJobs(self, request: pb.ListJobsRequest, call: Call) -> pb.ListJobsResponse:
        sites, size = call.grant.narrowed(request.site_id), page_size(request)
        found, token = jobs.newest(self._store, sites, request.state, size, request.page_token)
        return pb.ListJobsResponse(jobs=found, next_page_token=token)

    @reads(_site_of_job)
    def WatchJob(self, request: pb.WatchJobRequest, call: Call) -> Iterator[pb.WatchJobResponse]:
        for job in jobs.watch(self._store, request.job_id, call.active):
            yield pb.WatchJobResponse(job=job)

    @writes(_site_of_job)
    def CancelJob(self, request: pb.CancelJobRequest, _: Call) -> pb.CancelJobResponse:
        return pb.CancelJobResponse(job=jobs.cancel(self._store, request.job_id))

    @reads(_site_of_job)
    def GetPlan(self, request: pb.GetPlanRequest, _: Call) -> pb.GetPlanResponse:
        plan, name = jobs.plan_of(self._store, request.job_id), plans.problem_key(request.job_id)
        problem = read(self._store, name, Problem) if request.include_problem else None
        return pb.GetPlanResponse(plan=plan, problem=problem)

    @writes("schedule.site_id")
    def PutSchedule(self, request: pb.PutScheduleRequest, _: Call) -> pb.PutScheduleResponse:
        schedule = schedules.put(self._store, self._settings, request.schedule)
        return pb.PutScheduleResponse(schedule=schedule)

    @reads("site_id")
    def GetSchedule(self, request: pb.GetScheduleRequest, _: Call) -> pb.GetScheduleResponse:
        schedule = schedules.record_of(self._store, request.site_id).schedule
        days = schedules.days(self._store, request.site_id)
        return pb.GetScheduleResponse(schedule=schedule, days=days)

    @reads(None)
    def ListSchedules(
        self, request: pb.ListSchedulesRequest, call: Call
    ) -> pb.ListSchedulesResponse:
        every = schedules.by_site(self._store)
        sites, token = page(filter(call.grant.covers, every), request)
        found = [every[site].schedule for site in sites]
        return pb.ListSchedulesResponse(schedules=found, next_page_token=token)

    @writes("site_id")
    def DeleteSchedule(
        self, request: pb.DeleteScheduleRequest, _: Call
    ) -> pb.DeleteScheduleResponse:
        schedules.delete(self._store, request.site_id)
        return pb.DeleteScheduleResponse()


def build(settings: Settings, store: Store) -> Service:
    """The service, and the chores that keep jobs moving. Any number of replicas may do them."""
    queued, app = threading.Event(), broker.celery_app(settings)

    def wake() -> None:
        queued.wait(1)
        queued.clear()
        broker.wake_workers(app, store)

    def replan() -> None:
        if replans.queue_wanted(store, settings):
            queued.set()

    chores = [
        Chore(replan, seconds=0.5),
        Chore(wake, seconds=0),
        Chore(partial(attempts.reap, store), seconds=1),
        Chore(lambda: retention.sweep(store, settings, time.time()), seconds=60),
    ]
    return Service(
        pb.DESCRIPTOR.services_by_name["PlannerService"],
        Planner(settings, store, queued),
        chores,
        partial(figures, store, settings),
    )
