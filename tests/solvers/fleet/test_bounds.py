import itertools

import numpy as np
import pytest

from chargeyard.solvers.charging.flow import cheapest_charging
from chargeyard.solvers.fleet.bounds.columns import column_bound
from chargeyard.solvers.fleet.bounds.fluid import fluid_bound
from chargeyard.solvers.fleet.bounds.pricing import cheapest_days, ladder_of
from chargeyard.solvers.fleet.bounds.relaxation import outline_of
from chargeyard.solvers.fleet.result.outcome import figures_of
from chargeyard.solvers.fleet.tables.depot import build_depot
from chargeyard.solvers.fleet.tables.stays import needs_of
from chargeyard.solvers.run import Run
from tests.support.build import ev, problem, trip
from tests.support.fleets import best_charging, random_fleet


def every_plan(depot):
    """Each assignment that can be charged, with its best charging."""
    fleet, rest = depot.fleet, depot.tables.trips
    choices = [
        [-1, *(n for n, v in enumerate(fleet.vehicles) if v.may_take(t))] for t in fleet.trips
    ]
    clashes = [
        (a, b)
        for a, b in itertools.combinations(range(len(rest)), 2)
        if rest["start"][a] < rest["free"][b] and rest["start"][b] < rest["free"][a]
    ]
    for assignment in map(np.array, itertools.product(*choices)):
        if not any(assignment[a] == assignment[b] >= 0 for a, b in clashes) and (
            charging := cheapest_charging(depot.grid, needs_of(depot, assignment))
        ):
            yield assignment, charging


@pytest.mark.parametrize("seed", range(24))
def test_no_plan_beats_a_bound(seed):
    depot = build_depot(random_fleet(seed, rules=seed % 3 > 0))
    plans = [(figures_of(depot, *plan), *plan) for plan in every_plan(depot)]
    figures, assignment, charging = min(plans, key=lambda plan: np.round(plan[0], 6).tolist())
    outline = outline_of(depot)

    for goal in range(4):
        caps = figures[:goal]
        assert fluid_bound(outline, caps, Run(60)).least <= figures[goal] + 1e-6
        if len(depot.electric):
            bound = column_bound(outline, caps, assignment, depot.grid, charging.kw, Run(60))
            assert bound.least <= figures[goal] + 1e-6


def test_columns_see_that_one_battery_cannot_serve_both_trips():
    vehicles = [ev(name, final_percent=0, max_charge_kw=0) for name in ("a", "b")]
    trips = [trip(f"t{n}", n, n + 1, 30) for n in range(3)]
    depot = build_depot(problem(fleet={"vehicles": vehicles, "trips": trips}))
    outline, idle = outline_of(depot), np.zeros((2, depot.grid.slots))

    assert fluid_bound(outline, (), Run(60)).least == pytest.approx(0)
    assert column_bound(
        outline, (), depot.nobody(), depot.grid, idle, Run(60)
    ).least == pytest.approx(1, 1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_pricing_finds_the_cheapest_day_to_within_its_rounding(seed):
    rng = np.random.default_rng(seed)
    trips = [trip(f"t{n}", 2 * n, 2 * n + rng.choice([1, 2]), rng.uniform(5, 30)) for n in range(4)]
    vehicles = [ev("van", initial_percent=rng.uniform(10, 90), final_percent=0, efficiency=0.9)]
    prices = rng.uniform(-0.2, 0.5, 8).tolist()
    alone = problem(limit_kw=99, prices=prices, fleet={"vehicles": vehicles, "trips": trips})
    depot, reward = build_depot(alone), rng.uniform(0, 8, 4)
    starts = depot.tables.trips["start"]
    ladder = ladder_of(depot.tables, 0, depot.by_start, starts, depot.grid.edges, 1000)

    least, _ = cheapest_days(ladder, reward, depot.grid.price, 0.0, np.arange(8), 1, 1)

    costs = [
        found[1] - reward[list(chain)].sum()
        for size in range(5)
        for chain in itertools.combinations(range(4), size)
        if (found := best_charging(alone, {f"t{n}": "van" for n in chain}))
    ]
    assert min(costs) - 0.25 <= least <= min(costs) + 1e-9


def test_the_column_bound_counts_a_curve():
    """The cheap two hours fill it only to 75%, as it takes 50 kW to 50% and then ever less."""
    curve = [{"percent": 50, "kw": 50}, {"percent": 51, "kw": 25}]
    van = ev("a", initial_percent=0, final_percent=100, max_charge_kw=50, charge_curve=curve)
    depot = build_depot(problem(hours=4, prices=[0.1, 0.3], fleet={"vehicles": [van]}))
    kw, outline = np.full((1, 4), 25.0), outline_of(depot)
    bound = column_bound(outline, (0, 0, 0), depot.nobody(), depot.grid, kw, Run(60))
    assert 14.5 < bound.least <= 0.1 * 75.5 + 0.3 * 24.5 + 0.1
