"""A whole fleet problem as one mixed-integer program, on an exact grid.

A binary gives a trip to a crew: an electric vehicle, or all the combustion vehicles that may take
the same trips. A running count of a crew's trips under way keeps them apart. Each battery has a
level at every edge of the grid, and a trip takes its energy as it leaves.
"""

import numpy as np

from chargeyard.solvers.charging.exact.cells import earlier, rows_at, variables_at
from chargeyard.solvers.charging.exact.curve_rows import add_curve
from chargeyard.solvers.charging.exact.site_rows import SiteRows
from chargeyard.solvers.charging.needs import Charging
from chargeyard.solvers.charging.search.working import charging_of
from chargeyard.solvers.charging.site import ChargingSite, build_site
from chargeyard.solvers.charging.windows import has_curve
from chargeyard.solvers.fleet.tables.depot import TINY, Depot
from chargeyard.solvers.fleet.tables.stays import needs_of
from chargeyard.solvers.toolkit.arrays import Bools, Floats, Ints, ranges
from chargeyard.solvers.toolkit.colouring import colour
from chargeyard.solvers.toolkit.highs import ABSENT, Goal, Program, Solution


class FleetProgram:
    """`program` with the `goals` of `figures.py`. `exact` and `relaxed` as in `ChargingModel`.

    `kept`, an earlier assignment, adds the last goal: the trips taken from their vehicle.
    """

    def __init__(self, depot: Depot, relaxed: bool = False, kept: Ints | None = None) -> None:
        self._depot, self.program = depot, Program()
        self._kwh, self._leaving_kwh = _energies(depot)
        allowed = _allowed(depot, self._leaving_kwh)
        self._crews = _crews(depot, allowed, alone=kept is not None)
        self._crew_of = np.zeros(len(allowed), dtype=np.int64)
        for number, crew in enumerate(self._crews):
            self._crew_of[crew] = number
        firsts = np.array([crew[0] for crew in self._crews], dtype=np.int64)
        self._takes = variables_at(self.program, allowed[firsts], 1, whole=True)  # by crew and trip
        self._drives = self._takes[: len(depot.electric)]
        trips = depot.tables.trips
        self.program.add(self.program.rows(len(trips), upper=1), self._takes)
        self._start_slot = depot.grid.edge_before(trips["start"])
        self._keep_trips_apart()

        site = self._yard_for(depot.nobody())
        self._site = SiteRows(self.program, site, depot.grid, *self._whereabouts(), relaxed)
        curved = np.flatnonzero(has_curve(site) & (not relaxed))
        self.exact = depot.grid.exact and self._site.is_relaxation and not len(curved)
        self.goals = [
            Goal((self._takes, -1), constant=len(trips)),
            self._add_batteries(curved),
            Goal((self._drives, -trips["km"]), constant=float(trips["km"].sum())),
            self._site.cost,
        ]
        if kept is not None:
            had = np.flatnonzero(kept >= 0)
            stays = self._takes[self._crew_of[kept[had]], had]
            self.goals.append(Goal((stays, -1), constant=len(had)))

    def start(self, assignment: Ints, charging: Charging) -> Floats:
        """A plan as a warm start."""
        crew = np.append(self._crew_of, -1)[assignment]
        takes = self._takes, crew == np.arange(len(self._crews))[:, None]
        return self.program.start(takes, *self._site.start(charging, self._yard_for(assignment)))

    def plan(self, solution: Solution) -> tuple[Ints, Charging]:
        """The assignment and the charging in a solution."""
        assignment, trips = self._depot.nobody(), self._depot.tables.trips
        for crew, taken in zip(self._crews, solution[self._takes] > 0.5, strict=True):
            assignment[taken] = crew[colour(trips["start"][taken], trips["free"][taken])]
        site = self._yard_for(assignment)
        return assignment, charging_of(site, self._depot.grid, *self._site.schedule(solution))

    def _yard_for(self, assignment: Ints) -> ChargingSite:
        return build_site(self._depot.problem, self._depot.grid, needs_of(self._depot, assignment))

    def _keep_trips_apart(self) -> None:
        trips, crews = self._depot.tables.trips, np.arange(len(self._crews))
        if not (self._depot.fleet.turnaround_minutes or self._depot.fleet.ready_minutes):
            crews = crews[len(self._depot.electric) :]  # `_whereabouts` does it for the others.
        moments = np.unique(trips["start"])
        spans = moments.searchsorted(trips["start"]), moments.searchsorted(trips["free"])
        sizes = np.array([len(self._crews[crew]) for crew in crews], dtype=np.float64)
        self._under_way(self._takes[crews], *spans, np.tile(sizes[:, None], len(moments)))

    def _whereabouts(self) -> tuple[Bools, Ints]:
        """By electric vehicle and slot: whether it is available, and whether it is away."""
        depot, trips = self._depot, self._depot.tables.trips
        vehicles, slots = (
            depot.tables.vehicles[depot.electric][:, None],
            np.arange(depot.grid.slots),
        )
        present = (vehicles["first_slot"] <= slots) & (slots < vehicles["end_slot"])
        leave, back = trips["leave_slot"], trips["back_slot"]
        on_a_trip = self._under_way(self._drives, self._start_slot, back, np.ones(present.shape))
        if not depot.fleet.ready_minutes:
            return present, on_a_trip
        # It may be getting ready for one trip while it is still on another.
        program, (trip, slot) = self.program, ranges(leave, self._start_slot)
        away = program.variables(present.shape, upper=1)
        spans = self._under_way(self._drives, leave, back, np.full(present.shape, np.inf))
        program.constrain((away, 1), (spans, -1), upper=0)
        program.constrain((away, 1), (on_a_trip, -1), lower=0)
        program.constrain((away[:, slot], 1), (self._drives[:, trip], -1), lower=0)
        return present, away

    def _under_way(
        self, takes: Ints, first: Ints, end: Ints, most: Floats, each: Floats | float = 1.0
    ) -> Ints:
        """By crew and moment, the sum of `each` over its trips from `first` to before `end`."""
        count = self.program.variables(most.shape, upper=most)
        rows = self.program.constrain((count, -1), (earlier(count), 1), lower=0, upper=0)
        rows = np.pad(rows, ((0, 0), (0, 1)), constant_values=ABSENT)
        self.program.add(rows[:, first], takes, each)
        self.program.add(rows[:, end], takes, -each)
        return count

    def _add_batteries(self, curved: Ints) -> Goal:
        """Returns the goal of least missing charge."""
        program, depot, grid = self.program, self._depot, self._depot.grid
        vehicles, leave = depot.tables.vehicles[depot.electric], self._start_slot
        initial, high = vehicles["initial_kwh"], vehicles["high_kwh"]
        top, bottom = np.maximum(high, initial), np.minimum(vehicles["low_kwh"], initial)
        level = program.variables((len(vehicles), grid.slots + 1), bottom[:, None], top[:, None])
        program.constrain((level[:, 0], 1), lower=initial, upper=initial)
        balance = program.constrain((level[:, :-1], 1), (level[:, 1:], -1), lower=0, upper=0)
        self._site.add_power(balance, grid.hours)
        program.add(balance[:, leave], self._drives, -self._kwh)

        departures = np.zeros(level.shape, dtype=np.bool_)
        departures[:, leave] = True
        enough = rows_at(program, departures, (level, 1), lower=bottom[:, None])
        program.add(enough[:, leave], self._drives, bottom[:, None] - self._leaving_kwh)
        # True anyway of whole trips, but it keeps the relaxation from refilling during a part trip.
        back, most = depot.tables.trips["back_slot"], np.tile(top[:, None], grid.slots)
        spent = self._under_way(self._drives, leave, back, most, self._kwh)
        program.constrain((level[:, 1:], 1), (spent, 1), upper=most)
        self._bar_charging_above(level[:, 1:], high, top)
        for number in curved.tolist():
            add_curve(self._site, number, level[number], top[number])

        wanted, last = vehicles["final_kwh"], level[:, -1]
        overruns = depot.tables.trips["overruns"]
        gone = program.variables(len(vehicles), upper=1)
        program.add(program.constrain((gone, -1), lower=0)[:, None], self._drives[:, overruns])
        if depot.fleet.full_recharge:
            wanted = np.maximum(wanted, high)
            refilled = (self._drives, -high[:, None]), (gone[:, None], high[:, None])
            rows_at(program, self._drives != ABSENT, (last[:, None], 1), *refilled, lower=0)
        lack = program.variables(len(vehicles))
        program.constrain((lack, 1), (last, 1), (gone, wanted), lower=wanted)
        return Goal((lack, vehicles["efficiency"]))

    def _bar_charging_above(self, level: Ints, high: Floats, top: Floats) -> None:
        """A battery that starts above its ceiling may charge only once it has come below it."""
        over = self._site.present & (top > high + TINY)[:, None]
        below = variables_at(self.program, over, 1, whole=True)
        rows_at(self.program, over, (level, 1), (below, (top - high)[:, None]), upper=top[:, None])
        max_kw = self._site.site.vehicles["max_kw"][:, None]
        self._site.add_power(rows_at(self.program, over, (below, -max_kw), upper=0))


def _energies(depot: Depot) -> tuple[Floats, Floats]:
    """By electric vehicle and trip: the energy that it takes, and the level needed to leave."""
    tables, trips = depot.tables, depot.tables.trips
    vehicles = tables.vehicles[depot.electric][:, None]
    by_distance = trips["km"] * vehicles["kwh_per_km"]
    kwh = np.where(trips["battery_kwh"] < 0, by_distance, trips["battery_kwh"])
    kwh = kwh / vehicles["efficiency"]
    leaving = vehicles["low_kwh"] + kwh * (1 + tables.reserve)
    return kwh, np.maximum(leaving, vehicles["high_kwh"] * tables.full_recharge)


def _allowed(depot: Depot, leaving_kwh: Floats) -> Bools:
    """By vehicle and trip: whether it could drive it with the day and the site to itself."""
    tables, trips, vehicles = depot.tables, depot.tables.trips, depot.tables.vehicles[:, None]
    allowed: Bools = tables.suits[vehicles["tags"], trips["requires"]]
    allowed &= (trips["pin"] < 0) | (trips["pin"] == np.arange(len(vehicles))[:, None])
    allowed &= (vehicles["since"] <= trips["start"]) & (trips["end"] <= vehicles["until"])
    cars = vehicles[depot.electric]
    hours = np.maximum(trips["unplug"] - cars["since"].clip(0), 0)
    charged = cars["initial_kwh"] + cars["max_kw"] * hours
    most_kwh = np.maximum(cars["initial_kwh"], np.minimum(cars["high_kwh"], charged))
    allowed[depot.electric] &= leaving_kwh <= most_kwh + TINY
    return allowed


def _crews(depot: Depot, allowed: Bools, alone: bool) -> list[Ints]:
    """The vehicles of each crew, the electric ones first."""
    alike: dict[object, list[int]] = {number: [number] for number in depot.electric.tolist()}
    for number in np.flatnonzero(~depot.tables.vehicles["electric"]).tolist():
        alike.setdefault(number if alone else allowed[number].tobytes(), []).append(number)
    return [np.array(crew, dtype=np.int64) for crew in alike.values()]
