"""The calls of the dispatch service, and how its parts are put together."""

import gc
import threading
import time
from collections.abc import Callable, Iterator, Sized
from functools import partial

from chargeyard.live.config import parse_config
from chargeyard.live.events import Event, parse_events
from chargeyard.live.site.timeline import instant
from chargeyard.live.site.view import LiveSite
from chargeyard.model.errors import invalid
from chargeyard.model.limits import MAX_OTHER_LENGTH, MAX_TRIPS
from chargeyard.model.lists import too_long
from chargeyard.model.parse import refuse
from chargeyard.records import plans
from chargeyard.runtime.access import Call, reads, writes
from chargeyard.runtime.logs import log
from chargeyard.runtime.server import Chore, Service
from chargeyard.runtime.settings import Settings
from chargeyard.runtime.store import Store
from chargeyard.simulation.warm import warm
from chargeyard.v1 import dispatch_pb2 as pb
from chargeyard.v1.dispatch_state_pb2 import Outcome, SiteUpdate
from chargeyard.wire.bridge import plan_of, problem_of, to_data, to_message, with_field
from chargeyard.wire.statuses import not_found
from chargeyard_dispatch import days, metrics, profiles, stations
from chargeyard_dispatch.clockwork import Clockwork
from chargeyard_dispatch.outlooks import OutlookWriter, outlook_of
from chargeyard_dispatch.plans import PlanCourier
from chargeyard_dispatch.routing import route
from chargeyard_dispatch.runner import SiteRunner
from chargeyard_dispatch.status import status_of
from chargeyard_dispatch.watching import watch

_TICK_SECONDS = 0.1
_RETRY_SECONDS = 5
_TURN_THREADS = 64  # So many slow sites at once before another's turn has to wait.


class Dispatch:
    """See `dispatch.proto`."""

    def __init__(self, store: Store, runner: SiteRunner, courier: PlanCourier) -> None:
        self._store, self._runner, self._courier = store, runner, courier

    @writes("config.site.id")
    def PutLiveSite(self, request: pb.PutLiveSiteRequest, _: Call) -> pb.PutLiveSiteResponse:
        config = parse_config(to_data(request.config))
        if not (site_id := config.site.id):
            raise invalid("site.id", "is required to dispatch a site")
        if not self._runner.repository.mark(site_id):
            self._courier.expect(site_id)
        reply = self._runner.configure(site_id, config, request.only_if_new)
        update = SiteUpdate.FromString(reply.update_bytes())
        if self._courier.catch_up(site_id):
            loaded = self._runner.load(site_id)
            update = status_of(loaded.dispatcher, loaded.version).update
        return pb.PutLiveSiteResponse(update=update)

    @reads("site_id")
    def GetLiveSite(self, request: pb.GetLiveSiteRequest, _: Call) -> pb.GetLiveSiteResponse:
        loaded = self._runner.present(request.site_id)
        return status_of(loaded.dispatcher, loaded.version)

    @writes("site_id")
    def DeleteLiveSite(
        self, request: pb.DeleteLiveSiteRequest, _: Call
    ) -> pb.DeleteLiveSiteResponse:
        site = self._site_if_live(request.site_id)
        last = days.held_by(site) if site and site.config.replay is None else {}
        self._runner.repository.delete(request.site_id, days.packed(last))
        return pb.DeleteLiveSiteResponse()

    @writes("site_id")
    def ReportEvents(self, request: pb.ReportEventsRequest, _: Call) -> bytes:
        with metrics.SECONDS.time():
            reply = self._runner.report(request.site_id, _events(request))
        for outcome in reply.outcomes:
            metrics.EVENTS.labels(outcome.name.lower()).inc()
        response = pb.ReportEventsResponse(outcomes=map(Outcome.Value, reply.outcomes))
        return with_field(response, "update", reply.update_bytes())

    @reads("site_id")
    def GetRestOfDay(self, request: pb.GetRestOfDayRequest, _: Call) -> pb.GetRestOfDayResponse:
        record = outlook_of(self._runner.present(request.site_id))
        return pb.GetRestOfDayResponse(problem=record.problem, plan=record.plan)

    @reads("site_id")
    def GetLiveDays(self, request: pb.GetLiveDaysRequest, _: Call) -> pb.GetLiveDaysResponse:
        site = self._site_if_live(request.site_id)
        found = {} if site and site.config.replay else self._runner.repository.days(request.site_id)
        if site is None and not found:
            raise not_found("live site", request.site_id)
        found = (days.held_by(site) if site else {}) | found
        return pb.GetLiveDaysResponse(days=days.listed(found, request))

    @reads("site_id")
    def WatchSetpoints(
        self, request: pb.WatchSetpointsRequest, call: Call
    ) -> Iterator[pb.WatchSetpointsResponse]:
        return watch(self._runner.repository, request.site_id, request.after_version, call.active)

    @reads("site_id")
    def ExportSetpoints(
        self, request: pb.ExportSetpointsRequest, _: Call
    ) -> pb.ExportSetpointsResponse:
        _refuse_long(chargers=request.chargers, transaction_ids=request.transaction_ids)
        loaded = self._runner.present(request.site_id)
        answer = profiles.export_setpoints(loaded.dispatcher.site, request)
        answer.version = loaded.version
        return answer

    @reads("site_id")
    def ExportPlan(self, request: pb.ExportPlanRequest, _: Call) -> pb.ExportPlanResponse:
        _refuse_long(chargers=request.chargers)
        stored = plans.load(self._store, request.job_id)
        if stored is None or stored[0].site.id != request.site_id:
            raise not_found("plan at this site of the job", request.job_id)
        now = instant(self._runner.now())
        return profiles.export_plan(problem_of(stored[0]), plan_of(stored[1]), request, now)

    @reads("site_id")
    def ListStations(self, request: pb.ListStationsRequest, _: Call) -> pb.ListStationsResponse:
        config = self._runner.present(request.site_id).dispatcher.site.config
        listed = stations.listed(self._store, config)
        return pb.ListStationsResponse(stations=listed, site_id=request.site_id)

    @writes("site_id")
    def TestStation(self, request: pb.TestStationRequest, call: Call) -> pb.TestStationResponse:
        config = self._runner.present(request.site_id).dispatcher.site.config
        return pb.TestStationResponse(test=stations.test(self._store, config, request, call.active))

    @reads(None)
    def Route(self, request: pb.RouteRequest, call: Call) -> pb.RouteResponse:
        if request.problem.site.id:
            call.grant.require(request.problem.site.id)
        return to_message({"plan": route(request)}, pb.RouteResponse)

    def _site_if_live(self, site_id: str) -> LiveSite | None:
        live = self._runner.repository.mark(site_id)
        return self._runner.present(site_id).dispatcher.site if live else None


def build(settings: Settings, store: Store, now: Callable[[], float] = time.time) -> Service:
    """The service, on the clock `now`."""
    runner = SiteRunner(store, now)
    courier = PlanCourier(store, runner)
    repository, outlooks = runner.repository, OutlookWriter(store, settings, runner)
    turns = Clockwork(
        lambda site_id: runner.report(site_id, ()),
        lambda site_id: repository.postpone(site_id, now() + _RETRY_SECONDS),
        _TURN_THREADS,
    )
    writing = Clockwork(outlooks.write, outlooks.retry, threads=2)
    if settings.warm_up:
        threading.Thread(target=_warm_up, name="warm-up", daemon=True).start()
    return Service(
        pb.DESCRIPTOR.services_by_name["DispatchService"],
        Dispatch(store, runner, courier),
        chores=[
            Chore(lambda: turns.start(repository.due(now())), _TICK_SECONDS),
            Chore(lambda: writing.start(outlooks.due()), 5 * _TICK_SECONDS),
            Chore(courier.follow, 0),
        ],
        figures=partial(metrics.figures, runner, settings),
    )


def _refuse_long(**maps: Sized) -> None:
    most = MAX_OTHER_LENGTH
    refuse(too_long(name, len(held), most) for name, held in maps.items() if len(held) > most)


def _events(request: pb.ReportEventsRequest) -> list[Event]:
    if not 1 <= len(request.events) <= MAX_TRIPS:
        raise invalid(
            "events", f"must hold 1 to {MAX_TRIPS:,} events (got {len(request.events):,})"
        )
    events = parse_events(map(to_data, request.events))
    for index, event in enumerate(events):
        if event.id is None:
            raise invalid(f"events[{index}].id", "is required, so that a repeat can be told")
    return events


def _warm_up() -> None:
    warm()
    # The collector would otherwise walk all of numba's objects in the midst of some call.
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000)
    log.info("warm")
