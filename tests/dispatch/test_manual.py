import re
import shlex
import time
from pathlib import Path

import pytest
from typer.testing import CliRunner

from chargeyard.cli import build_app
from tests.support.build import START

ROOT = Path(__file__).parents[2]


def example(language, page="live-dispatch.md"):
    text = (ROOT / "docs" / page).read_text()
    return re.search(f"```{language}\n(.*?)```", text, re.DOTALL)[1].replace("\\\n", "")


def test_the_first_site_works_as_shown(dispatch, clock):
    clock.hours = (time.time() - START.timestamp()) / 3600
    code, printed = example("python"), []
    code = code.replace("Client()", f"Client(dispatch={dispatch.address!r})")
    exec(code, {"print": lambda *words: printed.append(words)})
    assert printed == [("left", 8), ("right", 8)]


@pytest.mark.parametrize("page", ["live-dispatch.md", "live-fleets.md"])
def test_the_replay_commands_work_as_shown(tmp_path, monkeypatch, page):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    for line in example("sh", page).splitlines():
        result = CliRunner().invoke(build_app(), shlex.split(line)[1:], catch_exceptions=False)
        assert result.exit_code == 0, result.stderr
