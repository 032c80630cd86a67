"""What a method is told about one solve: its time, seed and options, and whom to keep informed."""

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from chargeyard.model import Objective, Plan, PlanStatus


class _Stopwatch(threading.local):
    """Adds up the time that this thread spends in spans, which may nest."""

    seconds = 0.0
    _depth = 0
    _since = 0.0

    def __enter__(self) -> None:
        if self._depth == 0:
            self._since = time.monotonic()
        self._depth += 1

    def __exit__(self, *_error: object) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.monotonic() - self._since


LOADING = _Stopwatch()
# Each is called whenever a kernel is about to be compiled, because the cache does not have it.
ON_COMPILING: list[Callable[[], None]] = []


def clock() -> float:
    """Seconds that stand still while code loads or compiles, so a first plan is as good as any."""
    return time.monotonic() - LOADING.seconds


@dataclass(frozen=True)
class Progress:
    """What a running solve is doing, and the goals of its best plan so far."""

    stage: str
    elapsed_seconds: float
    objectives: tuple[Objective, ...] = ()


@dataclass(frozen=True)
class Run:
    """The limits of one solve. A method polls `over` and then returns the best plan it has."""

    seconds: float
    seed: int = 0
    options: Mapping[str, str] = field(default_factory=dict)
    previous: Plan | None = None
    cancelled: Callable[[], bool] = lambda: False
    on_progress: Callable[[Progress], None] = lambda _: None
    started: float = field(default_factory=clock)

    def elapsed(self) -> float:
        """Seconds since the solve began."""
        return clock() - self.started

    def remaining(self) -> float:
        """Seconds left, never below zero."""
        return max(0.0, self.seconds - self.elapsed())

    def over(self) -> bool:
        """Whether to stop now."""
        return self.remaining() == 0 or self.cancelled()

    def status(self) -> PlanStatus:
        """Why a search that ends now has ended."""
        if self.cancelled():
            return PlanStatus.CANCELLED
        return PlanStatus.FEASIBLE if self.remaining() else PlanStatus.TIME_LIMIT

    def share(self, fraction: float, at_most_seconds: float = float("inf")) -> Self:
        """A run for one phase, which ends after this fraction of the remaining time."""
        allowed = min(fraction * self.remaining(), at_most_seconds)
        return replace(self, seconds=min(self.seconds, self.elapsed() + allowed))

    def for_at_least(self, seconds: float) -> Self:
        """A run that neither the limit nor a cancellation ends within these seconds from now."""
        until = self.elapsed() + seconds
        return replace(
            self,
            seconds=max(self.seconds, until),
            cancelled=lambda: self.elapsed() >= until and self.cancelled(),
        )

    def report(self, stage: str, *objectives: Objective) -> None:
        """Tell the caller how far the search has come."""
        self.on_progress(Progress(stage, self.elapsed(), objectives))
