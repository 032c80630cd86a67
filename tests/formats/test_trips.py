"""Trips from sheets: legs, tags, and where the horizon ends."""

import pytest

from chargeyard import solve
from chargeyard.model import parse_problem
from tests.formats.support import built, csv_of, refusal

BUS = "Vehicle,Battery (kWh),SoC (%),Charge power (kW),kWh/km,Tags\nb1,400,90,150,1,Long"
LEGS = "Rotation,Line,Departure,Arrival,km"


@pytest.fixture
def depot(write):
    def build(trips, *flags, day="2027-03-08"):
        files = ("--vehicles", write(BUS, "bus.csv"), "--trips", write(trips))
        return built(*files, "--date", day, "--time-zone=UTC", *flags)

    return build


def listed(problem):
    trips = problem["fleet"]["trips"]
    return [(t["id"], t["start"][8:16], t["end"][8:16], t["distance_km"]) for t in trips]


def dated(*legs):
    return csv_of(LEGS, [(n, "L", f"2027-03-{a}", f"2027-03-{b}", km) for n, a, b, km in legs])


def test_legs_of_one_rotation_are_one_trip_in_any_order(depot):
    table = dated(
        (4, "08 07:10", "08 07:50", 14000),
        (5, "08 11:00", "08 11:30", 9000),
        (4, "08 06:30", "08 06:45", 5500),
        (5, "08 12:00", "08 12:30", 9000),
    ).replace(",km", ",distance")
    assert sorted(listed(depot(table, "--unit=distance_km=m"))) == [
        ("4", "08T06:30", "08T07:50", 19.5),
        ("5", "08T11:00", "08T12:30", 18),
    ]
    assert len(listed(depot(table, "--unit=distance_km=m", "--map=block="))) == 4


def test_a_rotation_belongs_to_the_day_of_its_first_leg(depot):
    night = [("N", f"0{d} 23:00", f"0{d} 23:50", 20) for d in (7, 8, 9)]
    night += [("N", f"{d:02} 00:10", f"{d:02} 01:00", d) for d in (8, 9, 10)]
    assert listed(depot(dated(*night))) == [("N", "08T23:00", "09T01:00", 29)]
    assert [trip[0] for trip in listed(depot(dated(*night), "--days=2"))] == [
        "N@2027-03-08",
        "N@2027-03-09",
    ]


def test_legs_with_no_date_run_on_past_midnight(depot):
    table = "Block,Trip,Days,Start,End,km\nN,1,Mon,23:00,23:50,20\nN,2,Mon,00:10,01:00,7"
    assert listed(depot(table)) == [("N", "08T23:00", "09T01:00", 27)]


def test_a_block_with_a_short_night_does_not_join_the_next_days(depot):
    table = "Block,Start,End,km\nA,04:30,12:00,90\nA,12:10,02:30,100"
    assert listed(depot(table, "--days=2")) == [
        ("A@2027-03-08", "08T04:30", "09T02:30", 190),
        ("A@2027-03-09", "09T04:30", "10T02:30", 190),
    ]


def test_a_lone_leg_keeps_its_own_id_and_legs_share_their_needs(depot):
    rows = [
        "t1,,06:00,07:00,5,",
        "t2,X,08:00,09:00,5,",
        "t3,Y,10:00,11:00,5,",
        "t4,Y,11:00,12:00,5,long",
    ]
    trips = depot(csv_of("Trip,Block,Start,End,km,Requires", rows))["fleet"]["trips"]
    assert [(t["id"], t.get("requires")) for t in trips] == [
        ("t1", None),
        ("t2", None),
        ("Y", ["Long"]),
    ]


@pytest.mark.parametrize(
    ("second", "said"),
    [
        ("A,06:30,08:00,5,", ":3: 'Block': leaves before"),
        ("A,07:00,08:00,5,9", ":3: 'kWh': is given for only some legs"),
        ("A,07:00,,5,", ":3: 'End': is empty"),
    ],
)
def test_legs_that_do_not_fit_together_are_refused(depot, second, said):
    assert said in refusal(depot, f"Block,Start,End,km,kWh\nA,06:00,07:00,5,\n{second}")


def test_a_repeated_id_suggests_joining_the_legs(depot):
    table = "Duty,Start,End,km\nA,06:00,07:00,5\nA,07:30,08:00,6"
    assert "--map 'block=Duty' joins legs" in refusal(depot, table)
    assert listed(depot(table, "--map=block=Duty")) == [("A", "08T06:00", "08T08:00", 11)]


def test_tags_match_in_any_letter_case(depot):
    table = "Block,Start,End,km,Requires\na,06:00,07:00,5,LONG\nb,08:00,09:00,5,long"
    assert not solve(parse_problem(depot(table)), method="immediate").unserved


@pytest.mark.parametrize("name", ["Block", "Duty"])
@pytest.mark.parametrize(
    ("day", "end"),
    [("2027-03-08", "09T05:45"), ("2027-03-10", "11T00:30"), ("2027-03-12", "13T05:45")],
)
def test_the_horizon_ends_at_the_next_days_own_first_departure(depot, name, day, end):
    rows = [
        "owl,Mon & Thu,00:30,03:00,30",
        "day,Mon-Fri,05:45,17:00,99",
        "late,Mon-Fri,18:00,01:15,80",
    ]
    found = depot(csv_of(f"{name},Days,Departure,Return,km", rows), day=day)
    assert found["horizon"]["end"] == f"2027-03-{end}:00Z"
    assert ("no trip of the next day is known" in found.notes) == (day == "2027-03-12")


def test_a_dated_sheet_shows_the_next_days_first_departure(depot):
    table = dated(("A", "08 06:00", "08 20:00", 50), ("B", "09 04:00", "09 20:00", 50))
    assert depot(table)["horizon"]["end"] == "2027-03-09T04:00:00Z"


@pytest.mark.parametrize(("days", "end"), [(7, "03-15T05:45"), (35, "04-12T00:00")])
def test_weeks_with_night_runs_give_a_plan(depot, days, end):
    table = "Block,Departure,Return,km\nday,05:45,11:00,90\nlate,18:00,01:15,80"
    problem = depot(table, f"--days={days}", "--step-minutes=15", "--ready-minutes=5")
    assert problem["horizon"]["end"] == f"2027-{end}:00Z"
    assert problem["fleet"].pop("ready_minutes") == 5
    assert len(solve(parse_problem(problem), method="immediate").assignments) == 2 * days


@pytest.mark.parametrize(
    ("needs", "said"),
    [
        ("long;Ramp,", "no vehicle has the tag 'Ramp'"),
        ("ramp,b1", "its vehicle 'b1' lacks the tag 'ramp'"),
    ],
)
def test_an_unserved_trip_names_the_tag_that_it_lacks(depot, needs, said):
    problem = parse_problem(depot(f"Block,Start,End,km,Requires,Bus\na,06:00,07:00,5,{needs}"))
    assert [trip.detail for trip in solve(problem, method="immediate").unserved] == [said]


def test_a_time_that_the_next_day_skips_is_no_fault_of_this_one(write):
    trips = write("Block,Days,Start,End,km\nowl,all,02:30,04:00,5\nday,Mon,08:00,09:00,5")
    files = ("--vehicles", write(BUS, "bus.csv"), "--trips", trips)
    problem = built(*files, "--date=2027-03-27", "--time-zone=Europe/Berlin")
    assert [trip[0] for trip in listed(problem)] == ["owl"]
    assert "rows for other days of the week: 1" in problem.notes
