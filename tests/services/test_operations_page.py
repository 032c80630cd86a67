"""The shell examples of docs/operations.md, in order, on loopback and in a temporary folder."""

import json
import os
import re
import shlex
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from tests.deploy.described import ROOT, require
from tests.support.stack import FOR_TESTS, command, environment, free_ports


def commands(port):
    """Each command, with this machine's addresses and paths."""
    page = (ROOT / "docs/operations.md").read_text()
    text = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)).replace("\\\n", "")
    own = {"DNS:depot.example": "IP:127.0.0.1", "depot.example": "127.0.0.1"}
    own |= {"0.0.0.0": "127.0.0.1", "/var/lib/": "", "50051": str(port)}
    for shown, here in own.items():
        text = text.replace(shown, here)
    for line in text.splitlines():
        calls = re.match("chargeyard (sites|schedules|jobs) ", line) and "--server" not in line
        yield f"{line} --server 127.0.0.1:{port}" if calls else line


def output(line):
    if not line.startswith("chargeyard "):
        return subprocess.check_output(shlex.split(line))
    line, _, file = line.partition(" > ")
    printed = command(*shlex.split(line)[1:])
    if file:
        Path(file).write_text(printed)
    return printed


def test_the_examples_run_and_a_killed_stack_can_be_started_again_at_once(tmp_path, monkeypatch):
    require("openssl")
    monkeypatch.chdir(tmp_path)
    Path("examples").symlink_to(ROOT / "examples")
    port, printed, up = free_ports(), {}, None
    variables = environment(**FOR_TESTS, port=port)
    variables["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{variables['PATH']}"
    with ExitStack() as held:
        for line in commands(port):
            if "chargeyard up" not in line:
                printed[" ".join(line.split()[1:3])] = output(line)
                continue
            if up:
                (up.kill if sys.platform == "linux" else up.terminate)()
                up.wait()
            words = ["env", *shlex.split(line), "--workers", "0"]
            up = held.enter_context(subprocess.Popen(words, env=variables, stdout=subprocess.PIPE))
            held.callback(up.terminate)
            assert up.stdout.readline().startswith(b"ready")
    assert json.loads(printed["schedules show"])["schedule"]["horizon_start"] == "05:00"
    assert "jobs" in json.loads(printed["jobs list"])
    restored = json.loads(command("tokens", "list", "--data", "chargeyard-new"))
    assert [token["name"] for token in restored["tokens"]] == ["fleet-system"]
