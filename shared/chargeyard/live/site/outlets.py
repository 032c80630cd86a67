"""Where each car draws, on which phases, and what outlets may draw whatever they are told."""

import math

from chargeyard.live.config import SiteConfig
from chargeyard.live.site.loads import Draw, LiveLimits, either
from chargeyard.live.site.state import Car, Hold, SiteState
from chargeyard.live.site.supply import GridSupply
from chargeyard.live.site.timeline import MOMENT
from chargeyard.model import Fleet
from chargeyard.model.limit_rows import Rows
from chargeyard.model.phases import PHASES, Coupling, connect, speaks_of_amperes, wires_of

# The least on which any AC car charges.
LEAST_AMPS = 6
# Where nothing is configured, the pause of a car with a least power at a site with a meter.
_USUAL_PAUSE_SECONDS = 300
# For so many pauses after one, a car restarts only with a margin.
_MARGIN_PAUSES = 2
# No outlet gives more, and a car's own plug is taken to give at least the other.
_FASTEST_KW = 4000
_WALLBOX_KW = 22


class LiveOutlets:
    """The part of `LiveSite` that knows of chargers, wires and their faults."""

    def __init__(self, config: SiteConfig, state: SiteState) -> None:
        self.config, self.state = config, state
        self.supply = GridSupply(config, state)
        self.limits = LiveLimits(config, self.supply)
        self.fastest_charger_kw = max((c.max_kw for c in config.site.chargers), default=0.0)
        self.chargers = {charger.id: charger for charger in config.site.chargers}
        self.fleet = config.fleet or Fleet()
        self.vehicles = {vehicle.id: vehicle for vehicle in self.fleet.vehicles}
        self.amperes = speaks_of_amperes(config.site)
        self.traits = {traits.charger_id: traits for traits in config.charger_traits}
        self._never_paused = frozenset(config.never_pause_vehicle_ids)
        # Whether the configuration narrows any car's powers beyond its own and its charger's kW.
        self.particular = bool(self.amperes or self.traits or self._never_paused)
        kw = config.default_kw
        self._defaults = (
            {name: self._on_all_wires(name, kw) for name in self.chargers} if kw else {}
        )
        self._couplings: dict[tuple[str | None, int], Coupling] = {}
        self._even_rows: dict[tuple[str | None, str | None], Rows] = {}

    def circuit(self, car: Car) -> int:
        """The number of the circuit that carries the car's load."""
        holder = self.chargers[car.charger_id] if car.charger_id else car
        return self.supply.wiring.number(holder.circuit_id)

    def path(self, car: Car) -> list[int]:
        """The car's circuit and all that feed it."""
        return self.supply.paths[self.circuit(car)]

    def coupling(self, car: Car) -> Coupling:
        """What its outlet gives it. A car of unknown phases counts on every wire."""
        wires = self._wires(car) if self.amperes else 0
        if (found := self._couplings.get((car.charger_id, wires))) is None:
            charger = self.chargers.get(car.charger_id or "")
            found = connect(self.config.site, charger, wires or None)
            self._couplings[car.charger_id, wires] = found
        return found

    def phases(self, car: Car) -> tuple[int, ...]:
        """The phases of the grid that it counts on."""
        return self.coupling(car).phases if self.amperes else PHASES

    def rows(self, car: Car) -> Rows:
        """The limits that its load weighs on."""
        if self.amperes:
            return self.limits.of(self.circuit(car), self.coupling(car).phases)
        if (rows := self._even_rows.get((car.charger_id, car.circuit_id))) is None:
            rows = self._even_rows[car.charger_id, car.circuit_id] = self.limits.of(
                self.circuit(car)
            )
        return rows

    def draw(self, car: Car, kw: float) -> Draw:
        """This power as a load of the car."""
        return self.circuit(car), kw, self.coupling(car).phases if self.amperes else PHASES

    def held(self, outlet: str, hold: Hold) -> Draw:
        """A hold as a load of its outlet."""
        wires = wires_of(self.chargers.get(outlet))[: hold.wires or None]
        return self.supply.wiring.number(hold.circuit_id), hold.kw, wires

    def round_down(self, car: Car, kw: float) -> float:
        """The highest power up to `kw` that is on one of its charger's steps."""
        return self.coupling(car).round_down(kw) if self.amperes else kw

    def rated_kw(self, car: Car) -> float:
        """The most that can flow where the car is, whatever anyone has been told."""
        if car.charger_id:
            return self.chargers[car.charger_id].max_kw
        return min(max(car.max_kw, _WALLBOX_KW), _FASTEST_KW)

    def kept_share(self, car: Car) -> float:
        """How much of the grid's power its charger limits and meters."""
        traits = self.traits.get(car.charger_id or "")
        return 1 - traits.loss_percent / 100 if traits else 1.0

    def unlimited_offline(self, outlet: str) -> bool:
        """Whether the charger, while it is offline, may give all that it can."""
        traits = self.traits.get(outlet)
        return outlet in self.state.unlimited or bool(traits and traits.unlimited_offline)

    def never_pauses(self, car: Car) -> bool:
        """Whether it might not wake again once it has been offered nothing."""
        traits = self.traits.get(car.charger_id or "")
        return (
            car.never_pause or car.id in self._never_paused or bool(traits and traits.never_pause)
        )

    def pause_seconds(self, car: Car) -> float:
        """How long it stays stopped, once it has been."""
        if self.never_pauses(car):
            return 0.0
        if self.config.least_pause_seconds is not None:
            return self.config.least_pause_seconds
        wobbles = self.state.readings and not self.config.booking
        return (
            _USUAL_PAUSE_SECONDS if wobbles and (car.min_kw or self.coupling(car).least_kw) else 0.0
        )

    def margin_ends_at(self, car: Car) -> float:
        """Until when a car that was stopped restarts only with power to spare."""
        return car.resume_at + _MARGIN_PAUSES * self.pause_seconds(car)

    def default_kw(self, car: Car) -> float:
        """What the car can draw when its charger has no valid setpoint."""
        if not (self._defaults and car.charger_id):
            return 0.0
        _, kw, wires = self._defaults[car.charger_id]
        return kw * (len(self.phases(car)) / len(wires)) if self.amperes else kw

    def floor_kw(self, car: Car) -> float:
        """What it counts as drawing, however low its setpoint. Its `excess_kw` comes on top."""
        if not self.state.disobedient or (known := self.state.disobedient.get(car.outlet)) is None:
            return self.default_kw(car) if self._defaults else 0.0
        kw = known.kw if known.car_id == car.id else min(known.worst_kw, car.max_kw)
        return max(self.default_kw(car), kw - car.excess_kw, car.kw)

    def excess(self) -> list[Draw]:
        """What meters show that cars draw above their setpoints."""
        return [self.draw(car, car.excess_kw) for car in self.state.cars.values() if car.excess_kw]

    def uncontrolled(self, at_floor: bool = False) -> dict[str, Draw]:
        """The load of each outlet that obeys no setpoint: offline, or idle.

        With `at_floor`, all other outlets are taken to draw the least that they can be brought to.
        """
        state = self.state
        found: dict[str, Draw] = {}

        def count(name: str, draw: Draw) -> None:
            found[name] = either(found[name], draw) if name in found else draw

        if at_floor:
            found = self._defaults.copy()
        elif self._defaults:
            steered = {car.charger_id for car in state.cars.values()} - state.offline.keys()
            found = {name: draw for name, draw in self._defaults.items() if name not in steered}
        for name in state.offline:
            if hold := state.holds.get(name):
                count(name, self.held(name, hold))
            if self.unlimited_offline(name):
                count(name, self._on_all_wires(name, math.inf))
        for car in state.cars.values() if state.disobedient else ():
            if car.outlet in state.disobedient and (at_floor or car.outlet in state.offline):
                count(car.outlet, self.draw(car, self.floor_kw(car)))
        return found

    def narrowed(self, car: Car, least: float, most: float) -> tuple[float, float]:
        """A range of powers, less what wires, steps, a pause and a charger's excess rule out."""
        coupling = self.coupling(car)
        if self.never_pauses(car):
            least = max(least, min(LEAST_AMPS * coupling.kw_per_amp, most))
        if self.amperes:
            own = coupling.narrowed(least, most)
            # It may be a single-phase car, for which the least current is well within its power.
            unknown = not (self._wires(car) or car.id in self.vehicles) and most > 0
            least, most = own.least_kw, max(own.most_kw, coupling.least_kw * unknown)
        if car.excess_kw and car.id not in self.vehicles:
            # One that is stuck at full power gains nothing by a higher setpoint.
            most = min(most, self.round_down(car, max(most - car.excess_kw, car.kw)))
        return least, 0.0 if self.state.now + MOMENT < car.resume_at else most

    def _wires(self, car: Car) -> int:
        vehicle = self.vehicles.get(car.id)
        return car.phases or (vehicle.phases if vehicle else 0) or 0

    def _on_all_wires(self, name: str, kw: float) -> Draw:
        charger = self.chargers[name]
        number = self.supply.wiring.number(charger.circuit_id)
        return number, min(kw, charger.max_kw), wires_of(charger)
