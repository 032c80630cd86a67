"""The calls of the intake service."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from chargeyard.client.connection import Connection
from chargeyard.model import (
    Fault,
    Fleet,
    InvalidInputError,
    Problem,
    Site,
    Tariff,
    Trip,
    Vehicle,
    parse_problem,
)
from chargeyard.model.parse import parse, parse_site
from chargeyard.v1 import intake_pb2 as pb
from chargeyard.v1.intake_pb2_grpc import IntakeServiceStub
from chargeyard.wire.bridge import problem_of, to_data, to_message


class IntakeClient:
    """Sites, problems and the data of nightly plans. A repeated `request_id` changes nothing."""

    def __init__(self, connection: Connection) -> None:
        self._call, self._stub = connection.call, IntakeServiceStub(connection.channel)

    def validate(self, problem: Problem | Mapping[str, Any]) -> tuple[Fault, ...]:
        """Every fault of a problem; none if the service would accept it."""
        try:
            request = to_message({"problem": parse_problem(problem)}, pb.ValidateProblemRequest)
        except InvalidInputError as error:
            return error.faults
        faults = self._call(self._stub.ValidateProblem, request).faults
        return tuple(Fault(fault.path, fault.message) for fault in faults)

    def create_problem(self, problem: Problem | Mapping[str, Any], *, request_id: str = "") -> str:
        """Store a problem and return its id."""
        fields = {"problem": parse_problem(problem), "request_id": request_id}
        request = to_message(fields, pb.CreateProblemRequest)
        return self._call(self._stub.CreateProblem, request).problem_id

    def get_problem(self, problem_id: str) -> Problem:
        """A stored problem."""
        request = pb.GetProblemRequest(problem_id=problem_id)
        return problem_of(self._call(self._stub.GetProblem, request).problem)

    def put_site(self, site: Site | Mapping[str, Any], *, request_id: str = "") -> None:
        """Store a site, or replace the one with its id."""
        fields = {"site": parse_site(site), "request_id": request_id}
        self._call(self._stub.PutSite, to_message(fields, pb.PutSiteRequest))

    def get_site(self, site_id: str) -> Site:
        """A stored site."""
        answer = self._call(self._stub.GetSite, pb.GetSiteRequest(site_id=site_id))
        return parse_site(to_data(answer.site))

    def list_sites(self) -> Iterator[Site]:
        """The stored sites that the token may read, in order of id."""
        request = pb.ListSitesRequest()
        while True:
            page = self._call(self._stub.ListSites, request)
            yield from (parse_site(to_data(site)) for site in page.sites)
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def delete_site(self, site_id: str) -> None:
        """Remove a site with its schedule, standing vehicles and prices."""
        self._call(self._stub.DeleteSite, pb.DeleteSiteRequest(site_id=site_id))

    def put_vehicles(
        self,
        site_id: str,
        vehicles: Iterable[Vehicle | Mapping[str, Any]],
        date: dt.date | None = None,
        *,
        request_id: str = "",
    ) -> None:
        """Replace a site's standing vehicles, or those of one date."""
        fleet = parse(Fleet, {"vehicles": list(vehicles)})
        fields = {"site_id": site_id, "vehicles": fleet.vehicles, "request_id": request_id}
        request = to_message({**fields, "date": str(date or "")}, pb.PutVehiclesRequest)
        self._call(self._stub.PutVehicles, request)

    def put_trips(
        self,
        site_id: str,
        trips: Iterable[Trip | Mapping[str, Any]],
        date: dt.date,
        *,
        request_id: str = "",
    ) -> None:
        """Replace a site's trips of one date."""
        fleet = parse(Fleet, {"trips": list(trips)})
        fields = {"site_id": site_id, "trips": fleet.trips, "request_id": request_id}
        request = to_message({**fields, "date": str(date)}, pb.PutTripsRequest)
        self._call(self._stub.PutTrips, request)

    def put_prices(
        self, site_id: str, tariff: Tariff | Mapping[str, Any], *, request_id: str = ""
    ) -> None:
        """Add prices to a site. They replace those stored for the same times."""
        parsed = parse(Tariff, tariff, path="tariff")
        fields = {"site_id": site_id, "tariff": parsed, "request_id": request_id}
        self._call(self._stub.PutPrices, to_message(fields, pb.PutPricesRequest))
