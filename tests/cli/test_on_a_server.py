"""`plan` and `report` against the real stack, and the demo."""

import json
import re
import socket
import subprocess
import sys
from pathlib import Path

from tests.support import plans
from tests.support.stack import environment, free_ports, running_stack

DEMO = Path(__file__).parents[2] / "examples" / "demo.py"


def test_a_plan_made_on_a_server_can_be_reported_by_its_job(cli, saved, tmp_path):
    problem, _ = saved(*plans.road())
    with running_stack(tmp_path / "stack") as stack:
        planned = cli("plan", problem, "--server", stack.address, "--method", "nearest")
        job = re.match(r"Job (\S+)", planned.err)[1]
        reported = cli("report", "--job", job, "--server", stack.address)
        refused = cli("plan", problem, "--server", stack.address, "--method", "nerest")
        absent = cli("report", "--job", "no-such-job", "--server", stack.address)
    assert planned.json["summary"]["mean_finish_hours"] == 2
    assert "1 of 2 vehicles sent to a station" in reported.out
    assert (refused.status, "did you mean 'nearest'?" in refused.err) == (2, True)
    assert (absent.status != 0, "no-such-job" in absent.err) == (True, True)


def test_a_server_that_is_down_is_an_outside_failure(cli, saved):
    address = f"127.0.0.1:{free_ports()}"
    ended = cli("plan", saved(*plans.road())[0], "--server", address)
    assert (ended.status, ended.out, address in ended.err) == (1, "", True)


def test_the_demo_plans_the_depot_on_a_stack_of_its_own_and_stops_it(tmp_path):
    elsewhere = environment(redis_url=f"redis://127.0.0.1:{free_ports()}")
    command = [sys.executable, DEMO, "--time-limit=200"]
    ended = subprocess.run(command, cwd=tmp_path, env=elsewhere, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    assert "less than charging on arrival" in ended.stdout
    assert json.loads((tmp_path / "build/plan.json").read_text())["summary"]["unserved"] == 0
    assert "All 43 trips served" in (tmp_path / "build/report.html").read_text()
    port = int(re.search(r"through 127.0.0.1:(\d+)", ended.stdout)[1])
    with socket.socket() as probe:
        assert probe.connect_ex(("127.0.0.1", port)) != 0
