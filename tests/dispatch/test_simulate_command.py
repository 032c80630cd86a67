import json

import pytest
from typer.testing import CliRunner

from chargeyard import InvalidInputError, check_plan
from chargeyard.cli import build_app
from chargeyard.formats.files import load_problem
from chargeyard.generate import booking, fleet, parking
from chargeyard.model import parse_plan
from chargeyard.simulation import planning
from chargeyard.wire.statuses import ServiceError
from tests.simulation.test_fleet import three_days
from tests.support.live import config

DAYS = {
    "auto": lambda seed: parking.garage(10, seed),
    "iocs": lambda seed: parking.network_whole(25, seed),
    "min-conflicts": lambda seed: booking.RECIPES["booking-minmax"](10, seed),
    "history": lambda seed: fleet.RECIPES["fleet-pool"](8, seed),
}


def simulate(problem, *words):
    out = problem.with_name("plan.json")
    words = ["simulate", problem, *words, "--out", out]
    result = CliRunner().invoke(build_app(), list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return json.loads(out.read_text()) | {"solve_seconds": 0}


def written(folder, policy, seed):
    path = folder / f"day-{seed}.json"
    path.write_text(DAYS[policy](seed).to_json())
    return path


@pytest.mark.parametrize("policy", DAYS)
def test_a_replay_against_the_service_gives_the_same_plan(dispatch, store, tmp_path, policy):
    words = [written(tmp_path, policy, 0), "--policy", policy, "--time-limit", 0]
    words += ["--stay-error", 20, "--energy-error", 10, "--actual", tmp_path / "actual.json"]
    if policy in ("auto", "history"):
        words += ["--history", written(tmp_path, policy, 1), written(tmp_path, policy, 2)]
    local = simulate(*words)
    assert simulate(*words, "--dispatch", dispatch.address) == local
    assert local["schedules"]
    assert check_plan(load_problem(tmp_path / "actual.json"), parse_plan(local)).valid
    assert store.client.keys("chargeyard:live*") == []


def test_the_plan_says_its_share_of_the_hindsight_optimum(tmp_path):
    assert "% of its revenue" in simulate(written(tmp_path, "auto", 0))["notes"][0]


def test_a_replay_never_touches_a_live_site(dispatch, tmp_path):
    dispatch.put_site(config(site_id="depot"))
    with pytest.raises(ServiceError, match="already live"):
        simulate(
            written(tmp_path, "auto", 0), "--dispatch", dispatch.address, "--replay-id", "depot"
        )
    assert dispatch.get_site("depot").circuits[0].limit_kw == 10


def test_nightly_plans_and_breakdowns_replay_against_the_service(dispatch, tmp_path, monkeypatch):
    monkeypatch.setattr(planning, "PLANNING_SECONDS", 0.3)
    monkeypatch.setattr(planning, "_REVISION_SECONDS", 0.05)
    (path := tmp_path / "days.json").write_text(three_days().to_json())
    words = ["--nightly", "20:00", "--day-start", "0:30", "--vehicle-faults", 20, "--time-limit", 0]
    words += ["--energy-error", 5, "--actual", tmp_path / "actual.json"]
    plan = parse_plan(simulate(path, *words, "--dispatch", dispatch.address))
    assert len(plan.assignments) > 6
    assert check_plan(load_problem(tmp_path / "actual.json"), plan).valid


@pytest.mark.parametrize(
    ("words", "fault"),
    [(["--nightly", "8pm"], "no time of day"), (["--day-start", "05:00"], "only with --nightly")],
)
def test_a_wrong_time_of_day_is_refused(tmp_path, words, fault):
    with pytest.raises(InvalidInputError, match=fault):
        simulate(written(tmp_path, "history", 0), *words)
