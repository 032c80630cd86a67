import json
import math
from enum import Enum
from typing import get_args

import pytest
from google.protobuf import json_format

from chargeyard.model import InvalidInputError, Plan, Problem, parse_plan
from chargeyard.model.salvage import model_within
from chargeyard.v1 import plan_pb2, problem_pb2
from chargeyard.wire.bridge import plan_of, problem_of, to_message
from tests.support.build import at, diesel, ev, problem, session, span, trip

ROOTS = [(Problem, problem_pb2.Problem), (Plan, plan_pb2.Plan)]


def pairs(model, descriptor):
    yield model, descriptor
    for name, field in model.model_fields.items():
        if (inner := model_within(field.annotation)) and name in descriptor.fields_by_name:
            yield from pairs(inner, descriptor.fields_by_name[name].message_type)


PAIRS = {model: found for root, kind in ROOTS for model, found in pairs(root, kind.DESCRIPTOR)}


@pytest.mark.parametrize("model", PAIRS, ids=lambda model: model.__name__)
def test_a_model_and_its_message_have_the_same_fields(model):
    descriptor = PAIRS[model]
    assert descriptor.name == model.__name__
    assert set(descriptor.fields_by_name) == set(model.model_fields)
    for name, field in model.model_fields.items():
        other = descriptor.fields_by_name[name]
        if isinstance(field.annotation, type) and issubclass(field.annotation, Enum):
            assert set(other.enum_type.values_by_name) == set(field.annotation)
        if not other.has_presence and not field.is_required():
            # Without presence, zero and absent are one value on the wire.
            default = field.get_default(call_default_factory=True)
            assert type(None) not in get_args(field.annotation), name
            assert not default or default.endswith("_UNSPECIFIED"), name


ROAD_VEHICLE = {**ev("v"), "speed_kmh": 50, "distances_km": {"a": 0, "b": 2.5}}
STATIONS = [{"id": name, "outlets": [{"id": f"{name}1", "free_at": at(1)}]} for name in "ab"]
RESERVATION = {"id": "r", "arrival": at(0), "departure": at(2), "energy_kwh": 5}
PROBLEMS = [
    problem(
        limit_kw=0,
        prices=[0, -0.25],
        fleet={
            "vehicles": [ev("e", initial_percent=0, tags=["long"]), diesel("d")],
            "trips": [{**trip("t", 1, 2, 0), "end": "2027-01-12T03:00:00.000250+01:00"}],
        },
    ),
    problem(parking={"sessions": [session("s", 0, 2, 5, value=0)]}),
    problem(booking={"reservations": [RESERVATION], "rates_kw": [3.7, 11]}),
    problem(routing={"stations": STATIONS, "vehicles": [ROAD_VEHICLE]}),
    problem(fleet={}),
]
PLAN = parse_plan(
    {
        "status": "PLAN_STATUS_TIME_LIMIT",
        "schedules": [{"id": "e", "periods": [span(0, 1, kw=0)]}],
        "unserved": [{"id": "t", "reason": "UNSERVED_REASON_NO_POWER"}],
        "objectives": [{"name": "cost", "value": 0, "bound": 0}],
        "summary": {"cost": 0},
    }
)
CASES = [*((p, problem_pb2.Problem, problem_of) for p in PROBLEMS), (PLAN, plan_pb2.Plan, plan_of)]


@pytest.mark.parametrize(("model", "kind", "read"), CASES)
def test_a_model_survives_the_wire_and_its_json_is_the_proto3_form(model, kind, read):
    message = kind.FromString(to_message(model, kind).SerializeToString())
    assert read(message) == model
    assert json_format.Parse(model.to_json(), kind()) == message
    assert type(model).model_validate(json.loads(json_format.MessageToJson(message))) == model


def test_values_that_only_a_message_can_hold_are_faults_with_their_paths():
    message = to_message(PROBLEMS[0], problem_pb2.Problem)
    message.fleet.trips[0].start.seconds = 2**62
    message.fleet.trips[0].end.seconds = -(2**62)
    message.fleet.vehicles[0].battery_kwh = math.nan
    with pytest.raises(InvalidInputError) as refusal:
        problem_of(message)
    paths = {fault.path for fault in refusal.value.faults}
    assert paths == {"fleet.trips[0].start", "fleet.trips[0].end", "fleet.vehicles[0].battery_kwh"}


def test_too_many_trips_are_refused_before_they_are_read():
    message = problem_pb2.Problem(fleet={"trips": [{}] * 50_001})
    with pytest.raises(InvalidInputError, match=r"^fleet.trips: has 50,001 entries[^\n]*$"):
        problem_of(message)
