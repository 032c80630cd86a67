"""docker-compose.yml at work, with Prometheus and the Node example. One start serves them all."""

import json
import math
import os
import re
import shutil
import subprocess
import time
from datetime import UTC, datetime, timedelta

import pytest
import redis

from chargeyard.client import ServiceError
from chargeyard.runtime.store import risks
from chargeyard.v1.job_pb2 import NightlySchedule
from tests.deploy import described
from tests.deploy.described import DEPLOY, ROOT, require
from tests.deploy.running import deployed
from tests.support.build import ev, problem, session
from tests.support.depots import depot
from tests.support.live import config, plug_in, reading
from tests.support.waiting import eventually

PASSWORD = "not/fit@for+a=url"
DASHBOARD = json.loads((DEPLOY / "grafana/chargeyard.json").read_text())
CAR_PARK = problem(limit_kw=9, site={"id": "mall"}, parking={"sessions": [session("a", 0, 4, 20)]})


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    require("redis-server", "redis-cli", "prometheus", "wget")
    containers = described.compose_containers({"REDIS_PASSWORD": PASSWORD, "GRAFANA_PASSWORD": "x"})
    with deployed(containers, tmp_path_factory.mktemp("compose")) as deployment:
        yield deployment


@pytest.fixture(scope="module")
def client(stack):
    with stack.client(token=stack.new_token("tests", "--all-sites")) as client:
        yield client


@pytest.fixture(scope="module")
def work(stack, client):
    """Does a round of every kind of work, at sites of which one lacks prices for its plan."""
    now = datetime.now(UTC)
    client.intake.put_site({"id": "unpriced"})
    client.intake.put_vehicles("unpriced", [ev("bus")])
    client.intake.put_trips("unpriced", [], now.date())
    schedule = NightlySchedule(site_id="unpriced", plan_at="00:00", horizon_hours=48)
    client.planner.put_schedule(schedule)
    client.dispatch.put_site(config(10, "live", policy="edf"))
    car = plug_in("car", kw=7)
    car["plug_in"]["departure"] = now + timedelta(hours=4)
    client.dispatch.report("live", car)

    def one_round():
        client.dispatch.report("live", reading("car", kw=7))
        client.plan(CAR_PARK, time_limit_seconds=1)
        return client.plan(depot("north"), method="immediate")

    return one_round


def expanded(query, site=".*"):
    """A dashboard's query as Grafana sends it."""
    return query.replace("$site", site).replace("$__rate_interval", "5m")


def without_data(stack, queries, meanwhile):
    """The queries that never give a number. A rate needs work between two scrapes."""
    for _ in range(100):
        meanwhile()
        queries = [q for q in queries if all(math.isnan(value) for _, value in stack.query(q))]
        if not queries:
            break
        time.sleep(1)
    return queries


def test_the_store_wants_its_password_and_risks_no_write(stack):
    port = stack["redis"].ports[6379]
    with pytest.raises(redis.AuthenticationError):
        redis.Redis("127.0.0.1", port, protocol=2, retry=None).ping()
    store = redis.Redis("127.0.0.1", port, password=PASSWORD, protocol=2)
    assert store.ping()
    assert risks(store) == []


def test_every_service_wants_a_token(stack):
    with stack.client() as stranger:
        for call in (
            stranger.intake.get_site,
            stranger.planner.get_job,
            stranger.dispatch.get_site,
        ):
            with pytest.raises(ServiceError, match="UNAUTHENTICATED"):
                call("any")


def test_health_checks_fail_while_the_store_is_down_and_nothing_is_lost(stack, client):
    client.intake.put_site({"id": "kept"})
    with stack.store_killed():
        assert not any(each.ready() for each in stack.roles)
    assert client.intake.get_site("kept").id == "kept"


def test_every_query_of_the_dashboard_gives_data(stack, work):
    targets = [target for panel in DASHBOARD["panels"] for target in panel.get("targets", [])]
    assert without_data(stack, [expanded(target["expr"]) for target in targets], work) == []
    eventually(lambda: stack.query("sum(up)")[0][1] == len(stack.roles))
    (choice,) = DASHBOARD["templating"]["list"]
    series = re.fullmatch(r"label_values\((.*), site\)", choice["query"])[1]
    sites = {"north", "mall", "live", "unpriced"}
    eventually(lambda: sites <= {labels["site"] for labels, _ in stack.query(series)})


def test_the_dashboard_shows_a_sites_own_figures(stack, work):
    def shown(title, site):
        (panel,) = (each for each in DASHBOARD["panels"] if each["title"] == title)
        queries = (expanded(target["expr"], site) for target in panel["targets"])
        return [value for query in queries for _, value in stack.query(query)]

    summary = work().summary
    eventually(lambda: shown("Planned cost", "north") == [summary.cost, summary.on_arrival_cost])
    eventually(lambda: shown("Planned peak against the limit", "north") == [summary.peak_kw, 15])
    eventually(lambda: shown("Planned revenue", "mall") == pytest.approx([20]))
    eventually(lambda: shown("Load against the limit", "live") == [7, 10])


def test_every_alert_has_a_figure_to_judge(stack, client, work):
    with stack.store_killed(), pytest.raises(ServiceError, match="UNAVAILABLE"):
        client.intake.get_site("any")
    rules = described.alerts()
    roles = re.findall(r"absent\((.*?)\)", rules.pop("ChargeyardRoleDown"))
    # With `bool`, a comparison gives 0 where it would give nothing.
    judged = [re.sub(r" (>|==) ", r" \1 bool ", expression) for expression in rules.values()]
    assert without_data(stack, roles + judged, work) == []


def test_missing_prices_raise_their_alert(stack, work):
    raised = eventually(lambda: stack.query('ALERTS{site="unpriced"}'))
    assert [labels["alertname"] for labels, _ in raised] == ["ChargeyardPricesMissing"]


@pytest.fixture(scope="module")
def node(stack, tmp_path_factory):
    """Runs the example with a token, in a folder that holds nothing else but the protos."""
    require("node", "npm")
    folder = tmp_path_factory.mktemp("node")
    shutil.copytree(ROOT / "protos", folder / "protos")
    unwanted = shutil.ignore_patterns("node_modules")
    example = shutil.copytree(ROOT / "examples/node", folder / "examples/node", ignore=unwanted)
    install = ["npm", "ci", "--ignore-scripts", "--prefer-offline", "--no-audit", "--no-fund"]
    subprocess.run(install, cwd=example, check=True)

    def run(token):
        command = ["node", example / "main.js", "--server", *stack.addresses("api:50051")]
        variables = os.environ | {"CHARGEYARD_TOKEN": token, "no_grpc_proxy": "127.0.0.1"}
        return subprocess.run(command, env=variables, capture_output=True, text=True)

    return run


def test_the_node_example_plans_a_fleet_and_follows_its_setpoints(stack, client, node):
    done = node(stack.new_token("node", "--site", "node-example"))
    assert (done.returncode, done.stderr) == (0, "")
    (job,) = client.planner.list_jobs("node-example")
    plan = client.planner.get_plan(job.id)
    assert f"plan: {plan.summary.cost:.2f} EUR, 0 trips unserved" in done.stdout
    assert all(f"{row.trip_id}: {row.vehicle_id}" in done.stdout for row in plan.assignments)
    updates = re.findall(r"^setpoints: .*", done.stdout, re.MULTILINE)
    totals = [sum(map(float, re.findall(r"([\d.]+) kW", line))) for line in updates]
    assert 0 < totals[-1] <= 60.1 < totals[0] <= 120.1


def test_the_node_example_reports_a_refusal_in_one_line(node):
    done = node("unknown")
    assert done.returncode == 1
    assert re.fullmatch(r"error: .*UNAUTHENTICATED.*\n", done.stderr)
