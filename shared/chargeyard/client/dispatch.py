"""The calls of the dispatch service."""

import secrets
import time
from collections.abc import Generator, Mapping, Sequence
from datetime import date
from functools import partial
from typing import Any

from chargeyard.client.connection import Connection, patiently, unavailable
from chargeyard.model import Plan, Problem, parse_problem
from chargeyard.model.parse import parse
from chargeyard.v1 import dispatch_pb2 as pb
from chargeyard.v1.dispatch_events_pb2 import Event
from chargeyard.v1.dispatch_pb2_grpc import DispatchServiceStub
from chargeyard.v1.dispatch_state_pb2 import LiveDay, SiteConfig, SiteUpdate
from chargeyard.v1.stations_pb2 import LimitTest, StationStatus
from chargeyard.wire.bridge import plan_of, to_data, to_message
from chargeyard.wire.statuses import ServiceError

Fields = Mapping[str, Any]


class DispatchClient:
    """Live sites. A configuration or an event is a message, or a mapping of its fields."""

    def __init__(self, connection: Connection, patience_seconds: float) -> None:
        self._connection, self._patience_seconds = connection, patience_seconds
        self._call, self._stub = connection.call, DispatchServiceStub(connection.channel)

    def put_site(self, config: SiteConfig | Fields, *, only_if_new: bool = False) -> SiteUpdate:
        """Make a site live, or change its configuration."""
        if not isinstance(config, SiteConfig):
            from chargeyard.live.config import parse_config

            config = to_message(parse_config(config), SiteConfig)
        request = pb.PutLiveSiteRequest(config=config, only_if_new=only_if_new)
        return self._call(self._stub.PutLiveSite, request).update

    def get_site(self, site_id: str) -> pb.GetLiveSiteResponse:
        """A site's configuration, state and load profile."""
        return self._call(self._stub.GetLiveSite, pb.GetLiveSiteRequest(site_id=site_id))

    def get_rest_of_day(self, site_id: str) -> tuple[Problem, Plan]:
        """What is left of a live fleet's day, and what is meant to happen in it so far."""
        answer = self._call(self._stub.GetRestOfDay, pb.GetRestOfDayRequest(site_id=site_id))
        return parse(Problem, to_data(answer.problem)), plan_of(answer.plan)

    def get_days(
        self, site_id: str, first: date | None = None, last: date | None = None
    ) -> list[LiveDay]:
        """Each day's actual figures beside the plan's, oldest first."""
        dates = (f"{day:%Y-%m-%d}" if day else "" for day in (first, last))
        request = pb.GetLiveDaysRequest(site_id=site_id)
        request.first_date, request.last_date = dates
        return list(self._call(self._stub.GetLiveDays, request).days)

    def delete_site(self, site_id: str) -> None:
        """End a site's dispatch and forget all but its daily figures."""
        self._call(self._stub.DeleteLiveSite, pb.DeleteLiveSiteRequest(site_id=site_id))

    def report(
        self, site_id: str, *events: Event | Fields, patient: bool = False
    ) -> pb.ReportEventsResponse:
        """Send events, all or none. One without an id gets a new one.

        A `patient` call is repeated, under the same ids, while the service is unavailable.
        """
        request = pb.ReportEventsRequest(site_id=site_id, events=_messages(events))
        for event in request.events:
            event.id = event.id or secrets.token_hex(12)
        send = partial(self._call, self._stub.ReportEvents, request)
        return patiently(send, self._patience_seconds if patient else 0)

    def watch(
        self, site_id: str, after_version: int = 0
    ) -> Generator[pb.WatchSetpointsResponse, None, None]:
        """The setpoints now and at each change. After an outage it resumes where it was."""
        request = pb.WatchSetpointsRequest(site_id=site_id, after_version=after_version)
        failing_since = None
        while True:
            try:
                for answer in self._connection.stream(self._stub.WatchSetpoints, request):
                    request.after_version, failing_since = answer.update.version, None
                    yield answer
            except ServiceError as error:
                failing_since = failing_since or time.monotonic()
                out_of_patience = time.monotonic() - failing_since >= self._patience_seconds
                if not unavailable(error) or out_of_patience:
                    raise
            time.sleep(0.2)

    def export_setpoints(
        self,
        site_id: str,
        *,
        settings: Fields | None = None,
        chargers: Mapping[str, Fields] | None = None,
        transaction_ids: Mapping[str, str] | None = None,
    ) -> pb.ExportSetpointsResponse:
        """The present setpoints as OCPP requests. `chargers` holds what differs from `settings`."""
        fields = {"site_id": site_id, "settings": settings, "chargers": chargers}
        request = to_message(
            fields | {"transaction_ids": transaction_ids}, pb.ExportSetpointsRequest
        )
        return self._call(self._stub.ExportSetpoints, request)

    def export_plan(
        self,
        site_id: str,
        job_id: str,
        *,
        settings: Fields | None = None,
        chargers: Mapping[str, Fields] | None = None,
    ) -> pb.ExportPlanResponse:
        """A job's plan as OCPP requests."""
        fields = {"site_id": site_id, "job_id": job_id, "settings": settings, "chargers": chargers}
        return self._call(self._stub.ExportPlan, to_message(fields, pb.ExportPlanRequest))

    def list_stations(self, site_id: str) -> list[StationStatus]:
        """Which of a site's OCPP stations are connected and steerable."""
        request = pb.ListStationsRequest(site_id=site_id)
        return list(self._call(self._stub.ListStations, request).stations)

    def test_station(
        self,
        site_id: str,
        station_id: str,
        *,
        connector_id: int | None = None,
        wait_seconds: float | None = None,
    ) -> LimitTest:
        """Lower one connector's limit until its meter follows, and restore it."""
        request = pb.TestStationRequest(
            site_id=site_id,
            station_id=station_id,
            connector_id=connector_id,
            wait_seconds=wait_seconds,
        )
        return self._call(self._stub.TestStation, request).test

    def route(
        self,
        problem: Problem | Mapping[str, Any],
        *,
        method: str = "auto",
        time_limit_seconds: float | None = None,
        seed: int = 0,
    ) -> Plan:
        """The station for each vehicle of a routing problem."""
        limits = {"method": method, "time_limit_seconds": time_limit_seconds, "seed": seed}
        request = to_message({"problem": parse_problem(problem), **limits}, pb.RouteRequest)
        return plan_of(self._call(self._stub.Route, request).plan)


def _messages(events: Sequence[Event | Fields]) -> list[Event]:
    if len(ready := [event for event in events if isinstance(event, Event)]) == len(events):
        return ready
    from chargeyard.live.events import parse_events

    rows = (to_data(event) if isinstance(event, Event) else event for event in events)
    return [to_message(event, Event) for event in parse_events(rows)]
