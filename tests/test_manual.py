"""The README and the architecture page do what they say, and every link in the manual leads on."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from chargeyard import load_problem
from chargeyard.solvers.finish import finish
from chargeyard.solvers.registry import METHODS
from chargeyard.solvers.run import Run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_readme_plans_from_sheets(tmp_path):
    (command,) = (text for text in examples("README.md", "sh") if text.startswith("chargeyard"))
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    subprocess.run(command, shell=True, check=True, cwd=tmp_path, env=os.environ | {"PATH": path})

    assert "trips served" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "schedule.xlsx").exists()


def test_the_readme_plans_in_python(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}

    exec(*examples("README.md", "python"), names)

    assert names["plan"].summary.cost < names["plan"].summary.on_arrival_cost


def test_every_file_that_the_architecture_page_names_exists():
    named = re.findall(r"`([\w/]+\.py)`", (ROOT / "docs/architecture.md").read_text())
    roots = (ROOT / "shared/chargeyard", ROOT / "services")
    assert named
    assert [name for name in named if not any((root / name).exists() for root in roots)] == []


def test_the_sample_method_gives_a_valid_plan():
    names, problem = {}, load_problem(ROOT / "examples/depot.json")
    exec(*examples("docs/architecture.md", "python"), names)

    plan = finish(problem, names["METHOD"].solve(problem, Run(1)))

    assert plan.summary.unserved == len(problem.fleet.trips)


def test_every_method_is_described():
    manual = (ROOT / "docs/methods.md").read_text()

    assert [name for names in METHODS.values() for name in names if f"`{name}`" not in manual] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), f"{target}#{anchor}"
