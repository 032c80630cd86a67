"""Sassi and Oulamara's table 2, with our methods and against our bound."""

from statistics import fmean

from benchmarks.support import table
from chargeyard import solve
from chargeyard.generate.fleet import mixed
from chargeyard.model import Plan, Problem
from chargeyard.model.goals import better

TITLE = "Fleet: Sassi and Oulamara's classes"

_SIZES = (40, 80, 120, 160, 200)
_SHARES = (0.25, 0.5, 0.75, 1.0)
# Battery sizes and trips per vehicle: the paper's a and tt.
_VARIANTS = (
    ((22,), (1.2, 1.3)),
    ((22, 16), (1.5, 1.6)),
    ((22,), (1.5, 1.6)),
    ((22, 16), (1.2, 1.3)),
)
_METHODS = ("sequential", "global", "mip", "auto")

_Day = tuple[Problem, dict[str, Plan]]


def run(sizes: tuple[int, ...] = _SIZES, seeds: int = len(_VARIANTS), seconds: float = 0.5) -> str:
    """The section's text."""
    _day(4, 0.5, 0, seconds)
    classes = {
        (size, share): [_day(size, share, seed, seconds) for seed in range(seeds)]
        for size in sizes
        for share in _SHARES
    }
    days = [day for row in classes.values() for day in row]
    header = ["Vehicles", "Electric", *(f"`{method}`" for method in _METHODS)]
    rows = (
        [size, f"{share:.0%}", *(_cell(row, method) for method in _METHODS)]
        for (size, share), row in classes.items()
    )
    totals = (
        [
            f"`{method}`",
            _cell(days, method),
            f"{fmean(plans[method].solve_seconds for _, plans in days):.2f} s",
            sum(better(day, plans[method].summary, plans["auto"].summary) for day, plans in days),
        ]
        for method in _METHODS
    )
    return f"""
The paper's random recipe, with {seeds} seeds for each size and share of electric vehicles, one for
each of its mixes of batteries and trips. Every method has {seconds:g} s, where the paper gave its
MIP an hour. A cell is the mean share of the electric kilometres that `auto` proves no plan can
pass without leaving more trips unserved, so a plan that does leave more may exceed 100%. So
short a limit leaves time only for the looser of its bounds. In
brackets are the unserved trips of all seeds together; the recipe draws some that are too long for
any battery.

{table(header, rows)}

{table(["Method", f"All {len(days)} days", "Mean time", "Days better than `auto`"], totals)}
"""


def _day(size: int, share: float, seed: int, seconds: float) -> _Day:
    problem = mixed(size, seed, share, *_VARIANTS[seed % len(_VARIANTS)])
    return problem, {m: solve(problem, method=m, time_limit_seconds=seconds) for m in _METHODS}


def _cell(days: list[_Day], method: str) -> str:
    shares = [
        plans[method].objectives[2].value / bound
        for _, plans in days
        if (bound := plans["auto"].objectives[2].bound)
    ]
    unserved = sum(plans[method].summary.unserved for _, plans in days)
    text = f"{fmean(shares):.1%}" if len(shares) == len(days) else "no bound"
    return f"{text} ({unserved})" if unserved else text
