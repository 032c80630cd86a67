"""How an annealing search spends its time: in ever longer rounds, each cooling from hot to cold.

Effort is counted in units of work, of a few nanoseconds each, so a search that ends before its
time limit is the same on every machine.
"""

import math
from collections.abc import Iterator

import numpy as np

from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.jit import lean_kernel

# The stages of a round: how far it has cooled, from 0 to 1, and the work to do there.
Round = Iterator[tuple[float, int]]

_GROWTH = 3
_STAGES = 30
_WORK_BETWEEN_POLLS = 500_000


def rounds(run: Run, work: float) -> Iterator[Round]:
    """Rounds that begin with this much work and grow. The last one ends with the run."""
    while not run.over():
        began = run.elapsed()
        yield stages(run, work)
        # One round that takes all the time left does more than two that are cut short.
        is_last = run.remaining() < 2 * _GROWTH * (run.elapsed() - began)
        work = math.inf if is_last else work * _GROWTH


def stages(run: Run, work: float) -> Round:
    """One round of this much work, which is hurried if the run would end first."""
    stage = max(1, int(min(work / _STAGES, _WORK_BETWEEN_POLLS)))
    return ((cooled, stage) for cooled in progress(run, work / stage))


def progress(run: Run, steps: float) -> Iterator[float]:
    """Count from 0 to 1 in this many steps, or in fewer if the run would end first."""
    seconds, step = run.remaining(), 0
    while step < steps and not run.over():
        step += 1
        yield min(1.0, max(step / steps, 1 - run.remaining() / seconds))


@lean_kernel
def seed_kernels(seed: int) -> None:
    """Seed the random numbers that kernels draw in this thread."""
    np.random.seed(seed)


@lean_kernel
def draw(count: int) -> int:
    """A random whole number from 0 to just below `count`."""
    return int(np.random.random() * count)
