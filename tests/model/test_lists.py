import random
import tracemalloc

import pytest

from chargeyard.live.events import parse_event
from chargeyard.model import InvalidInputError, PowerInterval, parse_plan, parse_problem
from chargeyard.model.overlaps import lowest_limits
from chargeyard.v1.intake_pb2 import ValidateProblemRequest
from chargeyard.wire.density import refuse_dense
from tests.support.build import ev, problem_data, span, trip


def faults_of(parse, data):
    with pytest.raises(InvalidInputError) as refusal:
        parse(data)
    return refusal.value.faults


def test_every_list_has_a_limit_however_deep_it_lies():
    site = {"circuits": [{"id": "grid", "baseLoad": [{}] * 600_001}]}
    data = problem_data(site=site, fleet={"vehicles": [ev("bus", tags=[1] * 3_000_000)]})
    assert [str(fault) for fault in faults_of(parse_event, {"past_day": data})] == [
        "past_day.site.circuits[0].base_load: has 600,001 entries; the limit is 600,000",
        "past_day.fleet.vehicles[0].tags: has 3,000,000 entries; the limit is 1,000",
    ]
    assert faults_of(parse_plan, {"notes": [""] * 20_001})[0].path == "notes"


def test_faults_beyond_the_first_thousand_take_no_memory():
    data = problem_data(
        site={"circuits": [{"id": "grid", "limits": [{}] * 100_000}] * 50}, fleet={}
    )
    parse_problem(problem_data(fleet={}))
    tracemalloc.start()
    faults = faults_of(parse_problem, data)
    _, most_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (len(faults), faults[999].path) == (1001, "site.circuits[0].limits[333].start")
    assert most_bytes < 10e6


def test_a_long_list_still_gives_faults_of_every_sort_with_their_places():
    trips = [trip(str(n), 1, 2, 5) for n in range(1500)]
    trips[700]["distance_km"], trips[1400]["id"] = -1, "3"
    faults = faults_of(parse_problem, problem_data(fleet={"trips": trips}))
    assert [f.path for f in faults] == ["fleet.trips[700].distance_km", "fleet.trips[1400].id"]


def test_a_message_of_empty_entries_is_refused_unparsed_and_a_real_one_is_not():
    request = ValidateProblemRequest()
    limits = request.problem.site.circuits.add(id="grid").limits
    for _ in range(1000):
        limits.add()
    with pytest.raises(InvalidInputError, match=r"^problem\.site\.circuits\.limits: has too many"):
        refuse_dense(request.DESCRIPTOR, request.SerializeToString() * 1000)
    for row in limits:
        row.start.seconds = row.end.seconds = 1_800_000_000
    refuse_dense(request.DESCRIPTOR, request.SerializeToString() * 300)


@pytest.mark.parametrize("seed", range(20))
def test_overlapping_limits_come_to_the_lowest_at_each_time(seed):
    draw = random.Random(seed)
    spans = (sorted(draw.sample(range(12), 2)) for _ in range(6))
    limits = [PowerInterval(**span(*times, kw=draw.randrange(4))) for times in spans]
    for time in (PowerInterval(**span(hour, 99, kw=0)).start for hour in range(12)):
        given, found = (
            [r.kw for r in rows if r.start <= time < r.end]
            for rows in (limits, lowest_limits(limits))
        )
        assert found == sorted(given)[:1]
