"""A connector and the car on it. What flows here is the truth, whatever the gateway believes."""

import math
import time
from dataclasses import dataclass, field

from chargeyard.emulator.profiles import InstalledProfile, limit_kw
from chargeyard.model import Charger
from chargeyard.model.phases import wires_of

# How long a car takes to follow a new limit.
FOLLOW_SECONDS = 1.0


@dataclass
class VirtualCar:
    """A battery that takes what it is offered until it is full."""

    id_tag: str
    battery_kwh: float
    level_kwh: float
    max_kw: float = math.inf
    phases: int = 3
    efficiency: float = 1.0

    @property
    def percent(self) -> float:
        """How full it is."""
        return 100 * self.level_kwh / self.battery_kwh


@dataclass
class VirtualTransaction:
    """`began` is on the station's clock. In OCPP 1.6 the id comes with the gateway's answer."""

    car: VirtualCar
    began: float
    id: str = ""
    events: int = 0
    refused: bool = False


@dataclass
class VirtualConnector:
    """Call `advance` before reading it, and before anything changes."""

    id: int
    charger: Charger
    volts: float
    follow_seconds: float = FOLLOW_SECONDS
    obeys: bool = True
    faulted: bool = False
    register_kwh: float = 1000.0
    kw: float = 0.0
    transaction: VirtualTransaction | None = None
    profiles: list[InstalledProfile] = field(default_factory=list)
    _advanced_at: float = field(default_factory=time.time)
    _offered_at: float | None = None

    @property
    def wires(self) -> int:
        """How many of them its car draws on."""
        return min(
            len(wires_of(self.charger)), self.transaction.car.phases if self.transaction else 3
        )

    @property
    def amps(self) -> float:
        """On each of those."""
        return 1000 * self.kw / self.volts / self.wires

    @property
    def status(self) -> str:
        """As OCPP 1.6 has it."""
        if self.faulted or self.transaction is None:
            return "Faulted" if self.faulted else "Available"
        return "Charging" if self.kw else "SuspendedEVSE"

    def advance(self, clock_lag_seconds: float) -> None:
        """Let the energy flow up to now, and the car follow its limit."""
        now = time.time()
        kwh, self._advanced_at = self.kw * (now - self._advanced_at) / 3600, now
        self.register_kwh += kwh
        if (running := self.transaction) is not None:
            car = running.car
            car.level_kwh = min(car.level_kwh + kwh * car.efficiency, car.battery_kwh)
        if running is None or running.refused or self.faulted:
            self.kw = 0.0
            return
        kw_per_amp = self.volts * self.wires / 1000
        profiles = self.profiles if self.obeys else []
        limit = limit_kw(profiles, now - clock_lag_seconds, running.began, kw_per_amp)
        wanted = min(
            limit, car.max_kw, self.charger.max_kw * self.wires / len(wires_of(self.charger))
        )
        least = max(self.charger.min_kw, self.charger.min_amps * kw_per_amp)
        if wanted < least - 0.01 or car.level_kwh >= car.battery_kwh:
            wanted = 0.0
        self._offered_at = None if wanted == self.kw else self._offered_at or now
        if self._offered_at and now >= self._offered_at + self.follow_seconds:
            self.kw, self._offered_at = wanted, None
