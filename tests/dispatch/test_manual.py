import re
import shlex
import time
from pathlib import Path

from typer.testing import CliRunner

from chargeyard.cli import build_app
from tests.support.build import START

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "live-dispatch.md").read_text()


def example(language):
    return re.search(f"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


def test_the_first_site_works_as_shown(dispatch, clock):
    clock.hours = (time.time() - START.timestamp()) / 3600
    code, printed = example("python"), []
    code = code.replace("Client()", f"Client(dispatch={dispatch.address!r})")
    exec(code, {"print": lambda *words: printed.append(words)})
    assert printed == [("left", 8), ("right", 8)]


def test_the_replay_commands_work_as_shown(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    for line in example("sh").splitlines():
        result = CliRunner().invoke(build_app(), shlex.split(line)[1:], catch_exceptions=False)
        assert result.exit_code == 0, result.stderr
