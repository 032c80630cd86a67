"""A fleet's day."""

from functools import partial

from chargeyard.live.answer import Answer, Ruling
from chargeyard.live.events import (
    DayPlanned,
    DeparturesExpected,
    Event,
    VehicleLeft,
    VehicleReturned,
)
from chargeyard.live.policy import Foresight
from chargeyard.model import Fleet, Plan, Problem, Trip, Unserved, UnservedReason, tolerance
from chargeyard.simulation.world import COMING, LEAVING, NEWS, World
from chargeyard.solvers.method import Draft


class FleetWorld(World):
    """A trip leaves at its start with the vehicle that it then has, or not at all."""

    def __init__(
        self, announced: Problem, actual: Problem, foresight: Foresight, plan: Plan | None
    ) -> None:
        super().__init__(announced, actual)
        self._fleet, told = actual.fleet or Fleet(), (announced.fleet or Fleet()).trips
        self._vehicles = {vehicle.id: vehicle for vehicle in self._fleet.vehicles}
        self._trips = {trip.id: trip for trip in self._fleet.trips}
        self._spent_kwh = dict.fromkeys(self._vehicles, 0.0)
        self._driven: dict[str, str] = {}
        self._leaving: list[Trip] = []
        self._ran_low: list[str] = []
        if plan is not None:
            planned = DayPlanned(problem=announced, plan=plan)
            self.later(self.start, NEWS, partial(self.event, day_planned=planned))
        elif foresight == Foresight.DEPARTURES:
            expected = DeparturesExpected(times=tuple(trip.start for trip in told))
            self.later(self.start, NEWS, partial(self.event, departures_expected=expected))
        for trip in told:
            self.later(trip.start.timestamp(), COMING, partial(self._start, trip, plan is None))

    def obey(self, answer: Answer) -> None:
        super().obey(answer)
        for trip in self._leaving:
            decision = self.decisions.get(trip.id)
            if decision is not None and decision.ruling == Ruling.ACCEPTED and decision.vehicle_id:
                self.later(self.now, LEAVING, partial(self._leave, trip.id, decision.vehicle_id))
        self._leaving.clear()

    def result(self) -> tuple[Problem, Draft]:
        draft = Draft(charges=self.charges, assignments=self._driven)
        draft.unserved = [self._unserved(name) for name in self._trips if name not in self._driven]
        update: dict[str, object] = {"trips": tuple(self._trips.values())}
        if self._ran_low:
            draft.notes.append(
                f"{len(self._ran_low)} trips used more than their vehicle could spare, and count "
                f"as ending at its min_percent; the first is {self._ran_low[0]!r}."
            )
        if self.actual is not self.announced:
            # The reserve is a margin for these very errors, so a trip may use it up.
            update["reserve_percent"] = 0
            if self._fleet.full_recharge and not all(map(self._full, self._driven.values())):
                update["full_recharge"] = False
                draft.notes.append("Not every vehicle is full at the end: full_recharge is waived.")
        return self.actual.model_copy(
            update={"fleet": self._fleet.model_copy(update=update)}
        ), draft

    def _start(self, told: Trip, unannounced: bool) -> Event | None:
        self._leaving.append(told)
        return self.event(trip_requested=told) if unannounced else None

    def _leave(self, trip_id: str, vehicle_id: str) -> Event:
        vehicle, trip = self._vehicles[vehicle_id], self._trips[trip_id]
        if vehicle.available_until is not None and trip.end > vehicle.available_until:
            trip = trip.model_copy(update={"end": vehicle.available_until})
        spare = self._level_kwh(vehicle_id) - vehicle.kwh_at(vehicle.min_percent)
        if not vehicle.combustion and vehicle.kwh_for(trip) > spare + tolerance.KWH:
            self._ran_low.append(trip_id)
            trip = trip.model_copy(update={"energy_kwh": max(spare, 0.0)})
        self._trips[trip_id], self._driven[trip_id] = trip, vehicle_id
        self._spent_kwh[vehicle_id] += vehicle.kwh_for(trip)
        self.later(trip.end.timestamp(), LEAVING, partial(self._return, trip, vehicle_id))
        return self.event(vehicle_left=VehicleLeft(vehicle_id=vehicle_id, trip_id=trip_id))

    def _return(self, trip: Trip, vehicle_id: str) -> Event:
        battery, percent = self._vehicles[vehicle_id].battery_kwh, None
        if battery is not None:
            percent = min(max(100 * self._level_kwh(vehicle_id) / battery, 0.0), 100.0)
        back = VehicleReturned(vehicle_id=vehicle_id, percent=percent, distance_km=trip.distance_km)
        return self.event(vehicle_returned=back)

    def _level_kwh(self, name: str) -> float:
        vehicle = self._vehicles[name]
        gained = self.delivered_kwh.get(name, 0.0) * vehicle.efficiency
        return vehicle.initial_kwh + gained - self._spent_kwh[name]

    def _full(self, name: str) -> bool:
        vehicle = self._vehicles[name]
        full_kwh = vehicle.kwh_at(vehicle.max_percent) - tolerance.KWH
        return vehicle.combustion or self._level_kwh(name) >= full_kwh

    def _unserved(self, name: str) -> Unserved:
        if (decision := self.decisions.get(name)) is None:
            return Unserved(id=name, reason=UnservedReason.NO_FREE_VEHICLE)
        return Unserved(id=name, reason=decision.reason, detail=decision.detail)
