"""Tables 4.5, 4.6, 4.8, 4.9 and 4.13 of Bučar's thesis, on new draws of its recipes."""

import random
from collections.abc import Callable, Mapping
from datetime import timedelta
from statistics import fmean

from benchmarks.support import table
from chargeyard.generate.booking import minmax, steps
from chargeyard.model import Plan, Problem, parse_problem
from chargeyard.simulation.errors import Errors
from chargeyard.simulation.replay import simulate
from chargeyard.solvers.solve import solve

TITLE = "Booking: Bučar's tables"

# By number of cars: the profits of greedy, local ratio, min-conflicts and CPLEX, and the cars that
# the first two refused.
_Published = Mapping[int, tuple[float, float, float, float, int, int]]
_STEPS: _Published = {
    20: (12.760, 12.736, 11.642, 13.526, 1, 0),
    40: (17.922, 18.048, 17.569, 23.135, 13, 7),
    60: (26.061, 25.424, 25.081, 32.968, 20, 12),
    80: (34.054, 34.060, 33.148, 44.029, 28, 13),
    100: (44.399, 41.591, 42.412, 51.420, 31, 18),
    120: (52.122, 49.374, 49.234, 61.979, 40, 20),
    160: (75.622, 73.318, 73.714, 93.962, 43, 14),
    200: (93.959, 87.836, 90.258, 116.065, 54, 26),
}
_MINMAX: _Published = {
    20: (16.233, 15.166, 15.343, 19.200, 1, 2),
    40: (27.671, 23.672, 25.113, 29.600, 14, 11),
    60: (40.849, 34.159, 35.395, 41.480, 22, 18),
    80: (53.825, 45.780, 46.425, 53.470, 30, 25),
    100: (67.677, 59.815, 59.542, 67.930, 35, 30),
    120: (81.953, 69.092, 69.433, 78.520, 45, 39),
}
# By the error of the stay in minutes: the shares of the offline profit and energy.
_ONLINE = {0: (0.88, 0.83), 30: (0.79, 0.75), 60: (0.76, 0.72)}
_DRAWS = 3
_SEARCH_SECONDS = 0.2
_MALL_LIMIT_KW = 50

_OFFLINE_METHOD = f"""\
The thesis's instances were not published, so these are means over {_DRAWS} draws of its recipe.
Profit is a share of the bound that `search` proves, and the published one a share of CPLEX's
result; refused cars follow in brackets. The bound is for plans that refuse no more cars than
`search`, so a method that refuses more can pass 100%. `search` has {_SEARCH_SECONDS:g} s."""
_ONLINE_METHOD = f"""\
80 cars book an hour ahead at a shopping mall and stay 3.5 hours on average; means over {_DRAWS}
days. The thesis gives no arrivals or limit: ours peak at 13:00, under {_MALL_LIMIT_KW} kW. Profit
is a share of the bound for the day as it happened, and energy a share of that of `search`'s plan. A
block that an early departure cuts below the car's minimum counts here as nothing."""


def run() -> str:
    """The two offline models and the controller."""
    return "\n\n".join(
        (
            _OFFLINE_METHOD,
            *("### Completion steps (tables 4.5 and 4.6)", _offline(steps, _STEPS)),
            *("### Minimum and maximum (tables 4.8 and 4.9)", _offline(minmax, _MINMAX)),
            *("### The live controller (table 4.13)", _ONLINE_METHOD, _online()),
        )
    )


def _offline(recipe: Callable[[int, int], Problem], published: _Published) -> str:
    rows = []
    for cars, (*profits, best, greedy_refused, ratio_refused) in published.items():
        problems = [recipe(cars, seed) for seed in range(_DRAWS)]
        searched = [_search(problem) for problem in problems]
        row = [str(cars)]
        methods, refused = (
            ("greedy", "local-ratio", "min-conflicts"),
            (greedy_refused, ratio_refused, 0),
        )
        for method, profit, count in zip(methods, profits, refused, strict=True):
            plans = [solve(problem, method=method, time_limit_seconds=1) for problem in problems]
            row += [_mean_share(plans, searched), f"{profit / best:.1%} ({count})"]
        rows.append([*row, _mean_share(searched, searched)])
    header = "`greedy`", "Published", "`local-ratio`", "Published", "`min-conflicts`", "Published"
    return table(("Cars", *header, "`search`"), rows)


def _search(problem: Problem, seconds: float = _SEARCH_SECONDS) -> Plan:
    return solve(problem, method="search", time_limit_seconds=seconds)


def _mean_share(plans: list[Plan], searched: list[Plan]) -> str:
    share = fmean(
        plan.objectives[1].value / (best.objectives[1].bound or best.objectives[1].value)
        for plan, best in zip(plans, searched, strict=True)
    )
    return f"{share:.1%} ({fmean(plan.summary.unserved for plan in plans):.3g})"


def _online() -> str:
    rows = []
    for minutes, (profit, energy) in _ONLINE.items():
        errors = Errors(stay_minutes=minutes)
        days = [simulate(_mall(seed), errors=errors, seed=seed) for seed in range(_DRAWS)]
        plans, searched = [day.plan for day in days], [_search(day.problem, 0.7) for day in days]
        live_kwh, best_kwh = (sum(p.summary.energy_kwh or 0 for p in c) for c in (plans, searched))
        shares = (f"{share:.0%}" for share in (profit, live_kwh / best_kwh, energy))
        rows.append((f"{minutes} min", _mean_share(plans, searched), *shares))
    return table(
        ("Error of the stay", "Profit (unserved)", "Published", "Energy", "Published"), rows
    )


def _mall(seed: int) -> Problem:
    rng, data = random.Random(seed), minmax(80, seed).model_dump()
    midnight, step = data["horizon"]["start"].replace(hour=0), timedelta(minutes=15)
    data["horizon"] |= {"start": midnight, "end": midnight + 96 * step}
    data["site"]["circuits"][0]["limit_kw"] = _MALL_LIMIT_KW
    for car in data["booking"]["reservations"]:
        car["arrival"] = midnight + round(rng.triangular(7, 19) * 4) * step
        car["departure"] = car["arrival"] + rng.randint(10, 18) * step
    return parse_problem(data)
