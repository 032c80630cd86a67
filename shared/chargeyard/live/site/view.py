"""A site as a policy sees it: the present, and what has been announced of the future."""

import math
from collections.abc import Callable, Sequence

from chargeyard.live.config import SiteConfig
from chargeyard.live.events import Event
from chargeyard.live.site.curve import allowed_kw
from chargeyard.live.site.state import NEVER, Car, SiteState
from chargeyard.live.site.supply import GridSupply
from chargeyard.live.site.timeline import MOMENT
from chargeyard.model import Fleet
from chargeyard.solvers.grid import Grid


class LiveSite:
    """The configuration and the state, and the questions that are asked of both together."""

    def __init__(self, config: SiteConfig, state: SiteState) -> None:
        self.config, self.state = config, state
        self.kind = config.as_problem().kind
        self.supply = GridSupply(config, state)
        self.chargers = {charger.id: charger for charger in config.site.chargers}
        self.fleet = config.fleet or Fleet()
        self.vehicles = {vehicle.id: vehicle for vehicle in self.fleet.vehicles}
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

    def circuit(self, car: Car) -> int:
        """The number of the circuit that carries the car's load."""
        holder = self.chargers[car.charger_id] if car.charger_id else car
        return self.supply.wiring.number(holder.circuit_id)

    def path(self, car: Car) -> list[int]:
        """The car's circuit and all that feed it."""
        return self.supply.paths[self.circuit(car)]

    def power_range(self, car: Car) -> tuple[float, float]:
        """The least, other than zero, and the most that it can take now where it is."""
        least, most = car.min_kw, car.max_kw
        if car.charger_id:
            charger = self.chargers[car.charger_id]
            least, most = max(least, charger.min_kw), min(most, charger.max_kw)
            if car.charger_id in self.state.out_of_service:
                return least, 0.0
        elif self.chargers:
            return least, 0.0
        if (vehicle := self.vehicles.get(car.id)) is not None:
            if not self.available(car.id):
                return least, 0.0
            most = min(most, allowed_kw(vehicle, self.state.vehicles[car.id].kwh, car.planned_kw))
        return least, (min(most, max(car.cap_kw, least)) if least <= most else 0.0)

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
        outlets = self._outlet_kinds() if self.chargers else {(vehicle.circuit_id, math.inf)}
        if not (self.chargers or self.works(vehicle_id)):
            return 0.0
        limits = supply.limit_kw(self.now)
        offers = (
            min(kw, *(limits[n] for n in supply.paths[supply.wiring.number(circuit_id)]))
            for circuit_id, kw in outlets
        )
        return min(vehicle.max_charge_kw or 0.0, max(offers, default=0.0))

    def _outlet_kinds(self) -> set[tuple[str | None, float]]:
        return {(c.circuit_id, c.max_kw) for c in self.chargers.values() if self.works(c.id)}

    def chargeable(self) -> list[Car]:
        """The cars that want energy and can be given a setpoint now."""
        offline = self.state.offline
        return [
            car
            for car in self.state.cars.values()
            if car.remaining_kwh and car.outlet not in offline and self.power_range(car)[1] > 0
        ]

    def default_kw(self, car: Car) -> float:
        """What the car's charger allows when it has no valid setpoint."""
        charger = self.chargers.get(car.charger_id or "")
        return min(self.config.default_kw, charger.max_kw) if charger else 0.0

    def uncontrolled_kw(self, every_default: bool = False) -> dict[str, tuple[int, float]]:
        """The circuit and power of each outlet that obeys no setpoint: offline, or idle.

        With `every_default`, all other chargers are taken to be idle too.
        """
        state, number = self.state, self.supply.wiring.number
        found: dict[str, tuple[int, float]] = {}
        if default_kw := self.config.default_kw:
            steered = {car.outlet for car in state.cars.values()} - state.offline.keys()
            for name, charger in self.chargers.items():
                if every_default or name not in steered:
                    found[name] = number(charger.circuit_id), min(default_kw, charger.max_kw)
        for name in state.offline:
            if hold := state.holds.get(name):
                found[name] = number(hold.circuit_id), max(hold.kw, found.get(name, (0, 0.0))[1])
        return found

    def reserved_kw(self) -> list[float]:
        """By circuit, the power that is set aside for outlets that obey no setpoint."""
        # A promise has to hold whichever of the other chargers are idle by then.
        outlets = self.uncontrolled_kw(every_default=self.kind == "booking")
        return self.supply.carried_kw(outlets.values())

    def room_kw(self) -> list[float]:
        """By circuit, the power that a policy can share out now."""
        rooms = zip(self.supply.headroom_kw(self.now), self.reserved_kw(), strict=True)
        return [max(room - reserved, 0.0) for room, reserved in rooms]

    def grid(self, edges: Sequence[float]) -> Grid:
        """The power to share out, and its price, in the slots between these rising times."""
        return self.supply.grid(edges, self.reserved_kw())
