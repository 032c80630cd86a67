"""Brings finished plans from the planner's stream to the sites that are live."""

import grpc
from structlog.contextvars import bound_contextvars

from chargeyard.live.events import DayPlanned, Event
from chargeyard.model import InvalidInputError
from chargeyard.records import plans
from chargeyard.runtime.logs import log
from chargeyard.runtime.store import Store, key, pack, text, unpack
from chargeyard.v1.records_pb2 import PlanReady
from chargeyard.wire.bridge import instant, plan_of, problem_of
from chargeyard.wire.statuses import ServiceError
from chargeyard_dispatch.runner import SiteRunner

_CURSOR = key("live-plan-cursor")
_WAIT_MS = 500
_KEPT_PER_SITE = 8


class PlanCourier:
    """Its place in the stream is stored, so no plan is lost while dispatch is down.

    Replicas may each deliver the same plan. The job's id makes the second a duplicate.
    """

    def __init__(self, store: Store, runner: SiteRunner) -> None:
        self._store, self._runner = store, runner

    def follow(self) -> None:
        """Deliver the plans that have been announced since the last call."""
        cursor = text(self._store.get(_CURSOR) or "0")
        for position, ready in plans.announced(self._store, cursor, _WAIT_MS):
            if ready.horizon.end.seconds > self._runner.now():
                # A replan rests on the site's state, so it is of no use to one that begins anew.
                if not ready.replan:
                    self._keep(ready)
                self._deliver(ready)
            self._store.set(_CURSOR, position)

    def expect(self, site_id: str) -> None:
        """A site is about to go live, and has had none of the plans that were made for it."""
        self._store.copy(key("live-plans", site_id), _undelivered(site_id), replace=True)

    def catch_up(self, site_id: str) -> bool:
        """Deliver the plans that came too early or did not fit. Returns whether there were any.

        No plan is delivered twice, however long ago its event id was forgotten.
        """
        kept = self._store.zrange(_undelivered(site_id), 0, -1)
        announced = [unpack(data, PlanReady) for data in kept if isinstance(data, bytes)]
        for ready in announced:
            self._deliver(ready)
        return bool(announced)

    def _keep(self, ready: PlanReady) -> None:
        pipe, seconds = self._store.pipeline(), ready.horizon.end.seconds - int(self._runner.now())
        for name in (key("live-plans", ready.site_id), _undelivered(ready.site_id)):
            pipe.zadd(name, {pack(ready): ready.create_time.ToMicroseconds()})
            pipe.zremrangebyrank(name, 0, -_KEPT_PER_SITE - 1)
            pipe.expire(name, seconds, nx=True)
            pipe.expire(name, seconds, gt=True)
        pipe.execute()

    def _deliver(self, ready: PlanReady) -> None:
        with bound_contextvars(request_id=ready.request_id, site=ready.site_id, job=ready.job_id):
            try:
                live = self._runner.load(ready.site_id).dispatcher.site.config.replay is None
                if live and (stored := plans.load(self._store, ready.job_id)):
                    problem, plan = problem_of(stored[0]), plan_of(stored[1])
                    planned = DayPlanned(problem=problem, plan=plan, revision=ready.replan)
                    time, name = instant(ready.create_time), f"plan {ready.job_id}"
                    event = Event(id=name, time=time, day_planned=planned)
                    (outcome,) = self._runner.report(ready.site_id, [event]).outcomes
                    self._store.zrem(_undelivered(ready.site_id), pack(ready))
                    log.info("plan arrived", outcome=outcome.name.lower())
            except InvalidInputError as error:
                log.warning("plan does not fit the live site", cause=str(error)[:500])
            except ServiceError as error:
                if error.code == grpc.StatusCode.UNAVAILABLE:
                    raise
                if error.code != grpc.StatusCode.NOT_FOUND:
                    log.warning("plan not delivered", cause=str(error))


def _undelivered(site_id: str) -> str:
    return key("live-plans-undelivered", site_id)
