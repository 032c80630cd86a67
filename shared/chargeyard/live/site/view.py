"""A site as a policy sees it: the present, and what has been announced of the future."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from chargeyard.live.config import SiteConfig
from chargeyard.live.events import Event
from chargeyard.live.site.curve import allowed_kw
from chargeyard.live.site.outlets import LiveOutlets
from chargeyard.live.site.state import NEVER, Car, SiteState
from chargeyard.live.site.timeline import MOMENT
from chargeyard.model import Vehicle
from chargeyard.model.phases import connect, phase_limit_kw
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.toolkit.arrays import Floats


class LiveSite(LiveOutlets):
    """The configuration and the state, and the questions that are asked of both together."""

    def __init__(self, config: SiteConfig, state: SiteState) -> None:
        super().__init__(config, state)
        self.kind = config.as_problem().kind
        self.all_or_nothing = config.parking is not None and config.parking.all_or_nothing
        self.step_seconds = config.step_minutes * 60.0
        self.origin = config.replay.start.timestamp() if config.replay else 0.0
        self.end = config.replay.end.timestamp() if config.replay else NEVER
        self.news: Sequence[Event] = ()  # the events that led to this turn of the policy
        self.departed: list[Car] = []  # the cars that left with them
        self.over: Callable[[], bool] = lambda: False  # whether the turn's time budget is spent

    @property
    def now(self) -> float:
        """The present."""
        return self.state.now

    def due(self, time: float) -> bool:
        """Whether `time` has come."""
        return time <= self.state.now + MOMENT

    def step_after(self, time: float) -> float:
        """The start of the first step that begins after `time`."""
        steps = math.floor((time + MOMENT - self.origin) / self.step_seconds) + 1
        return self.origin + steps * self.step_seconds

    def deadline(self, car: Car) -> float:
        """When the car is expected to leave. One that has overstayed gets one more step."""
        stated = self.step_after(self.now) if self.due(car.departure) else car.departure
        return min(stated, self.end)

    def power_range(self, car: Car, reclaiming: bool = True) -> tuple[float, float]:
        """The least, other than zero, and the most that it can take now where it is.

        Unless `reclaiming` is off, that is no more than its meter shows that it has use for.
        """
        least, most = car.min_kw, car.max_kw
        if car.charger_id:
            charger = self.chargers[car.charger_id]
            least, most = max(least, charger.min_kw), min(most, charger.max_kw)
            if car.charger_id in self.state.out_of_service:
                return least, 0.0
            if self.state.last_uses and not self.due(self.handed_over_at(car)):
                return least, 0.0
        elif self.chargers:
            return least, 0.0
        if (vehicle := self.vehicles.get(car.id)) is not None:
            if not self.available(car.id) or self.due(car.unplug_at):
                return least, 0.0
            # What a full vehicle takes goes to its heater, past the battery and its curve.
            if car.remaining_kwh or not self.config.preheat_minutes:
                level_kwh = self.state.vehicles[car.id].kwh
                most = min(most, allowed_kw(vehicle, level_kwh, car.planned_kw))
        if self.particular or car.never_pause or car.excess_kw or car.resume_at:
            least, most = self.narrowed(car, least, most)
        if car.cap_kw < most and reclaiming:
            most = min(most, max(car.cap_kw, least)) if car.cap_kw else 0.0
        return least, (most if least <= most else 0.0)

    def handed_over_at(self, car: Car) -> float:
        """From when the car's charger may give it power, after the car before it."""
        use = self.state.last_uses.get(car.charger_id or "")
        if use is None or use.car_id == car.id:
            return -NEVER
        return use.until + self.config.site.handover_minutes * 60

    def free_at(self, vehicle_id: str) -> float:
        """When a vehicle at the site is rested from its last trip and ready after its charge."""
        car, status = self.state.cars.get(vehicle_id), self.state.vehicles[vehicle_id]
        rested_at = status.returned_at + self.fleet.turnaround_minutes * 60
        if not (self.fleet.ready_minutes and car and (car.kw or car.prior_kw)):
            return rested_at
        return max(
            rested_at, (self.now if car.kw else car.changed_at) + self.fleet.ready_minutes * 60
        )

    def available(self, vehicle_id: str) -> bool:
        """Whether the present lies in the fleet vehicle's hours, and it is in service."""
        vehicle = self.vehicles[vehicle_id]
        since, until = vehicle.available_from, vehicle.available_until
        begun = since is None or self.due(since.timestamp())
        begun = begun and self.due(self.state.vehicles[vehicle_id].out_until)
        return begun and not (until is not None and self.due(until.timestamp()))

    def works(self, outlet: str) -> bool:
        """Whether a charger, or a car's own plug, is in service and takes setpoints."""
        return outlet not in self.state.offline and outlet not in self.state.out_of_service

    def best_kw(self, vehicle_id: str) -> float:
        """The most that a fleet vehicle could draw now at any outlet, were it alone at the site."""
        vehicle, supply = self.vehicles[vehicle_id], self.supply
        if not (self.chargers or self.works(vehicle_id)):
            return 0.0
        if self.amperes:
            outlets = self._wired_outlets(vehicle)
        else:
            outlets = self._outlet_kinds() if self.chargers else {(vehicle.circuit_id, math.inf)}
        limits = supply.limit_kw(self.now)
        offers = (
            min(kw, *(limits[n] for n in supply.paths[supply.wiring.number(circuit_id)]))
            for circuit_id, kw in outlets
        )
        return min(vehicle.max_charge_kw or 0.0, max(offers, default=0.0))

    def _outlet_kinds(self) -> set[tuple[str | None, float]]:
        return {(c.circuit_id, c.max_kw) for c in self.chargers.values() if self.works(c.id)}

    def _wired_outlets(self, vehicle: Vehicle) -> set[tuple[str | None, float]]:
        """The circuit of each outlet, and what it and its phases give on the vehicle's wires."""
        site, wiring, found = self.config.site, self.supply.wiring, set()
        working = (charger for charger in self.chargers.values() if self.works(charger.id))
        for charger in working if self.chargers else [None]:
            circuit_id, coupling = (
                (charger or vehicle).circuit_id,
                connect(site, charger, vehicle.phases),
            )
            path = wiring.path(wiring.number(circuit_id))
            phase_kw = min(phase_limit_kw(site, wiring.circuits[number]) for number in path)
            most_kw = min(phase_kw * len(coupling.phases), vehicle.max_charge_kw or 0.0)
            found.add((circuit_id, coupling.narrowed(0, most_kw).most_kw))
        return found

    def chargeable(self) -> list[Car]:
        """The cars that want energy and can be given a setpoint now."""
        offline = self.state.offline
        return [
            car
            for car in self.state.cars.values()
            if car.remaining_kwh and car.outlet not in offline and self.power_range(car)[1] > 0
        ]

    def reserved_kw(self) -> list[float]:
        """By row, the power that is set aside for outlets that obey no setpoint, or not wholly."""
        # A promise has to hold whichever of the other chargers are idle by then.
        outlets = self.uncontrolled(at_floor=self.kind == "booking")
        return self.limits.carried_kw([*outlets.values(), *self.excess()])

    def room_kw(self) -> list[float]:
        """By row, and so first by circuit, the power that a policy can share out now."""
        rooms = zip(self.limits.headroom_kw(self.now), self.reserved_kw(), strict=True)
        return [max(room - reserved, 0.0) for room, reserved in rooms]

    def room_by_slot_kw(self, edges: Floats) -> Floats:
        """By row and slot, the lowest such power between these rising times."""
        turns = [float(edges[0]), *self.supply.power_changes(edges[0], edges[-1])]
        cuts = np.union1d(edges, turns)
        room = np.array([self.limits.headroom_kw(time) for time in turns]) - self.reserved_kw()
        by_cut = room[np.searchsorted(turns, cuts[:-1], side="right") - 1]
        return np.asarray(np.minimum.reduceat(by_cut, cuts.searchsorted(edges[:-1])).clip(0).T)

    def grid(self, edges: Sequence[float]) -> Grid:
        """The power to share out, and its price, in the slots between these rising times."""
        return self.supply.grid(edges, self.reserved_kw()[: len(self.supply.paths)])
