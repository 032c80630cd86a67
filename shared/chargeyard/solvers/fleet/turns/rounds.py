"""Electric vehicles choose trips and power in turn; combustion vehicles drive what is left."""

from collections.abc import Callable

import numpy as np

from chargeyard.model import Objective, PlanStatus
from chargeyard.solvers.features import Feature
from chargeyard.solvers.fleet.result.draft import fleet_draft
from chargeyard.solvers.fleet.tables.depot import UNSERVED, Depot, DepotTables, may_take
from chargeyard.solvers.fleet.turns.clique import TripOffer, grown_clique, heaviest_clique, offer_of
from chargeyard.solvers.method import Draft
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats, Ints
from chargeyard.solvers.toolkit.jit import lean_kernel

# A vehicle's power by slot, from its number, its trips and the most that it may draw.
Schedule = Callable[[int, Ints, Floats], Floats]

HONOURED = (
    Feature.LIMITS
    | Feature.BASE_LOAD
    | Feature.COMBUSTION
    | Feature.ELIGIBILITY
    | Feature.AVAILABILITY
    | Feature.TURNAROUND
    | Feature.RESERVE
    | Feature.FULL_RECHARGE
    | Feature.READY
    | Feature.OVERHANG
)

# The paper searches for a fixed time. Counting starts instead makes a seed repeatable.
_MOST_STARTS = 40
_NODE_VISITS_IN_ALL = 10_000_000
_MOST_NODES = 2_000
_TRIPS_BETWEEN_POLLS = 1_000


class Rounds:
    """A plan in the making, valid after every turn."""

    def __init__(self, depot: Depot, schedule: Schedule) -> None:
        self.assignment = depot.nobody()
        self.kw = np.zeros((len(depot.electric), depot.grid.slots))
        self._depot, self._schedule = depot, schedule
        self._room_kw = depot.grid.headroom_kw.copy()
        self._status = PlanStatus.FEASIBLE

    def play(self, run: Run) -> None:
        """Give every vehicle its turn, as far as time allows."""
        run.report("choosing trips")
        first_round = run.share(0.8)
        self._electric_round(first_round)
        self._status = first_round.status()
        _assign_combustion(self._depot, self.assignment, run)
        self._leftover_round(run)
        if run.over():
            self._status = run.status()
        km = self._depot.tables.trips["km"][np.isin(self.assignment, self._depot.electric)].sum()
        run.report("trips chosen", Objective(name="electric_km", value=float(km)))

    def draft(self, kw: Floats) -> Draft:
        """The draft with this power by electric vehicle and slot."""
        ids = [self._depot.fleet.vehicles[number].id for number in self._depot.electric.tolist()]
        draft = fleet_draft(self._depot, self.assignment, self._depot.grid.charges(ids, kw))
        draft.status = self._status
        return draft

    def _electric_round(self, run: Run) -> None:
        depot, rng = self._depot, np.random.default_rng(run.seed)
        visits = len(depot.electric) * min(len(self.assignment), _MOST_NODES)
        starts = int(np.clip(_NODE_VISITS_IN_ALL // max(1, visits), 1, _MOST_STARTS))
        left = depot.by_start
        for row in range(len(depot.electric)):
            if run.over():
                return
            offered = left
            if len(left) > _MOST_NODES:
                offered = left[np.sort(rng.choice(len(left), _MOST_NODES, replace=False))]
            seeds = rng.permutation(len(offered))[:starts]
            chain = offered[heaviest_clique(self._choice(row, offered, keep_final=True), seeds)]
            self._commit(row, chain)
            left = left[self.assignment[left] == UNSERVED]

    def _leftover_round(self, run: Run) -> None:
        """Serving a trip comes before ending the day charged, so offer what nobody took again."""
        by_start = self._depot.by_start
        for row, vehicle in enumerate(self._depot.electric.tolist()):
            drivers = self.assignment[by_start]
            left = drivers == UNSERVED
            if not left.any() or run.over():
                return
            offered = by_start[(drivers == vehicle) | (left & (left.cumsum() <= _MOST_NODES))]
            own = self.assignment[offered] == vehicle
            grown = grown_clique(self._choice(row, offered, keep_final=False), own)
            if grown.sum() > own.sum():
                self._commit(row, offered[grown])

    def _choice(self, row: int, trips: Ints, keep_final: bool) -> TripOffer:
        reach_kwh = np.append(0, np.cumsum(self._most_kw(row) * self._depot.grid.hours))
        vehicle = int(self._depot.electric[row])
        return offer_of(self._depot.tables, vehicle, reach_kwh, trips, keep_final)

    def _commit(self, row: int, chain: Ints) -> None:
        vehicle = int(self._depot.electric[row])
        kw = self._schedule(vehicle, chain, self._most_kw(row))
        self._room_kw[self._circuits(row)] -= kw - self.kw[row]
        self.assignment[chain], self.kw[row] = vehicle, kw

    def _most_kw(self, row: int) -> Floats:
        room_kw = self._room_kw[self._circuits(row)].min(axis=0) + self.kw[row]
        own_kw = self._depot.tables.vehicles["max_kw"][self._depot.electric[row]]
        return np.asarray(room_kw.clip(0, own_kw))

    def _circuits(self, row: int) -> list[int]:
        circuit = self._depot.tables.vehicles["circuit"][self._depot.electric[row]]
        return self._depot.grid.wiring.path(int(circuit))


def _assign_combustion(depot: Depot, assignment: Ints, run: Run) -> None:
    left = np.flatnonzero(assignment == UNSERVED)
    left = left[np.argsort(depot.tables.trips["free"][left], kind="stable")]
    vehicles = np.flatnonzero(~depot.tables.vehicles["electric"])
    free = np.full(len(vehicles), -np.inf)
    for first in range(0, len(left), _TRIPS_BETWEEN_POLLS):
        _best_fit(depot.tables, left[first:][:_TRIPS_BETWEEN_POLLS], vehicles, free, assignment)
        if run.over():
            return


@lean_kernel
def _best_fit(
    tables: DepotTables, trips: Ints, vehicles: Ints, free: Floats, assignment: Ints
) -> None:
    """By end, each trip takes the vehicle that came back last: like vehicles can serve no more."""
    for trip in trips:
        start, best = tables.trips[trip]["start"], -1
        for index in range(len(vehicles)):
            fits = free[index] <= start and (best < 0 or free[index] > free[best])
            if fits and may_take(tables, vehicles[index], trip):
                best = index
        if best >= 0:
            assignment[trip], free[best] = vehicles[best], tables.trips[trip]["free"]
