"""What the worlds of all kinds share: a diary of events to come, and chargers that obey."""

import heapq
from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import count
from typing import Any

from chargeyard.live.answer import Answer, Decision, Setpoint
from chargeyard.live.events import Event
from chargeyard.live.site.state import NEVER
from chargeyard.live.site.timeline import HOUR, MOMENT, instant
from chargeyard.model import Problem
from chargeyard.model.charge import Charge
from chargeyard.solvers.method import Draft

# At one instant cars leave before others come, so that their chargers are free.
LEAVING, NEWS, COMING = range(3)


class World(ABC):
    """Knows both what is `announced` and what is `actual`, and tells only what has happened."""

    def __init__(self, announced: Problem, actual: Problem) -> None:
        self.announced, self.actual = announced, actual
        self.now = self.start = actual.horizon.start.timestamp()
        self.end = actual.horizon.end.timestamp()
        self.charges: dict[str, list[Charge]] = {}
        self.delivered_kwh: dict[str, float] = {}
        self.decisions: dict[str, Decision] = {}
        self.drawing: list[Setpoint] = []
        self._diary: list[tuple[float, int, int, Callable[[], Event | None]]] = []
        self._serial = count()

    def event(self, **what: Any) -> Event:
        """An event that happens now."""
        return Event(time=instant(self.now), **what)

    def later(self, time: float, rank: int, make: Callable[[], Event | None]) -> None:
        """At `time`, send the event that `make` then returns, if any."""
        heapq.heappush(self._diary, (max(time, self.now), rank, next(self._serial), make))

    def next_time(self) -> float:
        """When something next happens."""
        return self._diary[0][0] if self._diary else NEVER

    def due(self) -> list[Event]:
        """The events of this instant."""
        made = []
        while self._diary and self._diary[0][0] <= self.now:
            made.append(heapq.heappop(self._diary)[-1]())
        return [event for event in made if event is not None]

    def obey(self, answer: Answer) -> None:
        """Take the setpoints and decisions."""
        self.drawing = [point for point in answer.setpoints if point.kw]
        self.decisions.update((decision.id, decision) for decision in answer.decisions)

    def run_until(self, time: float) -> None:
        """Charge at the setpoints until `time`."""
        start, end = (self.now - self.start) / HOUR, (time - self.start) / HOUR
        for name, charger_id, kw, *_ in self.drawing if time > self.now + MOMENT / 20 else ():
            row = self.charges.setdefault(name, [])
            self.delivered_kwh[name] = self.delivered_kwh.get(name, 0.0) + kw * (end - start)
            if row and row[-1][1:] == (start, kw, charger_id):
                row[-1] = Charge(row[-1].start, end, kw, charger_id)
            else:
                row.append(Charge(start, end, kw, charger_id))
        self.now = time

    @abstractmethod
    def result(self) -> tuple[Problem, Draft]:
        """The day as it happened, and what was delivered in it."""
