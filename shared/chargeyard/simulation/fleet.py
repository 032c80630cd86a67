"""A fleet's day, with every battery's true level."""

from collections import Counter
from collections.abc import Iterable
from functools import partial

from chargeyard.live import events
from chargeyard.live.answer import Answer, Ruling
from chargeyard.live.events import Event
from chargeyard.live.policy import Foresight
from chargeyard.live.site.state import NEVER
from chargeyard.model import Fleet, Problem, Trip, Unserved, UnservedReason, Vehicle, tolerance
from chargeyard.simulation.breakdowns import Breakdown
from chargeyard.simulation.world import COMING, LEAVING, NEWS, World
from chargeyard.solvers.method import Draft

# How long a dead charger goes unnoticed.
_UNNOTICED_SECONDS = 120


class FleetWorld(World):
    """A trip leaves at its start with the vehicle that it then has, or not at all."""

    def __init__(self, announced: Problem, actual: Problem, foresight: Foresight) -> None:
        super().__init__(announced, actual)
        self._fleet, told = actual.fleet or Fleet(), (announced.fleet or Fleet()).trips
        self._vehicles = {vehicle.id: vehicle for vehicle in self._fleet.vehicles}
        self._trips = {trip.id: trip for trip in self._fleet.trips}
        self._spent_kwh = dict.fromkeys(self._vehicles, 0.0)
        self._lowest_kwh: dict[str, float] = {}  # of those that came back under min_percent
        self._driven: dict[str, str] = {}
        self._leaving: list[Trip] = []
        self._away_until: dict[str, float] = {}
        self._dead_chargers: set[str] = set()
        self._broken_vehicles: set[str] = set()
        self._misled: set[str] = set()  # vehicles that a dead charger gave less than it was told
        self._seats: dict[str, str | None] = {}
        self._forced_moves = Counter[str]()  # by vehicle, in its present stay
        self._most_forced_moves = 0
        self._left_unfilled = False
        self.low_trips: list[str] = []
        self.flat_trips: list[str] = []
        if foresight == Foresight.DEPARTURES:
            expected = events.DeparturesExpected(times=tuple(trip.start for trip in told))
            self.later(self.start, NEWS, partial(self.event, departures_expected=expected))
        for trip in told:
            unannounced = foresight != Foresight.PLAN
            self.later(trip.start.timestamp(), COMING, partial(self._start, trip, unannounced))

    def break_down(self, chargers: Iterable[Breakdown], vehicles: Iterable[Breakdown]) -> None:
        """Have these fail. Dispatch hears of each when it is noticed, and when it is mended."""
        for fault in chargers:
            self.later(fault.start, NEWS, partial(self._dead_chargers.add, fault.id))
            self.later(fault.start + _UNNOTICED_SECONDS, NEWS, partial(self._notice, fault.id))
            self.later(fault.start + fault.seconds, NEWS, partial(self._mend_charger, fault.id))
        for fault in vehicles:
            self.later(fault.start, NEWS, partial(self._break_vehicle, fault))

    def obey(self, answer: Answer) -> None:
        super().obey(answer)
        self._seats = {point.id: point.charger_id for point in answer.setpoints}
        self._misled.update(p.id for p in self.drawing if p.charger_id in self._dead_chargers)
        self.drawing = [
            point
            for point in self.drawing
            if point.charger_id not in self._dead_chargers and point.id not in self._broken_vehicles
        ]
        for trip in self._leaving:
            decision = self.decisions.get(trip.id)
            if decision is not None and decision.ruling == Ruling.ACCEPTED and decision.vehicle_id:
                self.later(self.now, LEAVING, partial(self._leave, trip.id, decision.vehicle_id))
            elif decision is not None and decision.ready_at < NEVER:
                self.later(self.now, LEAVING, partial(self.event, cancel=events.Cancel(id=trip.id)))
        self._leaving.clear()

    def result(self) -> tuple[Problem, Draft]:
        draft = Draft(charges=self.charges, assignments=self._driven)
        draft.unserved = [self._unserved(name) for name in self._trips if name not in self._driven]
        if self.flat_trips:
            draft.notes.append(f"Ran flat on the road: {_listed(self.flat_trips)}.")
        if self.low_trips:
            draft.notes.append(f"Came back under min_percent: {_listed(self.low_trips)}.")
        vehicles = tuple(map(self._as_it_was_used, self._fleet.vehicles))
        update: dict[str, object] = {"trips": tuple(self._trips.values()), "vehicles": vehicles}
        site = self.actual.site
        if self.actual is not self.announced:
            # The reserve is a margin for these very errors, so a trip may use it up.
            update["reserve_percent"] = 0
            at_home = (n for n in self._driven.values() if self._away_until.get(n, 0) <= self.end)
            if self._fleet.full_recharge and (
                self._left_unfilled or not all(map(self._full, at_home))
            ):
                update["full_recharge"] = False
                draft.notes.append("Not every vehicle was filled: full_recharge is waived.")
        if self._most_forced_moves:
            plug_ins = min(site.plug_ins_per_stay + self._most_forced_moves, 100)
            site = site.model_copy(update={"plug_ins_per_stay": plug_ins})
            update["uninterrupted"] = False
            draft.notes.append("Breakdowns interrupted charges, and took more plug-ins.")
        fleet = self._fleet.model_copy(update=update)
        return self.actual.model_copy(update={"site": site, "fleet": fleet}), draft

    def _start(self, told: Trip, unannounced: bool) -> Event | None:
        self._leaving.append(told)
        return self.event(trip_requested=told) if unannounced else None

    def _leave(self, trip_id: str, name: str) -> Event:
        vehicle, trip = self._vehicles[name], self._trips[trip_id]
        if vehicle.available_until is not None and trip.end > vehicle.available_until:
            trip = trip.model_copy(update={"end": vehicle.available_until})
        self._left_unfilled |= not self._full(name)
        level_kwh = self._level_kwh(name)
        left_kwh = level_kwh - vehicle.kwh_for(trip)
        if (
            not vehicle.combustion
            and left_kwh < vehicle.kwh_at(vehicle.min_percent) - tolerance.KWH
        ):
            flat = left_kwh < -tolerance.KWH
            (self.flat_trips if flat else self.low_trips).append(trip_id)
            trip = trip.model_copy(update={"energy_kwh": level_kwh}) if flat else trip
            self._lowest_kwh[name] = max(min(left_kwh, self._lowest_kwh.get(name, NEVER)), 0.0)
        self._trips[trip_id], self._driven[trip_id] = trip, name
        self._spent_kwh[name] += vehicle.kwh_for(trip)
        self._away_until[name] = trip.end.timestamp()
        self._forced_moves.pop(name, None)
        self._misled.discard(name)
        self.later(trip.end.timestamp(), LEAVING, partial(self._return, trip, name))
        return self.event(vehicle_left=events.VehicleLeft(vehicle_id=name, trip_id=trip_id))

    def _return(self, trip: Trip, name: str) -> Event:
        figures = {"percent": self._percent(name), "distance_km": trip.distance_km}
        return self.event(vehicle_returned={"vehicle_id": name, **figures})

    def _notice(self, charger_id: str) -> Event:
        for name in sorted(self._misled):
            reading = {"id": name, "percent": self._percent(name)}
            self.later(self.now, NEWS, partial(self.event, meter_reading=reading))
        for name in self._misled | {n for n, seat in self._seats.items() if seat == charger_id}:
            self._force_move(name)
        self._misled.clear()
        return self.event(charger_out_of_service={"charger_id": charger_id})

    def _mend_charger(self, charger_id: str) -> Event:
        self._dead_chargers.discard(charger_id)
        return self.event(charger_in_service={"charger_id": charger_id})

    def _break_vehicle(self, fault: Breakdown) -> Event | None:
        """A fault shows at the depot, so a vehicle on the road first finishes its trip."""
        if (back_at := self._away_until.get(fault.id, 0.0)) > self.now:
            self.later(back_at, NEWS, partial(self._break_vehicle, fault))
            return None
        self._broken_vehicles.add(fault.id)
        self._force_move(fault.id)
        self.later(self.now + fault.seconds, NEWS, partial(self._mend_vehicle, fault.id))
        return self.event(vehicle_out_of_service={"vehicle_id": fault.id})

    def _mend_vehicle(self, name: str) -> Event:
        self._broken_vehicles.discard(name)
        return self.event(vehicle_in_service={"vehicle_id": name})

    def _force_move(self, name: str) -> None:
        self._forced_moves[name] += 1
        self._most_forced_moves = max(self._most_forced_moves, self._forced_moves[name])

    def _level_kwh(self, name: str) -> float:
        vehicle = self._vehicles[name]
        gained = self.delivered_kwh.get(name, 0.0) * vehicle.efficiency
        return vehicle.initial_kwh + gained - self._spent_kwh[name]

    def _percent(self, name: str) -> float | None:
        battery_kwh = self._vehicles[name].battery_kwh
        return battery_kwh and min(max(100 * self._level_kwh(name) / battery_kwh, 0.0), 100.0)

    def _full(self, name: str) -> bool:
        vehicle = self._vehicles[name]
        full_kwh = vehicle.kwh_at(vehicle.max_percent) - tolerance.KWH
        return vehicle.combustion or self._level_kwh(name) >= full_kwh

    def _as_it_was_used(self, vehicle: Vehicle) -> Vehicle:
        """With `min_percent` as low as it came back, so that the replay fits its day."""
        if vehicle.id not in self._lowest_kwh:
            return vehicle
        percent = 100 * self._lowest_kwh[vehicle.id] / (vehicle.battery_kwh or 1)
        return vehicle.model_copy(update={"min_percent": percent})

    def _unserved(self, name: str) -> Unserved:
        if (decision := self.decisions.get(name)) is None:
            return Unserved(id=name, reason=UnservedReason.NO_FREE_VEHICLE)
        return Unserved(id=name, reason=decision.reason, detail=decision.detail)


def _listed(trip_ids: list[str], most: int = 5) -> str:
    more = f" and {len(trip_ids) - most} more" if len(trip_ids) > most else ""
    return ", ".join(map(repr, trip_ids[:most])) + more
