"""Problem and plan files."""

import gzip
import io
import json
import subprocess
import sys

import pytest
import yaml

from chargeyard.formats.files import load_plan, load_problem
from chargeyard.model import parse_problem
from chargeyard.model.limits import MAX_BYTES
from tests.formats.support import refusal
from tests.support.build import ev, problem_data, trip

DATA = problem_data(
    prices=[0.1, -0.2], fleet={"vehicles": [ev("Bär")], "trips": [trip("t", 1, 2, 9)]}
)
TEXT = json.dumps(DATA, ensure_ascii=False)
HORIZON = "horizon: {start: 2027-01-12T00:00:00Z, end: 2027-01-13T00:00:00Z, step_minutes: 15}\n"


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        gzip.compress(TEXT.encode()),
        yaml.safe_dump(DATA, allow_unicode=True).encode("utf-16"),
    ],
    ids=["marked", "utf-16", "utf-16 unmarked", "gzip", "yaml"],
)
def test_a_problem_reads_the_same_however_it_was_saved(write, content):
    assert load_problem(write(content, "problem")) == parse_problem(DATA)


def test_a_dash_is_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(TEXT.encode())))
    assert load_problem("-") == parse_problem(DATA)


def test_a_plan_may_be_yaml(write):
    text = (
        "status: PLAN_STATUS_FEASIBLE\nmethod: mip\nassignments: [{trip_id: 007, vehicle_id: no}]"
    )
    (assignment,) = load_plan(write(text, "plan.yaml")).assignments
    assert (assignment.trip_id, assignment.vehicle_id) == ("007", "no")


def test_yaml_ids_stay_as_typed_and_anchors_merge(write):
    text = """fleet:
      vehicles:
        - &bus {id: no, battery_kwh: 010, initial_percent: 5e1, max_charge_kw: 50}
        - {<<: *bus, id: 12:30, battery_kwh: 20}
        - {id: 1.10, combustion: yes}
    """
    vehicles = load_problem(write(HORIZON + text, "problem.yaml")).fleet.vehicles
    assert [(v.id, v.battery_kwh, v.initial_percent) for v in vehicles] == [
        ("no", 10, 50),
        ("12:30", 20, 50),
        ("1.10", None, None),
    ]


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("p.json", '{\n "fleet": {,}}', "p.json:2:12: not valid JSON"),
        ("p.json", '{"fleet": {', "ends too early"),
        (
            "p.json",
            '{"fleet": {"trips": [{"id": "a", "id": "b"}]}}',
            "fleet.trips[0].id: is given twice",
        ),
        ("p.json", "[" * 100_000, "nested too deeply"),
        ("p.json", "[]", "one JSON or YAML object"),
        ("p.json", " \n", "is empty"),
        ("p.json", b'{\n"id": "B\xe4r"}', "p.json:2: the byte 0xE4 is not UTF-8"),
        ("p.json.gz", gzip.compress(b"{}", mtime=0)[:-6], "damaged gzip"),
        ("p.yaml", "fleet: {}\nfleet: {}", "p.yaml:2:1: the key 'fleet' is given twice"),
        ("p.yaml", "fleet:\n\ttrips: []", "indent with spaces"),
        ("p.yaml", HORIZON.replace("12T00:00:00Z", "12 00:00:00") + "fleet: {}", "has no zone"),
        ("p.yaml", "fleet: {}\n---\nparking: {}", "a second document"),
        ("p.yaml", "fleet: !!python/name:os.getcwd x", "is not supported"),
        ("p.yaml", "fleet: &self [*self]", "names no anchor"),
        ("p.yaml", BOMB, "aliases expand to more than"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_faulty_file_is_refused_with_its_cause(write, name, content, said):
    assert said in refusal(load_problem, write(content, name))


def test_the_size_limit_holds_before_and_after_unpacking(write):
    with (large := write("", "large.json")).open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    packed = write(gzip.compress(b" " * 2**20) * 65, "packed.json.gz")
    assert "64 MiB" in refusal(load_problem, large)
    assert "64 MiB" in refusal(load_problem, packed)


def test_a_missing_file_is_bad_input(tmp_path):
    command = [
        sys.executable,
        "-m",
        "chargeyard",
        "import",
        "gtfs",
        "nowhere.zip",
        "--date=2027-03-09",
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("error: nowhere.zip: cannot be read")
