"""Reference cases, data and a second checker. They lie beside the checkout, when they are there."""

import importlib.util
import json
from functools import cache
from pathlib import Path

import pytest

REFERENCE = Path(__file__).resolve().parents[3] / "shared"
PRESENT = (REFERENCE / "referee" / "check_plan.py").exists()

needs_reference = pytest.mark.skipif(not PRESENT, reason="no reference material in ../shared")


def case(name):
    """A reference problem as plain data."""
    return json.loads((REFERENCE / "cases" / f"{name}.json").read_text())


def referee_faults(problem, plan):
    """What the independent checker finds wrong with a plan; nothing when it is absent."""
    if not PRESENT:
        return []
    return _referee().check(json.loads(problem.to_json()), json.loads(plan.to_json()))[1]


@cache
def _referee():
    spec = importlib.util.spec_from_file_location("referee", REFERENCE / "referee/check_plan.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
