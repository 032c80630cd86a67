"""`python -m benchmarks [NAME...]` runs benchmarks and rewrites their sections of the page."""

import os
import platform
import re
import sys
import time
from importlib import import_module
from pathlib import Path

from benchmarks.support import ROOT, SkippedError

PAGE = ROOT / "docs" / "benchmarks.md"
_NOTABLE_SHARE = 0.03
# In the order of the page.
NAMES = (
    "fleet",
    "depots",
    "pool",
    "fleet_paper",
    "parking",
    "parking_paper",
    "booking",
    "booking_paper",
    "routing",
    "live_parking",
    "live_depot",
    "live_fleet",
    "equipment",
    "dispatch",
    "gateway",
    "operations",
    "bills",
    "small_files",
    "start_up",
    "time_limits",
)
_INTRODUCTION = (
    "# Benchmarks\n\n"
    "`make bench` writes this page, and `make bench ONLY=NAME` one section of it; each "
    "section's name is in a comment above its heading. Peers run in an environment of their "
    "own, in the same run as ours. Every figure is from one run unless its section says "
    "otherwise, and each section names its machine. Sections that need the reference cases are "
    "skipped without them.\n"
)


def _machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    processor = model[1] if model else platform.machine()
    return (
        f"Machine: {os.cpu_count()} cores of {processor}, {platform.system()}, "
        f"Python {platform.python_version()}."
    )


def _stolen_seconds() -> float:
    """The CPU time that a hypervisor has withheld so far, where Linux says."""
    stat = Path("/proc/stat")
    return int(stat.read_text().split()[8]) / os.sysconf("SC_CLK_TCK") if stat.exists() else 0.0


def _sections() -> dict[str, str]:
    parts = re.split(r"^<!-- (\w+) -->\n", PAGE.read_text() if PAGE.exists() else "", flags=re.M)
    return {name: text.strip() for name, text in zip(parts[1::2], parts[2::2], strict=True)}


def _main(names: list[str]) -> None:
    if unknown := set(names) - set(NAMES):
        sys.exit(f"unknown benchmark {', '.join(sorted(unknown))}: choose from {', '.join(NAMES)}")
    for name in names or NAMES:
        benchmark, started = import_module(f"benchmarks.{name}"), time.monotonic()
        stolen = _stolen_seconds()
        try:
            section = f"## {benchmark.TITLE}\n\n{benchmark.run().strip()}\n\n{_machine()}"
        except SkippedError as reason:
            print(f"{name}: skipped, as {reason}", flush=True)
            continue
        share = (_stolen_seconds() - stolen) / (time.monotonic() - started) / (os.cpu_count() or 1)
        if share >= _NOTABLE_SHARE:
            section += f" The virtual machine's host took {share:.0%} of the CPU during this run."
        sections = _sections() | {name: section}
        body = [f"<!-- {known} -->\n{sections[known]}\n" for known in NAMES if known in sections]
        PAGE.write_text("\n".join([_INTRODUCTION, *body]))
        print(f"{name}: {time.monotonic() - started:.0f} s", flush=True)


if __name__ == "__main__":
    _main(sys.argv[1:])
