"""The live parking policies against hindsight, against their paper, and against acnportal."""

from collections.abc import Callable
from datetime import date
from statistics import mean

from benchmarks.jpl import MAX_KW, STEP, jpl_problem
from benchmarks.support import case, peer, reference, table
from chargeyard import solve
from chargeyard.generate.parking import garage, network, network_day, panels
from chargeyard.live.policies.registry import POLICIES, objections
from chargeyard.model import Parking, Plan, Problem
from chargeyard.simulation.replay import simulate
from chargeyard.simulation.warm import warm

TITLE = "Live parking"

_CASES = (
    "parking-real-workplace",
    "parking-network-250",
    "parking-garage-400",
    "parking-network-250-whole",
    "parking-garage-400-whole",
)
_JPL_LIMIT_KW = 70
_JPL_WEEKS = 4


def _revenue(problem: Problem, policy: str) -> float:
    return simulate(problem, policy).plan.summary.revenue or 0.0


def _best(problem: Problem, method: str = "flow", seconds: float = 30) -> float:
    return solve(problem, method=method, time_limit_seconds=seconds).summary.revenue or 0.0


def reference_days(names: tuple[str, ...] = _CASES) -> str:
    """Each policy's share of the bound. A policy that refuses a case has a dash."""
    rows = []
    for name in names:
        problem, bound = case(name), reference(name)["bound"]
        shares = (
            "-" if objections(problem, policy) else f"{_revenue(problem, policy) / bound:.1%}"
            for policy in POLICIES["parking"]
        )
        rows.append([name, *shares])
    return table(["Case", *(f"`{policy}`" for policy in POLICIES["parking"])], rows)


def generated_days(seeds: int = 5) -> str:
    """The mean and the worst share of the optimum on days that nothing was tuned on."""
    rows, policies = [], ("auto", "folp", "focs")
    for title, recipe, size in (("garage", garage, 200), ("network", network, 250)):
        days = [(day := recipe(size, 100 + seed), _best(day)) for seed in range(seeds)]
        shares = [[_revenue(day, policy) / best for day, best in days] for policy in policies]
        rows.append([f"{title}, {size} cars", *(f"{mean(s):.1%} ({min(s):.1%})" for s in shares)])
    return table(["Recipe", *(f"`{policy}`" for policy in policies)], rows)


def figure_2(seeds: int = 3) -> str:
    """Mean revenue in dollars, by panels and cars."""
    rows = []
    for count in (2, 4, 8):
        for cars in (100, 175, 250):
            site, columns = panels(count, panel_kw=50, site_kw=200), []
            for seed in range(seeds):
                part, whole = (network_day(site, cars, seed, flag) for flag in (False, True))
                pro = [_best(part), *(_revenue(part, p) for p in ("focs", "folp", "auto"))]
                full = [
                    _best(whole, "ics"),
                    *(_revenue(whole, p) for p in ("iocs", "iolp", "auto")),
                ]
                columns.append([*pro, max(_best(whole, "auto", 0.7), *full), *full])
            rows.append([count, cars, *(f"{mean(c):.1f}" for c in zip(*columns, strict=True))])
    pro_rata = ("Optimum", "`focs`", "`folp`", "`auto`")
    in_full = ("Best found, whole", "`ics`", "`iocs`", "`iolp`", "`auto`, whole")
    return table(["Panels", "Cars", *pro_rata, *in_full], rows)


def _starts(plan: Plan) -> int:
    """How often a car went from nothing to some power."""
    return sum(
        index == 0 or row.periods[index - 1].end < period.start
        for row in plan.schedules
        for index, period in enumerate(row.periods)
    )


def _acnportal(week: Problem, rule: str) -> list[float]:
    start = week.horizon.start
    sessions = [
        [s.id, *((t - start) // STEP for t in (s.arrival, s.departure, stated)), s.energy_kwh]
        for s in (week.parking or Parking()).sessions
        for stated in [s.expected_departure or s.departure]
    ]
    site = {"limit_kw": _JPL_LIMIT_KW, "max_kw": MAX_KW, "step_minutes": week.horizon.step_minutes}
    answer, _ = peer("live_acnportal", {"rule": rule, "sessions": sessions, **site})
    return [answer[name] for name in ("kwh", "short", "starts", "seconds")]


def _ours(week: Problem, policy: str) -> list[float]:
    plan = simulate(week, policy).plan
    short = sum((row.shortfall_kwh or 0) > 0.01 for row in plan.unserved)
    return [plan.summary.energy_kwh or 0, short, _starts(plan), plan.solve_seconds]


def jpl_month(weeks: int = _JPL_WEEKS, days: int = 7) -> str:
    """Energy, cars left short, starts and time, summed over the weeks."""
    month = [jpl_problem(date(2019, 10, 6 + 7 * n), days, _JPL_LIMIT_KW) for n in range(weeks)]
    best, rows = sum(map(_best, month)), []
    runs: list[tuple[str, Callable[[Problem, str], list[float]], str]] = [
        *((f"`{name}`", _ours, name) for name in ("auto", "llf", "edf", "equal-share")),
        *((f"acnportal {name.upper()}", _acnportal, name) for name in ("llf", "edf")),
    ]
    for title, replay, name in runs:
        kwh, short, starts, seconds = map(sum, zip(*(replay(w, name) for w in month), strict=True))
        rows.append(
            [title, f"{kwh:,.0f}", f"{kwh / best:.2%}", short, f"{starts:,}", f"{seconds:.1f}"]
        )
    cars = sum(len((week.parking or Parking()).sessions) for week in month)
    header = ["Policy", "kWh", "Of the optimum", f"Left short, of {cars:,}", "Starts", "Seconds"]
    return table(header, rows)


def run() -> str:
    warm()
    return f"""Each problem is replayed as events, so a policy hears of a car when it plugs in.
Shares are of the revenue that the best plan in hindsight earns. No policy was given past days.

### Reference cases

{reference_days()}

### Generated days

Five seeds each: the mean, and the worst in brackets.

{generated_days()}

### Figure 2 of Alinia et al.

The paper's recipe, with panels of 50 kW under 200 kW: mean revenue in dollars over three draws, pro
rata and then all or nothing. The paper has FOCS at 94% of its optimum, IOCS at 90%, and IOCS a
third above IOLP. Our `iolp` spends nothing on cars that it cannot fill, so it does far better.

{figure_2()}

### Four weeks at the JPL car park

The sessions from 6 October 2019 in Caltech's ACN-Data (Lee, Li and Low, 2019), a week at a time.
Policies see the stated departure, and cars leave at the real one. Each wants the energy that it
really took, at up to {MAX_KW:.1f} kW, under an assumed limit of {_JPL_LIMIT_KW} kW. acnportal
decides every five minutes; Chargeyard also decides when a car is full.

{jpl_month()}
"""
