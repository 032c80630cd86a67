"""The default for booking: `search`, and on a small problem `mip` after it to close the gap."""

from chargeyard.model import Problem
from chargeyard.solvers.booking.result.draft import draft_of
from chargeyard.solvers.booking.search import search
from chargeyard.solvers.booking.tables.day import build_day
from chargeyard.solvers.features import EVERYTHING, Feature
from chargeyard.solvers.method import Draft, Method
from chargeyard.solvers.phases.planning import on_phases
from chargeyard.solvers.run import Run

# Beyond about 40 cars, or with less time, HiGHS seldom proves what the search has found.
_FEW_BLOCKS = 2_500
_ENOUGH_SECONDS = 1.0
# A handful of cars stay within its reach even with the many blocks of long stays or short steps.
_HANDFUL = 12
_BLOCKS_OF_A_HANDFUL = 15_000


def _solve(problem: Problem, run: Run) -> Draft:
    day = build_day(problem)
    run = day.before_finish(run)
    most_blocks = _BLOCKS_OF_A_HANDFUL if len(day.hopeful) <= _HANDFUL else _FEW_BLOCKS
    small = (
        day.tables.blocks * len(day.tables.pools) <= most_blocks and run.seconds >= _ENOUGH_SECONDS
    )
    best = search(day, run.share(0.3) if small else run)
    method, why = "search", "it finds the most in the time, and proves a bound"
    if small and not (best.proven("unserved", "profit", "cost") or run.over()):
        from chargeyard.solvers.booking.mip import MOST_ENTRIES, branch, count_entries

        if count_entries(day.tables) <= MOST_ENTRIES:
            branch(best, run)
            method, why = "mip", "the problem is small enough to try to prove search's plan best"
    draft = draft_of(best, run.status())
    draft.method = method
    draft.notes.append(f"Chose {method}: {why}.")
    return draft


METHOD = Method(on_phases(_solve), honours=EVERYTHING | Feature.PHASES)
