"""A parking problem in the forms that solvers work on."""

from dataclasses import dataclass, replace

import numpy as np

from chargeyard.model import Problem, Session, tolerance
from chargeyard.model.limits import MAX_VEHICLE_STEPS
from chargeyard.solvers.charging.needs import STAY, VEHICLE, Needs
from chargeyard.solvers.demand import Demand
from chargeyard.solvers.grid import Grid, build_grid
from chargeyard.solvers.parking.tables.lot import NO_KWH, ParkingLot
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats, Table

# About what it takes to write out and check a plan, for each session, charger and circuit, and
# for each slot of a stay.
_WRITING_SECONDS = 100e-6
_WRITING_SECONDS_PER_SLOT = 1.2e-6
# This much of that may fall after the time limit.
_GRACE_SECONDS = 0.3


@dataclass(frozen=True)
class Garage:
    """The sessions on a grid. `lot` gives each a plug of its own, whatever chargers there are.

    With no tariff the grid charges 1 for each kW of peak, so the least cost is the lowest peak.
    """

    problem: Problem
    sessions: tuple[Session, ...]
    all_or_nothing: bool
    arrival: Floats  # in hours, within the horizon
    departure: Floats
    grid: Grid
    lot: ParkingLot

    def searching(self, run: Run) -> Run:
        """The part of `run` that leaves time to write the plan out."""
        slots = int((self.lot.end_slot - self.lot.first_slot).sum())
        parts = len(self.sessions) + len(self.problem.site.chargers) + len(self.lot.parent)
        writing = _WRITING_SECONDS * parts + _WRITING_SECONDS_PER_SLOT * slots
        return run.share(1, max(0.0, run.remaining() - max(0.0, writing - _GRACE_SECONDS)))

    @property
    def free_revenue(self) -> float:
        """What the sessions that want no energy pay. No bound over `lot` includes it."""
        return sum(session.full_value for session in self.sessions if not session.energy_kwh)

    def revenue(self, kwh: Floats) -> float:
        """What the sessions that want energy pay for these amounts."""
        full = kwh >= self.lot.energy_kwh - tolerance.KWH
        part = 0 if self.all_or_nothing else kwh * self.lot.worth
        return float(np.where(full, self.lot.value, part).sum())

    @property
    def any_power(self) -> bool:
        """Whether `lot` is the whole truth: a plug for each session, and no minimum power."""
        return not (self.problem.site.chargers or any(s.min_charge_kw for s in self.sessions))

    def on(self, grid: Grid) -> "Garage":
        """The same sessions on a finer grid."""
        edge = grid.edges.searchsorted(self.grid.edges)
        lot = self.lot._replace(
            first_slot=edge[self.lot.first_slot],
            end_slot=edge[self.lot.end_slot],
            hours=grid.hours,
            headroom_kw=grid.headroom_kw,
        )
        return replace(self, grid=grid, lot=lot)

    def widened(self) -> ParkingLot:
        """A lot that allows all that is possible in continuous time, to take bounds from."""
        grid, lot, at = self.grid, self.lot, self.problem.horizon.hours_at
        if grid.exact:
            return lot
        rows = [
            row for circuit in grid.wiring.circuits for row in circuit.limits + circuit.base_load
        ]
        changes = np.clip([at(time) for row in rows for time in (row.start, row.end)], 0, None)
        on_edges = (grid.edge_before(changes) == grid.edge_after(changes)).all()
        most_kwh = lot.max_kw * (self.departure - self.arrival)
        return lot._replace(
            first_slot=grid.edge_before(self.arrival),
            end_slot=grid.edge_after(self.departure),
            energy_kwh=np.minimum(lot.energy_kwh, most_kwh),
            headroom_kw=lot.headroom_kw if on_edges else np.full_like(lot.headroom_kw, np.inf),
        )

    def needs(self, overrun: bool = False) -> Needs:
        """Each session as a vehicle with one stay.

        A minimum power can make it impossible to end on the energy wanted at the edge of a slot.
        With `overrun` such a session may pass that amount, and its last charge must be cut short.
        """
        lot, own = self.lot, np.arange(len(self.sessions))
        numbers = {charger.id: number for number, charger in enumerate(self.problem.site.chargers)}
        vehicles, stays = np.zeros(len(own), VEHICLE), np.zeros(len(own), STAY)
        vehicles["circuit"], vehicles["max_kw"] = lot.circuit, lot.max_kw
        vehicles["charger"] = [numbers.get(s.charger_id or "", -1) for s in self.sessions]
        vehicles["min_kw"] = [session.min_charge_kw for session in self.sessions]
        vehicles["target_kwh"] = lot.energy_kwh
        vehicles["worth"], vehicles["first_stay"], vehicles["end_stay"] = lot.worth, own, own + 1
        stays["vehicle"], stays["most_kwh"] = own, vehicles["target_kwh"]
        stays["first_slot"], stays["end_slot"] = lot.first_slot, lot.end_slot
        if overrun:
            stays["most_kwh"] += self._overrun_kwh(vehicles)
        return Needs(vehicles, stays, np.empty((0, 2)), all_or_nothing=self.all_or_nothing)

    def _overrun_kwh(self, vehicles: Table) -> Floats:
        """A step at minimum power, where no whole number of steps is sure to fit the energy."""
        ranges = [(charger.min_kw, charger.max_kw) for charger in self.problem.site.chargers]
        lows, highs = np.array(ranges or [(0, np.inf)]).T
        # A session that is not pinned has the last row: the narrowest range of any charger.
        low = np.append(lows, lows.max())[vehicles["charger"]]
        high = np.append(highs, highs.min())[vehicles["charger"]]
        low = np.clip(low, vehicles["min_kw"], vehicles["max_kw"]) * self.problem.horizon.step_hours
        high = np.minimum(high, vehicles["max_kw"]) * self.problem.horizon.step_hours
        steps = np.ceil(self.lot.energy_kwh / np.maximum(high, NO_KWH) - 1e-9)
        return np.where(steps * low > self.lot.energy_kwh + NO_KWH, low, 0.0)


def garage_of(problem: Problem) -> Garage:
    """Cut time at every arrival and departure, unless that would make too many slots."""
    assert problem.parking is not None
    sessions, horizon = problem.parking.sessions, problem.horizon
    at = horizon.hours_at
    rows = [
        (at(s.arrival), at(s.departure), s.max_charge_kw, s.energy_kwh, s.full_value)
        for s in sessions
    ]
    table = np.array(rows, dtype=np.float64).reshape(-1, 5).T.copy()
    (arrival, departure), (max_kw, energy_kwh, value) = table[:2].clip(0, horizon.hours), table[2:]
    if problem.parking.all_or_nothing:
        # An amount that was rounded up from all that the stay allows should not cost the session.
        most_kwh = max_kw * (departure - arrival)
        rounded_up = (most_kwh > 0) & (energy_kwh - most_kwh < 0.8 * tolerance.KWH)
        energy_kwh = np.where(rounded_up, np.minimum(energy_kwh, most_kwh), energy_kwh)
    most_slots = min(5_000, MAX_VEHICLE_STEPS // max(1, len(sessions)))
    grid = build_grid(problem, (arrival, departure), most_slots)
    if problem.tariff is None:
        grid = replace(grid, demand=Demand.flat(1, 0, grid.hours))
    first_slot = grid.edge_after(arrival)
    lot = ParkingLot(
        circuit=np.array([grid.wiring.number(s.circuit_id) for s in sessions], dtype=np.int64),
        first_slot=first_slot,
        end_slot=np.maximum(grid.edge_before(departure), first_slot),
        max_kw=max_kw,
        energy_kwh=energy_kwh,
        worth=np.divide(value, energy_kwh, out=np.zeros(len(value)), where=energy_kwh > 0),
        hours=grid.hours,
        parent=grid.parent,
        headroom_kw=grid.headroom_kw,
    )
    return Garage(problem, sessions, problem.parking.all_or_nothing, arrival, departure, grid, lot)
