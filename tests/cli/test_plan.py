import json
import os
import pty
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from chargeyard import check_plan
from chargeyard.formats.files import load_problem
from chargeyard.generate import generate
from chargeyard.model import parse_plan
from tests.support.build import ev, problem_data, trip

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def depot(tmp_path):
    fleet = {"vehicles": [ev("a"), ev("b")], "trips": [trip("run", 0, 2, 30)]}
    path = tmp_path / "depot.json"
    path.write_text(json.dumps(problem_data(prices=[0.4] * 5 + [0.1] * 3, fleet=fleet)))
    return path


def test_the_plan_is_piped_and_the_summary_goes_to_standard_error(cli, depot):
    ended = cli("plan", depot)
    assert (ended.status, ended.json["summary"]["cost"]) == (0, 3)
    assert "1 trip served" in ended.err
    assert "9.00 EUR (75%) less than charging on arrival" in ended.err


def test_files_are_written_and_quiet_prints_nothing(cli, depot, tmp_path):
    flags = "--out", "plan.json", "--report", "plan.html", "--schedule", "plan.csv"
    assert cli("plan", depot, "--quiet", *flags) == (0, "", "")
    assert sorted(path.suffix for path in tmp_path.glob("*plan*")) == [".csv", ".html", ".json"]
    assert "1 trip served" in Path("plan.html").read_text()
    assert cli("check", depot, "plan.json").status == 0


@pytest.mark.parametrize("vehicle", ["a", "b"])
def test_replanning_keeps_the_previous_assignment(cli, depot, vehicle):
    assignments = [{"trip_id": "run", "vehicle_id": vehicle}]
    Path("plan.json").write_text(json.dumps({"assignments": assignments}))
    assert cli("plan", depot, "--previous", "plan.json", "--out", "plan.json").status == 0
    assert json.loads(Path("plan.json").read_text())["assignments"] == assignments


def test_an_option_reaches_the_method(cli):
    command = "plan", EXAMPLES / "reservations.yaml", "--method", "min-conflicts", "--option"
    assert cli(*command, "noise=0.1", "--time-limit", 0.2).status == 0
    assert "options.noise" in cli(*command, "noise=loud").err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--out", "nowhere/plan.json"], "--out: nowhere/plan.json is in a folder that does not"),
        (["--report", "."], "--report: . is a folder"),
        (["--out", "depot.json"], "depot.json is already in use"),
        (["--prices", "a.csv", "--schedule", "a.csv"], "--schedule: a.csv is already in use"),
        (["--out", "same", "--report", "same"], "is also the file of --out"),
        (["--out", "-", "--report", "-"], "--report: standard output"),
        (["--schedule", "plan.ods"], "must end in .csv or .xlsx"),
        (["--option", "noise"], "'noise' is not NAME=VALUE"),
        (["--method", "chain"], "did you mean 'chains'?"),
        (["--time-limit", "0"], "must be above 0"),
        (["--previous", "absent.json"], "absent.json"),
    ],
)
def test_bad_flags_are_refused_before_the_search(cli, depot, tmp_path, flags, message):
    ended = cli("plan", depot, *flags)
    assert (ended.status, ended.out) == (2, "")
    assert message in ended.err
    assert list(tmp_path.iterdir()) == [depot]


def test_a_terminal_shows_progress_and_ctrl_c_keeps_the_best_plan(cli, tmp_path):
    Path("big.json").write_text(generate("booking-minmax", 200, 0).to_json())
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "chargeyard", "plan", "big.json", "--time-limit", "250"]
    with subprocess.Popen(
        [*command, "--out", "plan.json"],
        stdout=terminal,
        stderr=terminal,
        env={**os.environ, "TERM": "xterm"},
    ) as process:
        os.close(terminal)
        shown = b""
        while b"Planning" not in shown:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        with suppress(OSError):
            while more := os.read(screen, 4096):
                shown += more
    os.close(screen)
    assert process.returncode == 0
    assert b"the best found before it was cancelled" in shown
    assert json.loads(Path("plan.json").read_text())["status"] == "PLAN_STATUS_CANCELLED"
    assert cli("check", "big.json", "plan.json").status == 0


@pytest.mark.parametrize(
    "example", [EXAMPLES / "depot.json", *sorted(EXAMPLES.glob("*.yaml"))], ids=lambda p: p.name
)
def test_every_example_plans_and_reports(cli, example):
    flags = "--time-limit", 0.5, "--report", "plan.html", "--schedule", "plan.xlsx"
    ended = cli("plan", example, *flags)
    assert ended.status == 0, ended.err
    assert check_plan(load_problem(example), parse_plan(ended.json)).valid
    assert ended.err.splitlines()[0] in Path("plan.html").read_text()


def test_a_sheet_given_as_the_problem_is_pointed_to_its_flags(cli):
    ended = cli("plan", EXAMPLES / "sheets" / "trips.csv")
    assert ended.status == 2
    assert "--vehicles, --trips or --sessions" in ended.err


def test_the_report_may_not_replace_the_previous_plan(cli, depot):
    cli("plan", depot, "--out", "old.json")
    assert cli("plan", depot, "--previous", "old.json", "--report", "old.json").status == 2
    assert cli("check", depot, "old.json").status == 0


@pytest.mark.parametrize("flag", ["--trips", "--limit-kw", "--out"])
def test_a_flag_that_takes_one_value_is_refused_twice(cli, flag):
    ended = cli("plan", flag, "1", "--quiet", "-q", f"{flag}=2")
    assert (ended.status, ended.err) == (
        2,
        f"error: {flag}: is given 2 times, but takes one value\n",
    )
