"""Small files that stand for huge ones are read or refused. The benchmark has time and memory."""

import gzip
import json
import sys

import pytest

from benchmarks.small_files import ods, workbook
from chargeyard.formats.files import load_problem
from tests.formats.support import DAY, EXAMPLES, built, csv_of, imported, refusal

CARS = "Arrival,Departure,kWh\n08:00,09:00,5\n"
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="memory is capped on Linux only")


@pytest.fixture
def sessions(write):
    return lambda content: imported("sessions", write(content), *DAY)


def test_a_stray_note_in_a_workbooks_last_row_is_a_footnote(sessions):
    found = sessions(workbook(stray_column=0))
    assert (len(found["sessions"]), "line 1048576 left out" in found.notes) == (1, True)


@pytest.mark.parametrize(
    "make",
    [
        pytest.param(lambda: workbook(stray_column=17), id="far corner", marks=linux_only),
        pytest.param(lambda: workbook(note="n" * 30_000, rows=500), id="one long string"),
        pytest.param(lambda: ods(100_000, 3), id="repeated cells"),
    ],
)
def test_a_workbook_that_holds_far_more_than_its_size_is_refused(sessions, make):
    assert "delete stray and repeated cells" in refusal(sessions, make())


def test_blank_lines_are_skipped_or_refused(sessions, write):
    assert len(sessions(CARS + "\n" * 2_000_000)["sessions"]) == 1
    assert "the limit is 1,048,576" in refusal(sessions, CARS + "\n" * 2_000_000 + "x")
    assert "100 times its size" in refusal(sessions, gzip.compress(CARS.encode() + b"\n" * 500_000))
    packed = write(gzip.compress(b"\n" * 5_000_000), "problem.yaml.gz")
    assert "400 times its size" in refusal(load_problem, packed)


def test_a_problem_with_thousands_of_like_cars_may_be_gzipped(write):
    start, end = "2027-03-09T00:00:00Z", "2027-03-09T08:00:00Z"
    car = {"arrival": start, "departure": end, "energy_kwh": 20, "max_charge_kw": 11}
    problem = {
        "horizon": {"start": start, "end": end, "step_minutes": 60},
        "parking": {"sessions": [{"id": f"car-{n}"} | car for n in range(5_000)]},
    }
    packed = write(gzip.compress(json.dumps(problem, indent=8).encode()), "problem.json.gz")
    assert len(load_problem(packed).parking.sessions) == 5_000


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ([f"b{n},diesel,20000," for n in range(300)], "lists 6,000,000 vehicles; the limit is"),
        (["b,diesel,20000," + "t;" * 5_000], "lists more than 100 tags"),
    ],
)
def test_a_count_is_checked_before_it_is_multiplied_out(write, rows, said):
    vehicles = write(csv_of("Bus,Fuel,Count,Tags", rows))
    assert said in refusal(built, "--vehicles", vehicles, "--trips", EXAMPLES / "trips.csv", *DAY)
