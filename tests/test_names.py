"""A class's name has one meaning in the tree, and a kind's folder lists only its methods."""

import ast
from collections import Counter
from pathlib import Path

import pytest

from chargeyard.live.policies.registry import POLICIES
from chargeyard.solvers.registry import METHODS

ROOT = Path(__file__).parents[1]
LIBRARY = ROOT / "shared" / "chargeyard"


def test_no_two_classes_share_a_name():
    files = [*LIBRARY.rglob("*.py"), *(ROOT / "services").rglob("*.py")]
    nodes = (node for file in files for node in ast.parse(file.read_text()).body)
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and name[0] != "_"] == []


@pytest.mark.parametrize(("folder", "menu"), [("solvers", METHODS), ("live/policies", POLICIES)])
def test_only_the_methods_stand_at_the_top_of_a_kind(folder, menu):
    for kind, names in menu.items():
        files = {file.stem for file in (LIBRARY / folder / kind).glob("[a-z]*.py")}
        assert {name.removesuffix("_heuristic").replace("_", "-") for name in files} == set(names)
