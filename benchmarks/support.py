"""What the benchmarks share: reference cases, timed commands, peers and tables."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from chargeyard.model import Plan, Problem, parse_plan, parse_problem

ROOT = Path(__file__).resolve().parents[1]
REFERENCE = ROOT.parent / "shared"
_PEER_PYTHON = ROOT / ".venv-peers" / "bin" / "python"


class SkippedError(Exception):
    """A benchmark lacks something that it needs. Its section is left as it is."""


@dataclass(frozen=True)
class Measured:
    """A whole command: its standard output, wall time and peak resident memory."""

    output: str
    seconds: float
    megabytes: float


def reference_file(name: str) -> Path:
    """A file of the reference material beside the checkout."""
    if not (REFERENCE / name).exists():
        raise SkippedError(f"../shared/{name} is absent")
    return REFERENCE / name


def case(name: str) -> Problem:
    """A reference problem."""
    return parse_problem(json.loads(reference_file(f"cases/{name}.json").read_text()))


def reference(name: str) -> dict[str, Any]:
    """A reference problem's objective, best known value and bound."""
    found: dict[str, Any] = json.loads(reference_file("cases/references.json").read_text())[name]
    return found


def cpu_seconds(pid: int) -> float:
    """What a running process has used so far, where Linux says."""
    if not (stat := Path(f"/proc/{pid}/stat")).exists():
        return float("nan")
    ticks = stat.read_text().rpartition(")")[2].split()[11:13]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


def measure(*command: str | Path) -> Measured:
    """Run a command to its end."""
    # A child starts with its parent's peak memory, so a small process stands between.
    meter = Path(__file__).with_name("meter.py")
    done = subprocess.run(
        [sys.executable, meter, *command], stdout=subprocess.PIPE, text=True, cwd=ROOT, check=True
    )
    output, _, figures = done.stdout.rpartition("\n")
    return Measured(output, *json.loads(figures))


def plan_command(problem: Problem, *flags: str) -> tuple[Plan, Measured]:
    """The whole `chargeyard plan` command in a new process."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem.json")
        path.write_text(problem.to_json())
        measured = measure(sys.executable, "-m", "chargeyard", "plan", path, "--quiet", *flags)
    return parse_plan(json.loads(measured.output)), measured


def peer(script: str, data: object) -> tuple[Any, Measured]:
    """Run benchmarks/peers/`script`.py on a JSON file of `data`. It prints its answer as JSON."""
    if not _PEER_PYTHON.exists():
        raise SkippedError("the peers are not installed: run `make bench`")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "input.json")
        path.write_text(json.dumps(data))
        measured = measure(_PEER_PYTHON, "-m", f"benchmarks.peers.{script}", path)
    return json.loads(measured.output), measured


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
