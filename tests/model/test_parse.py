import json
import math

import pytest

from chargeyard import InvalidInputError, solve
from chargeyard.model import parse_plan, parse_problem
from chargeyard.model.limits import MAX_FAULTS
from tests.support.build import at, diesel, ev, problem_data, session, span, trip


def depot(**changes):
    fleet = {"vehicles": [ev("van"), diesel("truck")], "trips": [trip("t", 1, 2, 10)]}
    return problem_data(
        **{"limit_kw": 20, "prices": [0.1, 0.2, 0.3, 0.4], "fleet": fleet, **changes}
    )


def faults_of(data):
    with pytest.raises(InvalidInputError) as raised:
        parse_problem(data)
    return dict(raised.value.faults)


def changed(path, value):
    """The depot with one field set."""
    data = holder = depot()
    *parents, last = path.replace("[", ".").replace("]", "").split(".")
    for part in parents:
        holder = holder[int(part) if part.isdigit() else part]
    holder[last] = value
    return data


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        ("fleet.vehicles[1].id", "van", "duplicate id 'van', first used by fleet.vehicles[0]"),
        ("fleet.vehicles[0].id", 7, "must be text"),
        ("fleet.vehicles[0].id", "a\nb", "control characters"),
        ("fleet.vehicles[0].circuit_id", "shed", "unknown circuit 'shed'"),
        ("fleet.vehicles[0].battery_kwh", math.nan, "finite"),
        ("fleet.vehicles[0].battery_kwh", "Infinity", "finite"),
        ("fleet.vehicles[0].battery_kwh", None, "is required for an electric vehicle"),
        ("fleet.vehicles[0].battery_kwh", True, "must be a number"),
        ("fleet.vehicles[0].initial_percent", 120, "less than or equal to 100 (got 120)"),
        ("fleet.vehicles[0].min_charge_kw", 11, "11 is above max_charge_kw, 10"),
        ("fleet.vehicles[0].kwh_per_km", None, "fleet.trips[0] has no energy_kwh"),
        ("fleet.vehicles[0].batery_kwh", 5, "did you mean 'battery_kwh'?"),
        ("fleet.vehicles[1].battery_kwh", 5, "does not apply to a combustion vehicle"),
        ("fleet.trips[0].vehicle_id", "bus", "unknown vehicle 'bus'"),
        ("fleet.trips[0].end", at(0.5), "is not after start"),
        ("fleet.trips[0].start", "2027-01-12T01:00:00", "has no zone"),
        ("fleet.trips[0].start", 1800000000, "is not a time"),
        ("fleet.trips", {"id": "t"}, "must be a list"),
        ("site.time_zone", "Europe/Atlantis", "is not an IANA time zone"),
        ("site.circuits[0].parent_id", "grid", "cycle: grid -> grid"),
        ("site.circuits[0].limit_kw", -1, "greater than or equal to 0"),
        ("tariff.prices[1].start", at(1), "overlaps tariff.prices[0]"),
        ("horizon.step_minutes", 90, "less than or equal to 60"),
    ],
)
def test_one_fault_is_reported_once_at_its_field(path, value, cause):
    faults = faults_of(changed(path, value))

    assert list(faults) == [path]
    assert cause in faults[path]


def test_faults_of_every_sort_are_listed_together():
    data = depot()
    data["fleet"]["vehicles"] += [ev("van", battery_kwh=math.nan, circuit_id="shed")]
    data["fleet"]["trips"] += [
        trip("u", 3, 2, math.nan),
        trip("v", 1, -1, 1) | {"start": "2027-01-12T01:00"},
    ]
    data["site"]["circuits"] += [{"id": "a", "parent_id": "b"}, {"id": "b", "parent_id": "a"}]
    del data["tariff"]["prices"][1]

    faults = faults_of(data)

    assert set(faults) == {
        *(f"fleet.vehicles[2].{name}" for name in ("id", "battery_kwh", "circuit_id")),
        *(f"fleet.trips[1].{name}" for name in ("end", "distance_km")),
        *(f"fleet.trips[2].{name}" for name in ("start", "end")),
        *(f"site.circuits[{index}].parent_id" for index in (1, 2)),
        "tariff.prices",
    }
    assert "from 2027-01-12T02:00:00Z to 2027-01-12T04:00:00Z" in faults["tariff.prices"]


@pytest.mark.parametrize("junk", [None, 3, "text", [], [None], [3], {}, {"id": []}, [{"id": {}}]])
def test_junk_in_any_place_is_bad_input_and_nothing_else(junk):
    def places(value):
        keys = (
            value
            if isinstance(value, dict)
            else range(len(value))
            if isinstance(value, list)
            else ()
        )
        for key in keys:
            yield value, key
            yield from places(value[key])

    stay = session("s", 1, 2, 5, expected_departure=at(2), charger_id="c")
    road_vehicle = ev("v", speed_kmh=50, node="n", distances_km={})
    kinds = {
        "parking": {"sessions": [stay]},
        "booking": {"rates_kw": [7], "reservations": [session("r", 1, 2, 5, min_energy_kwh=1)]},
        "routing": {
            "stations": [{"id": "s", "node": "m", "outlets": [{"id": "o"}]}],
            "vehicles": [road_vehicle],
            "roads": [{"from_node": "n", "to_node": "m", "distance_km": 1}],
        },
    }
    data = depot(site={"chargers": [{"id": "c", "max_kw": 5}]}, **kinds)
    data["site"]["circuits"][0] |= {"limits": [span(0, 1, kw=1)], "base_load": [span(0, 1, kw=1)]}
    data["fleet"]["vehicles"][0] |= {"tags": ["x"], "charge_curve": [{"percent": 1, "kw": 1}] * 2}
    data["fleet"]["trips"][0] |= {"requires": ["x"]}
    for holder, key in list(places(data)):
        kept, holder[key] = holder[key], junk
        assert faults_of(data)
        holder[key] = kept


def test_proto3_json_spellings_read_the_same():
    text = json.dumps(depot()).replace("battery_kwh", "batteryKwh").replace(": 100", ': "100"')
    data = json.loads(text.replace("T01:00:00+00:00", "T03:00:00+02:00"))
    data["fleet"]["vehicles"][0]["efficiency"] = None

    assert parse_problem(data) == parse_problem(depot())


def test_a_problem_and_its_plan_survive_json():
    problem = parse_problem(depot())
    plan = solve(problem, method="immediate")

    assert parse_problem(json.loads(problem.to_json())) == problem
    assert parse_plan(json.loads(plan.to_json())) == plan


def test_a_problem_has_exactly_one_kind():
    assert "this has none" in faults_of(problem_data())[""]
    assert "this has fleet and parking" in faults_of(depot(parking={}))[""]


def test_too_many_trips_are_refused_before_any_is_read():
    faults = faults_of(depot(fleet={"trips": [None] * 50_001}))

    assert faults == {"fleet.trips": "has 50,001 entries; the limit is 50,000"}


def test_too_many_vehicles_times_steps_are_refused():
    vehicles = [diesel(f"v{n}") for n in range(600)]

    faults = faults_of(problem_data(hours=168, step=1, fleet={"vehicles": vehicles}))

    assert "600 vehicles x 10,080 steps" in faults["horizon.step_minutes"]


def test_circuits_may_be_sixteen_deep_and_no_deeper():
    def nested(depth):
        circuits = [{"id": f"c{n}", "parent_id": f"c{n - 1}" if n else None} for n in range(depth)]
        return depot(site={"circuits": circuits})

    assert len(parse_problem(nested(16)).site.circuits) == 16
    assert list(faults_of(nested(17))) == ["site.circuits[16].parent_id"]


def test_a_horizon_is_at_most_a_week():
    assert "longer than 35 days" in faults_of(problem_data(hours=841, fleet={}))["horizon.end"]


def test_an_endless_list_of_faults_is_cut_and_says_so():
    faults = faults_of(depot(fleet={"trips": [{}] * 2_000}))

    assert len(faults) == MAX_FAULTS + 1
    assert "more faults follow" in faults[""]


@pytest.mark.parametrize(
    ("arguments", "path", "cause"),
    [
        ({"method": "chain"}, "method", "did you mean 'chains'?"),
        ({"method": "matching"}, "fleet.vehicles[1].combustion", "cannot honour"),
        ({"options": {"speed": "1"}}, "options.speed", "is no option"),
        ({"time_limit_seconds": math.nan}, "time_limit_seconds", "must be above 0"),
        ({"seed": -1}, "seed", "must be from 0"),
    ],
)
def test_solve_refuses_bad_arguments_by_name(arguments, path, cause):
    with pytest.raises(InvalidInputError) as raised:
        solve(depot(), **arguments)

    assert cause in dict(raised.value.faults)[path]


def test_a_trip_may_overhang_the_horizon_but_not_lie_outside_it():
    trips = [trip("over", -1, 9, 1), trip("before", -2, 0, 1), trip("after", 8, 9, 1)]
    found = faults_of(problem_data(fleet={"trips": trips}))
    assert list(found) == ["fleet.trips[1].end", "fleet.trips[2].start"]
    assert "is not after the horizon starts" in found["fleet.trips[1].end"]
