"""GTFS feeds, on a line of two stops that lie 0.1 degrees of latitude apart."""

import json
import zipfile

import pytest

from tests.formats.support import DAY, EXAMPLES, built, imported, refusal

KM = 11.1195
FEED = {
    "agency": "agency_name,agency_timezone\nTown,Europe/Berlin",
    "calendar": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,"
    "start_date,end_date\nall,1,1,1,1,1,1,1,20270101,20271231",
    "routes": "route_id,route_type\nbus,3\ntram,0",
    "trips": "route_id,service_id,trip_id,block_id,shape_id\nbus,all,out,7,s\nbus,all,home,7,s",
    "stops": "stop_id,stop_lat,stop_lon\nA,52.0,13.0\nB,52.1,13.0",
    "shapes": "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\n"
    "s,52.1,13,10\ns,52.0,13,1\ns,52.05,13,2",
}
TIMES = (
    "trip_id,arrival_time,departure_time,stop_id,stop_sequence,shape_dist_traveled\n"
    "out,2:00:00,2:00:00,B,10,{length}\nout,0:55:00,1:00:00,A,9,{zero}\n"
    "home,24:40:00,24:40:00,B,1,{zero}\nhome,25:10:00,25:15:00,A,2,{length}"
)


@pytest.fixture
def feed(tmp_path):
    def make(length=11000, **changes):
        stop_times = TIMES.format(length=length, zero=length and 0)
        (folder := tmp_path / "feed").mkdir(exist_ok=True)
        for name, text in (FEED | {"stop_times": stop_times} | changes).items():
            if text:
                (folder / f"{name}.txt").write_text(text, "utf-8-sig")
        return folder

    return make


def trips(feed, *flags, day="2027-03-09"):
    return imported("gtfs", feed, "--date", day, *flags)["trips"]


def test_a_block_runs_from_its_first_departure_to_its_last_arrival(feed):
    span = {"start": "2027-03-09T00:00:00Z", "end": "2027-03-10T00:10:00Z"}
    assert trips(feed()) == [{"id": "block-7", **span, "distance_km": 22}]


def test_a_zip_with_a_folder_in_it_reads_as_the_folder_does(feed, tmp_path):
    with zipfile.ZipFile(tmp_path / "feed.zip", "w") as archive:
        for file in feed().iterdir():
            archive.write(file, f"gtfs/{file.name}")
            archive.writestr(f"__MACOSX/gtfs/._{file.name}", "")
    assert trips(tmp_path / "feed.zip") == trips(feed())


@pytest.mark.parametrize(
    ("day", "start"),
    [("2027-03-28", "2027-03-27T23:00:00Z"), ("2027-10-31", "2027-10-31T00:00:00Z")],
)
def test_times_count_from_noon_less_twelve_hours_when_the_clocks_change(feed, day, start):
    assert trips(feed(), day=day)[0]["start"] == start


def test_exceptions_add_and_remove_service(feed):
    path = feed(calendar_dates="service_id,date,exception_type\nall,20270309,2\nall,20280105,1")
    assert "no trip runs on 2027-03-09; its calendar covers 2027-01-01 to" in refusal(trips, path)
    assert len(trips(path, day="2028-01-05")) == 1


@pytest.mark.parametrize("shapes", [FEED["shapes"], None])
@pytest.mark.parametrize("length", [12_000, 12, 12 / 1.609344, 12_000 / 0.3048])
def test_the_unit_of_distances_is_found_from_the_geometry(feed, length, shapes):
    assert trips(feed(length, shapes=shapes))[0]["distance_km"] == 24


def test_a_unit_that_fits_nothing_is_asked_for(feed):
    assert "--unit distance_km=" in refusal(trips, feed(500))
    assert trips(feed(500), "--unit=distance_km=m")[0]["distance_km"] == 1


@pytest.mark.parametrize(
    ("shapes", "said"), [(FEED["shapes"], "along the shape"), (None, "too short")]
)
def test_distances_that_are_not_stated_are_measured(feed, shapes, said):
    found = imported("gtfs", feed("", shapes=shapes), "--date=2027-03-09")
    assert found["trips"][0]["distance_km"] == pytest.approx(2 * KM, abs=0.002)
    assert said in found.notes


def test_frequencies_take_as_many_vehicles_as_run_at_once(feed):
    frequencies = "trip_id,start_time,end_time,headway_secs\nout,06:00:00,08:30:00,1800"
    found = trips(feed(frequencies=frequencies, trips=FEED["trips"].rpartition("\n")[0]))
    assert [(t["id"], t["start"][11:16], t["end"][11:16], t["distance_km"]) for t in found] == [
        ("block-7#1", "05:00", "08:00", pytest.approx(33 + 2 * KM, abs=0.002)),
        ("block-7#2", "05:30", "07:30", pytest.approx(22 + KM, abs=0.002)),
    ]


def test_a_feed_with_no_blocks_says_so(feed):
    path = feed(trips="route_id,service_id,trip_id\nbus,all,out\ntram,all,home")
    assert "has no blocks" in refusal(trips, path)
    assert [trip["id"] for trip in trips(path, "--without-blocks")] == ["trip-out", "trip-home"]
    assert len(trips(path, "--without-blocks", "--where=route_type=3")) == 1


def test_a_bad_time_is_listed_by_line_and_skipped_only_on_request(feed):
    path = feed(stop_times=TIMES.format(length=11000, zero=0).replace("25:10", "01:10"))
    assert "stop_times.txt:5: 'home' ends at 01:10:00" in refusal(trips, path)
    assert trips(path, "--skip-bad-rows")[0]["distance_km"] == 11


def test_a_feed_and_its_imported_trips_give_the_same_problem(feed, write):
    rest = ("--vehicles", EXAMPLES / "vehicles.csv", *DAY)
    saved = write(json.dumps({"trips": trips(feed())}), "trips.json")
    assert built("--trips", feed(), *rest) == built("--trips", saved, *rest)
    assert "check --date" in refusal(built, "--trips", saved, *rest, "--date=2027-03-12")


def test_empty_runs_within_a_block_are_counted(feed):
    twice_out = TIMES.format(length=12000, zero=0).replace("B,1,", "A,1,").replace("A,2,", "B,2,")
    found = imported("gtfs", feed(stop_times=twice_out), "--date=2027-03-09")
    assert found["trips"][0]["distance_km"] == 36
    assert "12 km of empty runs" in found.notes


def test_trips_on_demand_are_left_out_with_a_note(feed):
    header, *calls = TIMES.format(length=11000, zero=0).splitlines()
    header += ",location_id,start_pickup_drop_off_window,end_pickup_drop_off_window"
    zone = "{},,,,{},,town,08:00:00,18:00:00"
    calls += [zone.format("dial", 1), zone.format("dial", 2), zone.format("home", 2)]
    stop_times = "\n".join([header, *calls]).replace("A,2,", "A,3,")
    path = feed(stop_times=stop_times, trips=FEED["trips"] + "\nbus,all,dial,,")
    found = imported("gtfs", path, "--date=2027-03-09")
    assert [(trip["id"], trip["distance_km"]) for trip in found["trips"]] == [("block-7", 22)]
    assert "1 GTFS-Flex trips are left out" in found.notes


def test_a_plan_from_a_feed_ends_at_the_next_days_own_first_departure(feed):
    path = feed(
        calendar_dates="service_id,date,exception_type\nall,20270310,2\nfair,20270310,1",
        trips=FEED["trips"] + "\nbus,fair,extra,9,s",
        stop_times=TIMES.format(length=11000, zero=0)
        + "\nextra,7:30:00,7:30:00,A,1,0\nextra,8:00:00,8:00:00,B,2,11000",
    )
    problem = built("--trips", path, "--vehicles", EXAMPLES / "vehicles.csv", *DAY)
    assert problem["horizon"]["end"] == "2027-03-10T06:30:00Z"
