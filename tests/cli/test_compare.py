"""`generate` and `compare`."""

from dataclasses import replace
from pathlib import Path

import pytest

from chargeyard.cli.comparison import pooled, results
from chargeyard.formats.files import load_problem
from chargeyard.generate import generate, recipes
from chargeyard.model import Objective, Plan
from chargeyard.solvers.method import Draft
from chargeyard.solvers.registry import METHODS
from chargeyard.solvers.routing import est

EXAMPLES = Path(__file__).parents[2] / "examples"


def plan(km, cost):
    """Each goal is a value and a bound."""
    goals = {"electric_km": km, "cost": cost}
    return Plan(objectives=[Objective(name=n, value=v, bound=b) for n, (v, b) in goals.items()])


@pytest.mark.parametrize("recipe", recipes())
def test_a_recipe_writes_the_problem_that_its_seed_gives(cli, recipe):
    assert cli("generate", recipe, "--size", 6, "--seed", 3, "--out", "problem.json").status == 0
    assert load_problem("problem.json") == generate(recipe, 6, 3) != generate(recipe, 6, 4)


def test_generate_lists_recipes_and_refuses_what_it_cannot_make(cli):
    listed = [line.split()[0] for line in cli("generate").err.splitlines()]
    assert listed == list(recipes())
    ended = cli("generate", "fleet-mix", "--size", 0)
    assert ended.status == 2
    assert "did you mean 'fleet-mixed'?" in ended.err
    assert "size: must be" in ended.err


def test_every_method_is_compared_or_refused_with_its_reason(cli):
    ended = cli("compare", EXAMPLES / "car-park.yaml", "--time-limit", 20)
    compared = {row["method"]: row for row in ended.json["results"]}
    refused = {row["method"]: row["reason"] for row in ended.json["refused"]}
    assert sorted([*compared, *refused]) == sorted(METHODS["parking"])
    assert compared["flow"]["gap"] == compared["lp"]["gap"] == 0
    assert all(name in ended.err for name in METHODS["parking"])


def test_a_method_that_does_not_fit_names_the_field(cli):
    flags = "--method", "matching", "--method", "immediate"
    ended = cli("compare", EXAMPLES / "shared-chargers.yaml", *flags)
    assert [row["method"] for row in ended.json["results"]] == ["immediate"]
    assert "matching does not fit: site.chargers" in ended.err


def test_a_method_that_fails_does_not_cost_the_others_their_results(cli, monkeypatch):
    monkeypatch.setattr(est, "METHOD", replace(est.METHOD, solve=lambda *_: Draft()))
    ended = cli("compare", EXAMPLES / "stations.yaml", "--method", "est", "--method", "nearest")
    assert (ended.status, [row["method"] for row in ended.json["results"]]) == (1, ["nearest"])
    assert "error: est failed: InvalidPlanError" in ended.err


def test_a_heuristic_is_held_against_the_best_bound_of_any_method():
    plans = {
        "weak": plan((80, None), (5, None)),
        "loose": plan((90, 120), (9, None)),
        "tight": plan((95, 100), (10, 9)),
    }
    gaps = [(row["method"], row["gap"]) for row in results(plans)]
    assert gaps == [("tight", 0.05), ("loose", 0.1), ("weak", 0.2)]


def test_a_bound_on_cost_holds_only_for_plans_that_drive_as_far():
    far, near = plan((100, 100), (10, 8)), plan((80, None), (5, None))
    assert pooled(near, [far])[1].bound is None
    assert pooled(plan((100, None), (12, None)), [far])[1].bound == 8
