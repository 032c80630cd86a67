"""The calls of the planner service."""

from collections.abc import Generator, Iterator, Mapping
from functools import partial

from chargeyard.client.connection import Connection, patiently, unavailable
from chargeyard.model import Plan, Problem
from chargeyard.v1 import planner_pb2 as pb
from chargeyard.v1.job_pb2 import JOB_STATE_UNSPECIFIED, Job, JobState, NightlyDay, NightlySchedule
from chargeyard.v1.planner_pb2_grpc import PlannerServiceStub
from chargeyard.wire.bridge import plan_of, problem_of, to_message
from chargeyard.wire.statuses import ServiceError


class PlannerClient:
    """Jobs, plans and nightly schedules. Jobs and schedules are the messages of `job.proto`."""

    def __init__(self, connection: Connection, patience_seconds: float) -> None:
        self._call, self._stream = connection.call, connection.stream
        self._stub = PlannerServiceStub(connection.channel)
        self._patience_seconds = patience_seconds

    def start_job(
        self,
        problem_id: str,
        *,
        method: str = "auto",
        time_limit_seconds: float | None = None,
        seed: int = 0,
        options: Mapping[str, str] | None = None,
        previous: Plan | None = None,
        what_if: bool = False,
        request_id: str = "",
    ) -> Job:
        """Queue a job for a stored problem. Dispatch gets its plan unless `what_if` is set."""
        settings = {"method": method, "time_limit_seconds": time_limit_seconds, "seed": seed}
        fields = {
            "request_id": request_id,
            "problem_id": problem_id,
            "settings": {**settings, "options": options},
            "previous": previous,
            "what_if": what_if,
        }
        return self._call(self._stub.StartJob, to_message(fields, pb.StartJobRequest)).job

    def get_job(self, job_id: str) -> Job:
        """A job as it stands."""
        return self._call(self._stub.GetJob, pb.GetJobRequest(job_id=job_id)).job

    def list_jobs(
        self, site_id: str = "", state: JobState.ValueType = JOB_STATE_UNSPECIFIED
    ) -> Iterator[Job]:
        """The jobs that the token may read, newest first."""
        request = pb.ListJobsRequest(site_id=site_id, state=state)
        while True:
            page = self._call(self._stub.ListJobs, request)
            yield from page.jobs
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def watch_job(self, job_id: str) -> Generator[Job, None, None]:
        """The job now and after each change, to its end. Waits for a service that restarts."""
        last = None
        while last is None or not last.HasField("end_time"):
            try:
                for answer in self._stream(self._stub.WatchJob, pb.WatchJobRequest(job_id=job_id)):
                    if answer.job != last:
                        yield (last := answer.job)
            except ServiceError as error:
                if last is None or not unavailable(error):
                    raise
                patiently(partial(self.get_job, job_id), self._patience_seconds)

    def cancel_job(self, job_id: str) -> Job:
        """Stop a job. It keeps its best plan so far."""
        return self._call(self._stub.CancelJob, pb.CancelJobRequest(job_id=job_id)).job

    def get_plan(self, job_id: str) -> Plan:
        """A job's plan."""
        return plan_of(self._call(self._stub.GetPlan, pb.GetPlanRequest(job_id=job_id)).plan)

    def get_problem_and_plan(self, job_id: str) -> tuple[Problem, Plan]:
        """A job's problem and the plan that answers it."""
        request = pb.GetPlanRequest(job_id=job_id, include_problem=True)
        answer = self._call(self._stub.GetPlan, request)
        return problem_of(answer.problem), plan_of(answer.plan)

    def put_schedule(self, schedule: NightlySchedule) -> NightlySchedule:
        """Set a stored site's nightly schedule, and return it with the defaults filled in."""
        return self._call(self._stub.PutSchedule, pb.PutScheduleRequest(schedule=schedule)).schedule

    def get_schedule(self, site_id: str) -> tuple[NightlySchedule, list[NightlyDay]]:
        """A site's schedule, and how its latest dates stand."""
        answer = self._call(self._stub.GetSchedule, pb.GetScheduleRequest(site_id=site_id))
        return answer.schedule, list(answer.days)

    def list_schedules(self) -> Iterator[NightlySchedule]:
        """The schedules that the token may read, in order of site."""
        request = pb.ListSchedulesRequest()
        while True:
            page = self._call(self._stub.ListSchedules, request)
            yield from page.schedules
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def delete_schedule(self, site_id: str) -> None:
        """End a site's nightly planning."""
        self._call(self._stub.DeleteSchedule, pb.DeleteScheduleRequest(site_id=site_id))
