"""Several searches for one problem: the best of their plans, with the best of their bounds."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from chargeyard.model import Problem
from chargeyard.model.goals import MAXIMISED, better, goals, same
from chargeyard.solvers.finish import finish
from chargeyard.solvers.method import Draft
from chargeyard.solvers.run import Run, clock

Solve = Callable[[Problem, Run], Draft]

_MOST_THREADS = 64
_SEED_STRIDE = 1_000_003


def _threads(text: str) -> int:
    if not (text.isascii() and text.isdigit() and 1 <= int(text) <= _MOST_THREADS):
        raise ValueError(f"must be a whole number from 1 to {_MOST_THREADS} (got {text!r})")
    return int(text)


THREADS = {"threads": _threads}


def on_threads(solve: Solve) -> Solve:
    """`solve`, with a search of another seed on each core that the option `threads` allows.

    The first is the one that a single thread makes, and the only one that reports its progress.
    """

    def solve_together(problem: Problem, run: Run) -> Draft:
        count = min(_threads(run.options.get("threads", "1")), os.cpu_count() or 1)
        if count == 1:
            return solve(problem, run)
        seconds, abandoned = run.remaining(), False

        def other(number: int) -> Draft:
            # Each thread has a clock of its own, as it stands still while that thread loads code.
            own = replace(run, seconds=seconds, started=clock(), on_progress=lambda _: None)
            seed = (run.seed + number * _SEED_STRIDE) % 2**31
            return solve(
                problem, replace(own, seed=seed, cancelled=lambda: abandoned or run.cancelled())
            )

        with ThreadPoolExecutor(count - 1, "search") as pool:
            others = [pool.submit(other, number) for number in range(1, count)]
            try:
                return best_of(problem, [solve(problem, run), *(job.result() for job in others)])
            finally:
                abandoned = True

    return solve_together


def best_of(problem: Problem, drafts: Sequence[Draft]) -> Draft:
    """The first of the best drafts, with every bound of the others that holds for it."""
    summaries, chosen = [finish(problem, draft).summary for draft in drafts], 0
    for index, summary in enumerate(summaries):
        chosen = index if better(problem, summary, summaries[chosen]) else chosen
    bounds: dict[str, float] = {}
    for draft, summary in zip(drafts, summaries, strict=True):
        # A bound is for plans as good as its own draft on the goals before it.
        for name in goals(problem):
            if (bound := draft.bounds.get(name)) is not None:
                bounds[name] = (min if name in MAXIMISED else max)(bound, bounds.get(name, bound))
            ours, theirs = getattr(summaries[chosen], name), getattr(summary, name)
            if not same(ours, theirs) and (ours < theirs) == (name in MAXIMISED):
                break
    return replace(drafts[chosen], bounds=bounds)
