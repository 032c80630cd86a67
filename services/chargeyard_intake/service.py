"""The gRPC face of intake. See `intake.proto`."""

from chargeyard.model import InvalidInputError
from chargeyard.records import inputs
from chargeyard.runtime.access import Call, reads, writes
from chargeyard.runtime.requests import page
from chargeyard.runtime.server import Service
from chargeyard.runtime.settings import Settings
from chargeyard.runtime.store import Store
from chargeyard.v1 import intake_pb2 as pb
from chargeyard.v1.problem_pb2 import Fault
from chargeyard.wire.bridge import problem_of
from chargeyard_intake.catalogue import Catalogue
from chargeyard_intake.uploads import Uploads


class Intake:
    """The methods of IntakeService."""

    def __init__(self, settings: Settings, store: Store) -> None:
        self._store = store
        self._catalogue, self._uploads = Catalogue(settings, store), Uploads(settings, store)

    def _site_of_problem(self, request: pb.GetProblemRequest) -> str:
        return inputs.site_of_problem(self._store, request.problem_id)

    @reads(None)
    def ValidateProblem(
        self, request: pb.ValidateProblemRequest, _: Call
    ) -> pb.ValidateProblemResponse:
        try:
            problem_of(request.problem)
        except InvalidInputError as error:
            return pb.ValidateProblemResponse(faults=[Fault(**f._asdict()) for f in error.faults])
        return pb.ValidateProblemResponse()

    @writes("problem.site.id")
    def CreateProblem(self, request: pb.CreateProblemRequest, _: Call) -> pb.CreateProblemResponse:
        return self._catalogue.create_problem(request)

    @reads(_site_of_problem)
    def GetProblem(self, request: pb.GetProblemRequest, _: Call) -> pb.GetProblemResponse:
        return pb.GetProblemResponse(problem=inputs.read_problem(self._store, request.problem_id))

    @writes("site.id")
    def PutSite(self, request: pb.PutSiteRequest, _: Call) -> pb.PutSiteResponse:
        return self._catalogue.put_site(request)

    @reads("site_id")
    def GetSite(self, request: pb.GetSiteRequest, _: Call) -> pb.GetSiteResponse:
        return pb.GetSiteResponse(site=inputs.read_site(self._store, request.site_id))

    @reads(None)
    def ListSites(self, request: pb.ListSitesRequest, call: Call) -> pb.ListSitesResponse:
        names, token = page(filter(call.grant.covers, self._catalogue.site_ids()), request)
        return pb.ListSitesResponse(sites=self._catalogue.sites(names), next_page_token=token)

    @writes("site_id")
    def DeleteSite(self, request: pb.DeleteSiteRequest, _: Call) -> pb.DeleteSiteResponse:
        self._catalogue.delete_site(request.site_id)
        return pb.DeleteSiteResponse()

    @writes("site_id")
    def PutVehicles(self, request: pb.PutVehiclesRequest, _: Call) -> pb.PutVehiclesResponse:
        return self._uploads.put_vehicles(request)

    @writes("site_id")
    def PutTrips(self, request: pb.PutTripsRequest, _: Call) -> pb.PutTripsResponse:
        return self._uploads.put_trips(request)

    @writes("site_id")
    def PutPrices(self, request: pb.PutPricesRequest, _: Call) -> pb.PutPricesResponse:
        return self._uploads.put_prices(request)


def build(settings: Settings, store: Store) -> Service:
    """The service, ready to be served."""
    return Service(pb.DESCRIPTOR.services_by_name["IntakeService"], Intake(settings, store))
