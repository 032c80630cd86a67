"""`chargeyard up` and the commands that manage it, as an operator would use them."""

import json
import re
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from chargeyard import check_plan, solve
from chargeyard.client import ServiceError
from chargeyard.model import ChargeyardError, InvalidInputError, parse_plan
from chargeyard.runtime.settings import Settings, variable
from chargeyard.stack import embedded
from tests.support.build import ev
from tests.support.depots import depot, long_search, queue_long
from tests.support.stack import chargeyard, command, free_ports, running, running_stack
from tests.support.waiting import eventually

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    """It needs tokens, and its folder's path would do for no socket or URL."""
    folder = tmp_path_factory.mktemp("stack") / ("ø #?" + "long" * 30)
    token = command("tokens", "create", "admin", "--all-sites", "--write", "--data", folder)
    with running_stack(folder, require_tokens=True) as started:
        started.token = token
        yield started


@pytest.fixture
def remote(stack):
    return lambda *arguments: command(*arguments, "--server", stack.address, token=stack.token)


@pytest.fixture
def client(stack):
    with stack.client(token=stack.token) as opened:
        yield opened


def test_a_plan_through_the_services_is_the_plan_made_in_process(client):
    seen, options = [], {"method": "immediate", "previous": solve(depot(), method="immediate")}
    remote, local = (
        client.plan(depot(), on_progress=seen.append, **options),
        solve(depot(), **options),
    )
    assert remote.model_copy(update={"solve_seconds": local.solve_seconds}) == local
    assert seen[-1].stage != "queued"


def test_cancelling_a_call_to_plan_returns_the_best_plan_so_far(client):
    problem = long_search()
    stages = set()
    plan = client.plan(
        problem,
        time_limit_seconds=600,
        on_progress=lambda progress: stages.add(progress.stage),
        cancelled=lambda: bool(stages - {"queued"}),
    )
    assert plan.status == "PLAN_STATUS_CANCELLED"
    assert check_plan(problem, plan).valid


def test_one_request_id_follows_a_plan_through_the_logs_and_no_token_does(stack, client):
    started = []
    client.plan(depot("traced"), method="immediate", on_start=started.append)
    for name in ("intake", "planner", "worker-1"):
        eventually(lambda name=name: stack.logs(name, request_id=started[0].request_id))
        text = (stack.folder / "logs" / f"{name}.log").read_text()
        assert all(json.loads(line)["service"] for line in text.split("\n")[:-1])
        assert stack.token[4:] not in text
    assert stack.metric("intake", "chargeyard_rpc_calls_total", method="CreateProblem") >= 1
    eventually(lambda: stack.metric("worker-1", "chargeyard_worker_attempts_total"))
    assert {stack.metric(name, "chargeyard_store_up") for name in ("dispatch", "beat")} == {1}


def test_the_beat_plans_a_scheduled_site_once_its_prices_have_come(stack, remote, tmp_path):
    start = datetime.now(UTC).replace(second=0, microsecond=0) + timedelta(hours=6)
    hours = [(start + timedelta(hours=hour)).isoformat() for hour in range(25)]
    day = {
        "site": {"id": "nightly"},
        "fleet": {
            "vehicles": [ev("bus")],
            "trips": [{"id": "t", "start": hours[1], "end": hours[2], "distance_km": 10}],
        },
        "tariff": {
            "currency": "EUR",
            "prices": [{"start": hours[0], "end": hours[24], "per_kwh": 1}],
        },
    }
    (file := tmp_path / "day.json").write_text(json.dumps(day))
    remote("sites", "put", file)
    remote(
        "sites", "upload", "nightly", "--vehicles", file, "--trips", file, "--date", start.date()
    )
    times = ("--at", f"{start - timedelta(hours=7):%H:%M}", "--start", f"{start:%H:%M}")
    remote("schedules", "set", "nightly", *times, "--method", "immediate")
    eventually(lambda: stack.metric("planner", "chargeyard_nightly_missing_prices", site="nightly"))

    remote("sites", "upload", "nightly", "--prices", file)
    (job,) = eventually(lambda: json.loads(remote("jobs", "list", "--site", "nightly"))["jobs"])
    assert json.loads(remote("jobs", "watch", job["id"]))["state"] == "JOB_STATE_SUCCEEDED"
    assert parse_plan(json.loads(remote("jobs", "plan", job["id"]))).summary.cost == pytest.approx(
        10
    )
    assert json.loads(remote("schedules", "show", "nightly"))["days"][0]["job_id"] == job["id"]
    assert stack.metric("planner", "chargeyard_nightly_missing_prices", site="nightly") == 0
    assert stack.metric("planner", "chargeyard_nightly_plan_age_seconds", site="nightly") > 0

    assert "nightly" in remote("schedules", "list")
    remote("schedules", "delete", "nightly")
    assert json.loads(remote("sites", "show", "nightly"))["id"] == "nightly"
    remote("sites", "delete", "nightly")
    assert "nightly" not in remote("sites", "list") + remote("schedules", "list")


def test_a_job_is_cancelled_from_the_command_line(client, remote):
    job = queue_long(client)
    remote("jobs", "cancel", job.id)
    eventually(lambda: job.id in remote("jobs", "list", "--state", "cancelled"))
    assert json.loads(remote("jobs", "show", job.id))["cancel_requested"]


def test_tokens_are_made_and_revoked_while_the_stack_runs(stack):
    data, listing = ("--data", stack.folder), ("sites", "list", "--server", stack.address)
    token = command("tokens", "create", "screen", "--site", "north", *data)
    command(*listing, token=token)
    assert token not in (listed := command("tokens", "list", *data))
    assert [each["name"] for each in json.loads(listed)["tokens"]] == ["admin", "screen"]
    with pytest.raises(InvalidInputError, match="already a token"):
        command("tokens", "create", "screen", "--all-sites", *data)
    command("tokens", "revoke", "screen", *data)
    with pytest.raises(ServiceError, match="UNAUTHENTICATED"):
        command(*listing, token=token)


def test_a_backup_moves_a_stack_to_redis_beside_the_first(stack, client, outside_store, tmp_path):
    started = []
    plan = client.plan(depot("moved"), method="immediate", on_start=started.append)
    command("backup", tmp_path / "backup.gz", "--data", stack.folder)
    assert chargeyard("restore", tmp_path / "backup.gz", **outside_store).returncode == 0
    with (
        running_stack(tmp_path / "second", require_tokens=True, **outside_store) as second,
        second.client(token=stack.token) as moved,
    ):
        assert moved.planner.get_problem_and_plan(started[0].id) == (depot("moved"), plan)
        assert moved.plan(depot(), method="immediate").summary == plan.summary
        assert second.logs("planner", cause="appendonly is no, not yes")
        pids = [*second.pids().values(), second.solver_pid("worker-1")]
        second.process.send_signal(signal.SIGINT)
        assert second.process.wait() == 0
    assert not any(map(running, pids))
    assert not any("p@ss" in log.read_text() for log in (second.folder / "logs").iterdir())

    # Without the URL there is nothing to back up, and the last backup must not give way to that.
    with pytest.raises(InvalidInputError, match="holds no store"):
        command("backup", tmp_path / "backup.gz", "--data", second.folder)


def test_a_second_stack_is_refused_the_folder_and_the_metrics_ports_of_the_first(stack, tmp_path):
    result = chargeyard("up", "--data", stack.folder, "--port", free_ports())
    assert (result.returncode, result.stderr) == (
        1,
        f"error: another stack is using {stack.folder}\n",
    )
    port = stack.metrics_address("intake").partition(":")[2]
    result = chargeyard("up", "--data", tmp_path, "--port", free_ports(), metrics_port=port)
    assert (result.returncode, result.stdout) == (1, "")
    assert f"{port}: it is taken; change CHARGEYARD_METRICS_PORT" in result.stderr


def test_up_waits_for_a_command_that_has_the_folder_and_names_a_taken_port(tmp_path):
    with (
        socket.create_server(("127.0.0.1", (port := free_ports()) + 2)),
        ThreadPoolExecutor() as pool,
    ):
        with embedded.locked(tmp_path):
            up = pool.submit(chargeyard, "up", "--data", tmp_path, "--port", port)
            eventually((tmp_path / "up.lock").exists)
        result = up.result()
    assert (result.returncode, result.stdout) == (1, "")
    assert f"cannot listen on 127.0.0.1:{port + 2}: it is taken; change --port" in result.stderr


def test_a_store_that_cannot_read_its_files_says_so(tmp_path):
    command("tokens", "create", "any", "--all-sites", "--data", tmp_path)
    (file,) = (tmp_path / "appendonlydir").glob("*.incr.aof")
    file.write_text("garbage\n")
    result = chargeyard("up", "--data", tmp_path, "--port", free_ports())
    assert result.returncode == 1
    assert re.fullmatch(r"error: store exited .*append only file.*\n", result.stderr)


def test_a_service_without_a_store_names_the_setting():
    result = chargeyard("run", "intake")
    assert (result.returncode, "CHARGEYARD_REDIS_URL: is required" in result.stderr) == (2, True)


def test_a_restore_under_a_running_stack_is_refused(stack, tmp_path):
    command("backup", tmp_path / "backup.gz", "--data", stack.folder)
    with pytest.raises(ChargeyardError, match="stop it first"):
        command("restore", tmp_path / "backup.gz", "--replace", "--data", stack.folder)


def test_the_python_examples_of_the_manual_run(stack, monkeypatch):
    monkeypatch.chdir(ROOT)
    monkeypatch.setenv("CHARGEYARD_TOKEN", stack.token)
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs/api.md").read_text(), re.DOTALL)
    names = {}
    exec("\n".join(examples).replace("127.0.0.1:50051", stack.address), names)
    assert names["plan"].summary.unserved == 0


def test_the_manual_explains_every_setting():
    manual = (ROOT / "docs/operations.md").read_text()
    assert [name for name in Settings.model_fields if f"`{variable(name)}`" not in manual] == []
