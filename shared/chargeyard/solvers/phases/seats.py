"""Who is on which charger when. The turns of the plan in kW stand, but among like chargers each
goes where it loads the phases most evenly, and then grows into the time that the charger is free.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from chargeyard.model import Charger, Problem, Site, tolerance
from chargeyard.model.phases import PHASES, Coupling, connect, wires_of
from chargeyard.solvers.phases.stays import PlannedStay, Visitor


@dataclass
class Sitting:
    """One plug-in. It may last from `earliest` to `latest` if its charger is free."""

    visitor: Visitor
    stay: PlannedStay
    start: float
    end: float
    earliest: float
    latest: float
    charger: Charger | None = None

    def coupling(self, site: Site, charger: Charger | None = None) -> Coupling:
        """The powers that it can draw on its charger, or on another."""
        car = self.visitor.car
        offered = connect(site, charger or self.charger, car.phases)
        return offered.narrowed(car.min_charge_kw, car.max_charge_kw or 0.0)

    def suits(self, site: Site, charger: Charger) -> bool:
        """Whether it may use the charger, and gets any power there."""
        coupling, pin = self.coupling(site, charger), self.stay.charger_id
        return (pin or charger.id) == charger.id and 0 < coupling.most_kw >= coupling.least_kw


def seat(problem: Problem, visitors: Sequence[Visitor]) -> list[Sitting]:
    """Every turn, in order of start."""
    site = problem.site
    stays = [(v, stay) for v in visitors for stay in v.stays if stay.end > stay.start]
    if not site.chargers:
        turns = [Sitting(v, stay, stay.start, stay.end, stay.start, stay.end) for v, stay in stays]
        return sorted(turns, key=lambda turn: turn.start)
    planned = _planned_turns(site, stays)
    before = [turn.charger for turn in planned]
    chart = SeatingChart(problem)
    if not all(map(chart.move, planned)):
        chart = SeatingChart(problem)
        for turn, charger in zip(planned, before, strict=True):
            assert charger is not None
            chart.add(turn, charger)
    chart.widen()
    for visitor, stay in stays:
        if not stay.charges and stay.ceiling_kwh:
            chart.squeeze_in(Sitting(visitor, stay, stay.start, stay.end, stay.start, stay.end))
    return sorted((t for row in chart.turns.values() for t in row), key=lambda turn: turn.start)


def _planned_turns(site: Site, stays: Sequence[tuple[Visitor, PlannedStay]]) -> list[Sitting]:
    """The plug-ins of the plan in kW: those with no choice of charger first, then by start."""
    chargers, last = {c.id: c for c in site.chargers}, dict[str | None, Sitting]()
    own: dict[int, list[Sitting]] = {id(stay): [] for _, stay in stays}
    charges = [(charge, visitor, stay) for visitor, stay in stays for charge in stay.charges]
    for (start, end, _, name), visitor, stay in sorted(charges, key=lambda row: row[0].start):
        row = own[id(stay)]
        if row and last.get(name) is row[-1]:
            row[-1].end = end
        else:
            last[name] = Sitting(
                visitor, stay, start, end, stay.start, stay.end, chargers[name or ""]
            )
            if stay.seated and not row and name == stay.charger_id:
                last[name].start = stay.start
            row.append(last[name])
    turns = []
    for row in own.values():
        # Two stays become one where the trip between them is given up.
        turns += (kept := row[: site.plug_ins_per_stay])
        for first, second in pairwise(kept):
            first.latest = second.earliest = second.start
    return sorted(turns, key=lambda t: (not t.stay.charger_id, t.start))


class SeatingChart:
    """The turns on each charger, and a rough load by circuit, phase and step."""

    def __init__(self, problem: Problem) -> None:
        self._site, self._horizon = problem.site, problem.horizon
        self._handover = problem.site.handover_minutes / 60
        self.turns: dict[str, list[Sitting]] = {charger.id: [] for charger in self._site.chargers}
        self._alike: dict[object, list[Charger]] = {}
        for charger in self._site.chargers:
            self._alike.setdefault(_kind(charger), []).append(charger)
        shape = len(PHASES) + 1, self._horizon.steps + 1
        self._wire_kw = {
            charger.circuit_id or "": np.zeros(shape) for charger in self._site.chargers
        }

    def move(self, turn: Sitting) -> bool:
        """Put a turn on the best of the chargers like its own. Returns whether one was free."""
        assert turn.charger is not None
        pinned = turn.stay.charger_id
        alike = [turn.charger] if pinned else self._alike[_kind(turn.charger)]
        load = self._wire_kw[turn.charger.circuit_id or ""][:, self._steps(turn)].sum(1).tolist()
        choices = [
            (
                round(sum(load[phase] for phase in wires_of(c)[: turn.visitor.car.phases]), 6),
                self._shared_hours(turn, c, 0.0, whole_stays=True),
                index,
            )
            for index, c in enumerate(alike)
            if self._shared_hours(turn, c, self._handover) <= tolerance.HOURS
        ]
        if choices:
            # A charger to itself for all of its stay comes before the balance of the phases.
            best = min(choices, key=lambda choice: (choice[1] > 0, *choice))
            self.add(turn, alike[best[-1]])
        return bool(choices)

    def add(self, turn: Sitting, charger: Charger) -> None:
        """Put a turn on a charger."""
        turn.charger = charger
        self.turns[charger.id].append(turn)
        phases, hours = turn.coupling(self._site).phases, turn.stay.end - turn.stay.start
        kw = sum(charge.kwh for charge in turn.stay.charges) / hours / len(phases)
        self._wire_kw[charger.circuit_id or ""][list(phases), self._steps(turn)] += kw

    def widen(self) -> None:
        """Share out the time between the turns on each charger."""
        for row in self.turns.values():
            row.sort(key=lambda turn: turn.start)
            for first, second in pairwise(row):
                middle = (first.end + second.start - self._handover) / 2
                first.end = max(
                    min(max(middle, second.earliest - self._handover), first.latest), first.end
                )
                second.start = min(max(first.end + self._handover, second.earliest), second.start)
            if row:
                row[0].start, row[-1].end = row[0].earliest, row[-1].latest

    def squeeze_in(self, turn: Sitting) -> None:
        """Give a stay that the plan in kW left out the longest time that any charger has free."""
        gaps = []
        for index, charger in enumerate(self._site.chargers):
            taken = sorted((t.start, t.end) for t in self.turns[charger.id])
            starts = [turn.start, *(max(end + self._handover, turn.start) for _, end in taken)]
            ends = [*(min(start - self._handover, turn.end) for start, _ in taken), turn.end]
            gaps += [(a - b, index, a, b) for a, b in zip(starts, ends, strict=True) if b > a]
        for _, index, start, end in sorted(gaps):
            if turn.suits(self._site, charger := self._site.chargers[index]):
                turn.start, turn.end = start, end
                self.add(turn, charger)
                return

    def _steps(self, turn: Sitting) -> slice:
        step = self._horizon.step_hours
        return slice(int(turn.stay.start / step), int(turn.stay.end / step) + 1)

    def _shared_hours(
        self, turn: Sitting, charger: Charger, gap: float, whole_stays: bool = False
    ) -> float:
        hours = 0.0
        for other in self.turns[charger.id]:
            first, second = (turn.stay, other.stay) if whole_stays else (turn, other)
            apart = 0.0 if other.visitor is turn.visitor else gap
            hours += max(min(first.end, second.end) + apart - max(first.start, second.start), 0.0)
        return hours


def _kind(charger: Charger) -> object:
    """What chargers have in common that differ in their wiring's order alone."""
    powers = charger.max_kw, charger.min_kw, charger.min_amps, charger.step_amps
    return charger.circuit_id or "", len(wires_of(charger)), *powers
