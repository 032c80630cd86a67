import math
import random
from datetime import date, timedelta
from itertools import pairwise

import grpc
import pytest

from chargeyard.client import ServiceError
from chargeyard.model import InvalidInputError, Tariff
from chargeyard.records import inputs
from chargeyard.v1 import intake_pb2 as pb
from chargeyard.v1.intake_pb2_grpc import IntakeServiceStub
from chargeyard.v1.problem_pb2 import Problem
from chargeyard.wire.bridge import to_message
from chargeyard.wire.statuses import error_of
from chargeyard_intake.prices import merged
from chargeyard_intake.service import build
from tests.support.build import START, ev, problem, span, trip
from tests.support.depots import depot
from tests.support.store import serving

DAY = date(2027, 1, 12)


@pytest.fixture
def stub(redis):
    """What a client made from the protos alone has: no checks of its own, and default limits."""
    with serving(build, redis.settings()) as address, grpc.insecure_channel(address) as channel:
        yield IntakeServiceStub(channel)


def refusal(method, request):
    with pytest.raises(grpc.RpcError) as failure:
        method(request)
    assert failure.value.code() == grpc.StatusCode.INVALID_ARGUMENT
    return error_of(failure.value).faults


def test_a_stored_problem_comes_back_unchanged(client):
    assert client.intake.get_problem(client.intake.create_problem(depot())) == depot()


def test_a_repeated_request_id_gets_the_first_answer_of_its_own_site(client):
    first = client.intake.create_problem(depot(), request_id="r")
    other = depot().model_copy(update={"tariff": None})
    assert client.intake.create_problem(other, request_id="r") == first
    assert client.intake.get_problem(first) == depot()
    assert client.intake.create_problem(depot("south"), request_id="r") != first
    assert client.intake.create_problem(depot()) != client.intake.create_problem(depot())


def test_a_late_repeat_does_not_undo_a_newer_site(client):
    client.intake.put_site({"id": "a", "time_zone": "Europe/Oslo"}, request_id="1")
    client.intake.put_site({"id": "a", "time_zone": "Asia/Tokyo"}, request_id="2")
    client.intake.put_site({"id": "a", "time_zone": "Europe/Oslo"}, request_id="1")
    assert client.intake.get_site("a").time_zone == "Asia/Tokyo"


def test_every_fault_is_listed_with_its_path_and_nothing_is_stored(stub, store):
    bad = to_message(depot(), Problem)
    bad.fleet.vehicles[1].id = "bus-1"
    bad.fleet.vehicles[0].battery_kwh = math.nan
    bad.fleet.trips[0].end.seconds -= 86_400
    bad.site.circuits[0].parent_id = "grid"
    del bad.tariff.prices[1]
    faults = refusal(stub.CreateProblem, pb.CreateProblemRequest(problem=bad))
    assert {fault.path for fault in faults} == {
        "fleet.vehicles[1].id",
        "fleet.vehicles[0].battery_kwh",
        "fleet.trips[0].end",
        "site.circuits[0].parent_id",
        "tariff.prices",
    }
    listed = stub.ValidateProblem(pb.ValidateProblemRequest(problem=bad)).faults
    assert [(fault.path, fault.message) for fault in listed] == list(faults)
    assert not stub.ValidateProblem(
        to_message({"problem": depot()}, pb.ValidateProblemRequest)
    ).faults
    assert store.keys() == []


def test_hundreds_of_faults_still_reach_a_client_with_default_limits(stub):
    bad = to_message(depot(), Problem)
    for _ in range(600):
        bad.fleet.vehicles.add(id="ø" * 200, combustion=True)
    faults = refusal(stub.CreateProblem, pb.CreateProblemRequest(problem=bad))
    assert faults[-1].message.startswith(f"{599 - len(faults) + 1} more faults")
    assert len(stub.ValidateProblem(pb.ValidateProblemRequest(problem=bad)).faults) == 599


def test_a_problem_past_64_mib_is_told_so(stub):
    huge = Problem(tariff={"currency": "x" * (64 * 2**20 + 1)})
    (fault,) = refusal(stub.CreateProblem, pb.CreateProblemRequest(problem=huge))
    assert "the limit is 64 MiB" in fault.message


def test_a_problem_past_four_mib_goes_both_ways(client):
    trips = [trip(f"{number:0200}", 1, 2, 1, vehicle_id="v" * 200) for number in range(10_000)]
    large = problem(fleet={"vehicles": [ev("v" * 200)], "trips": trips})
    assert to_message(large, Problem).ByteSize() > 4 * 2**20
    assert client.intake.get_problem(client.intake.create_problem(large)) == large


def test_a_problem_can_take_the_stored_site(stub):
    stub.PutSite(to_message({"site": depot().site}, pb.PutSiteRequest))
    bare = to_message(depot(), Problem)
    bare.site.ClearField("circuits")
    answer = stub.CreateProblem(pb.CreateProblemRequest(problem=bare, use_stored_site=True))
    stored = stub.GetProblem(pb.GetProblemRequest(problem_id=answer.problem_id)).problem
    assert stored.site.circuits[0].limit_kw == 15


def test_sites_with_awkward_ids_are_listed_in_pages_and_deleted(stub):
    names = sorted(["a", "a:b", "a%3Ab", "*", "ø/ {x}"])
    for name in names:
        stub.PutSite(pb.PutSiteRequest(site={"id": name}))
    stub.DeleteSite(pb.DeleteSiteRequest(site_id=names.pop(1)))
    first = stub.ListSites(pb.ListSitesRequest(page_size=2))
    last = stub.ListSites(pb.ListSitesRequest(page_size=2, page_token=first.next_page_token))
    assert [site.id for site in (*first.sites, *last.sites)] == names
    assert last.next_page_token == ""
    assert refusal(stub.PutSite, pb.PutSiteRequest())[0].path == "site.id"
    assert refusal(stub.ListSites, pb.ListSitesRequest(page_size=-1))[0].path == "page_size"


def test_only_the_newest_problems_of_a_site_are_kept_and_all_expire(services, store):
    intake = services(max_kept_per_site=2).intake
    other, oldest, *kept = (intake.create_problem(depot(site)) for site in "baaa")
    with pytest.raises(ServiceError, match="NOT_FOUND"):
        intake.get_problem(oldest)
    assert all(store.ttl(inputs.problem_key(name)) > 0 for name in (other, *kept))


def test_uploads_are_checked_by_the_rules_they_can_break_alone(client):
    intake = client.intake
    with pytest.raises(ServiceError, match="no site 'north'"):
        intake.put_trips("north", [], DAY)
    intake.put_site(depot().site)
    intake.put_trips("north", [trip("t", 1, 2, 5, vehicle_id="not-uploaded-yet")], DAY)
    overlapping = {"currency": "EUR", "prices": [span(0, 2, per_kwh=1), span(1, 3, per_kwh=1)]}
    uploads = {
        "vehicles[0].circuit_id": lambda: intake.put_vehicles("north", [ev("v", circuit_id="x")]),
        "trips[0].end": lambda: intake.put_trips("north", [trip("t", 2, 1, 5)], DAY),
        "tariff.prices[1].start": lambda: intake.put_prices("north", overlapping),
        "date": lambda: intake.put_trips("north", [], "2027-02-30"),
    }
    for path, upload in uploads.items():
        with pytest.raises(InvalidInputError) as failure:
            upload()
        assert [fault.path for fault in failure.value.faults] == [path]


def by_hour(tariff):
    hours = [
        (hour, price.per_kwh)
        for price in tariff.prices
        for hour in range(24)
        if price.start <= START + timedelta(hours=hour) < price.end
    ]
    assert len(dict(hours)) == len(hours)
    return dict(hours)


@pytest.mark.parametrize("seed", range(20))
def test_new_prices_replace_old_ones_for_exactly_their_own_times(seed):
    draw = random.Random(seed)

    def tariff(currency="EUR"):
        cuts = sorted(draw.sample(range(25), 8))
        spans = draw.sample(list(pairwise(cuts)), 5)
        return Tariff(currency=currency, prices=[span(*s, per_kwh=draw.random()) for s in spans])

    old, new, foreign = tariff(), tariff(), tariff("NOK")
    assert by_hour(merged(old, new, START)) == by_hour(old) | by_hour(new)
    assert by_hour(merged(old, foreign, START)) == by_hour(foreign)
    assert by_hour(merged(old, new, START + timedelta(days=1))) == by_hour(new)
