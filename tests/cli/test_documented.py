"""The examples in the manual's pages on the command line and on input work as shown."""

import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DAY = ("--date", "2027-03-09", "--time-zone", "UTC")


def examples(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


@pytest.fixture(autouse=True)
def _beside_the_examples(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")


@pytest.mark.parametrize("page", ["command-line.md", "input-formats.md"])
def test_every_command_runs_in_the_order_shown(cli, page):
    script = "".join(examples(page, "sh")).replace("\\\n", "")
    commands = [shlex.split(line) for line in script.splitlines() if line]
    assert commands
    for program, *words in commands:
        assert program == "chargeyard"
        hurry = ["--time-limit", "0.1"] if words[0] in ("plan", "compare") else []
        ended = cli(*words, *hurry)
        assert ended.status == 0, (words, ended.err)


def test_the_sample_problem_is_valid(cli):
    Path("problem.yaml").write_text(*examples("input-formats.md", "yaml"))
    assert cli("check", "problem.yaml").json["valid"]


def test_the_sample_tariff_gives_its_winter_prices(cli):
    Path("tariff.csv").write_text(*examples("input-formats.md", "csv"))
    prices = cli("import", "prices", "tariff.csv", *DAY).json["prices"]
    assert [price["per_kwh"] for price in prices] == [0.14, 0.29, 0.14]


def test_the_sample_settings_reach_the_profiles(cli):
    Path("settings.yaml").write_text(*examples("command-line.md", "yaml"))
    cli("plan", "examples/depot.json", "--method", "immediate", "--out", "plan.json")
    ended = cli("ocpp", "examples/depot.json", "plan.json", "--settings", "settings.yaml")
    assert "north-1" in {request["station_id"] for request in ended.json["requests"]}
