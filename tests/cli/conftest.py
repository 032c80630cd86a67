import json
import sys
from typing import NamedTuple

import pytest

from chargeyard.cli import main


class Ended(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["chargeyard", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return Ended(ended.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def saved(tmp_path):
    """Saves a problem and a plan, and returns their paths."""

    def save(problem, plan):
        paths = tmp_path / "problem.json", tmp_path / "plan.json"
        for path, record in zip(paths, (problem, plan), strict=True):
            path.write_text(record.to_json(), encoding="utf-8")
        return paths

    return save
