"""One charger, the car on it and its meter, as they really behave."""

import math
from dataclasses import dataclass, field
from random import Random
from typing import Any

from chargeyard.live.answer import Setpoint
from chargeyard.live.site.timeline import HOUR, instant
from chargeyard.model import Charger, Vehicle
from chargeyard.model.phases import wires_of
from chargeyard.simulation.equipment.defects import (
    LOSS_PERCENT,
    PREHEAT_KW,
    PREHEAT_MINUTES,
    Defect,
)

_OVERSHOOT = 1.25
_TAKEN_SHARE = 0.8
_LIFETIME_KWH = 12_345.678
_OFFLINE = (Defect.DROPS_OUT, Defect.UNLIMITED_OFFLINE)
# These come and go. The others last.
_PASSING = (*_OFFLINE, Defect.IGNORES_LIMIT, Defect.OVERSHOOTS, Defect.LEVEL_FREEZES)
_SPELL_SECONDS = (600, 3600)
# The share of readings in which a jump, a restart or a garbled figure shows.
_ODD_READINGS = 0.05
_CLOCK_ERRORS = (-math.inf, -5 * HOUR, 2 * HOUR)


@dataclass
class RealCar:
    """A car as it is, whatever dispatch believes."""

    id: str
    max_kw: float
    lacks_kwh: float  # on the grid side
    phases: int | None = None
    departure: float = math.inf
    vehicle: Vehicle | None = None
    got_kwh: float = 0.0
    charged: bool = False
    asleep: bool = False

    @property
    def percent(self) -> float | None:
        """A fleet vehicle's level."""
        if self.vehicle is None:
            return None
        lacks = 100 * self.lacks_kwh * self.vehicle.efficiency / self.vehicle.kwh_at(100)
        return min(max(self.vehicle.max_percent - lacks, 0.0), 100.0)


@dataclass
class RealCharger:
    """It needs the whole ramp to come down, and goes up at once.

    Its limit is a power on all its wires, of which a car on fewer gets their share.
    """

    spec: Charger
    volts: float | None  # None at a site that does not speak of amperes
    default_kw: float
    rng: Random
    defect: Defect | None = None
    car: RealCar | None = None
    ailing: bool = False  # whether a defect that comes and goes is there now
    spell_ends_at: float = 0.0
    _profile: tuple[float, float] = (0.0, 0.0)  # a limit, and when it expires
    _fading: list[tuple[float, float]] = field(default_factory=list)
    _counter_kwh: float = 0.0
    _shown_percent: float | None = None
    _clock_error: float | None = None

    @property
    def offline(self) -> bool:
        """Whether it neither hears nor speaks."""
        return self.ailing and self.defect in _OFFLINE

    @property
    def steerable(self) -> bool:
        """Whether a setpoint of zero would stop it."""
        return not (self.offline or self._has(Defect.IGNORES_LIMIT))

    @property
    def phases(self) -> tuple[int, ...]:
        """The grid phases that its car draws on."""
        return wires_of(self.spec)[: self.car.phases if self.car and self.volts else None]

    def plug(self, car: RealCar | None) -> None:
        """Begin a stay, or end one."""
        self.car, self._shown_percent = car, None
        self._counter_kwh = _LIFETIME_KWH if self.defect == Defect.LIFETIME_COUNTER else 0.0

    def obey(self, point: Setpoint | None, now: float, ramp_seconds: float) -> None:
        """Take a setpoint, or with none fall to the default."""
        if self.offline:
            return
        profile = (0.0, 0.0)
        if point is not None:
            kw = point.kw if point.output_kw is None else point.output_kw
            if point.amps is not None and self.volts and point.output_kw is None:
                kw = point.amps * self.volts * len(wires_of(self.spec)) / 1000
            profile = kw, point.valid_until
        if profile[0] < self._profile[0]:
            self._fading.append((self._profile[0], min(now + ramp_seconds, self._profile[1])))
        self._fading, self._profile = [old for old in self._fading if old[1] > now], profile

    def draw_kw(self, now: float) -> tuple[float, float]:
        """What it takes from the grid, and how much of that charges the battery."""
        if (car := self.car) is None or car.asleep or self.defect == Defect.TAKES_NOTHING:
            return 0.0, 0.0
        share = len(self.phases) / len(wires_of(self.spec))
        kw = min(self._limit_kw(now), self.spec.max_kw) * share
        kw = min(kw * (_TAKEN_SHARE if self.defect == Defect.TAKES_SHARE else 1), car.max_kw)
        warming = self.defect == Defect.PREHEATS and now >= car.departure - PREHEAT_MINUTES * 60
        heat_kw = PREHEAT_KW * warming
        kw = kw if car.lacks_kwh > 1e-9 else min(kw, heat_kw)
        # A heater that gets too little from the grid drains the battery.
        return kw, kw - heat_kw

    def run(self, now: float, until: float) -> None:
        """Let time pass in which nothing changes."""
        if (car := self.car) is not None:
            (kw, battery_kw), hours = self.draw_kw(now), (until - now) / HOUR
            car.got_kwh += kw * hours
            car.lacks_kwh -= battery_kw * hours
            self._counter_kwh += kw * hours
            paused = car.charged and not kw and hours > 0
            car.asleep |= paused and self.defect == Defect.NEVER_WAKES
            car.charged |= kw > 0 and hours > 0

    def change_spell(self, now: float) -> bool:
        """Let a defect come or go if that is due. Returns whether it did."""
        if self.defect not in _PASSING or now < self.spell_ends_at:
            return False
        self.ailing = not self.ailing and self.spell_ends_at > 0
        self.spell_ends_at = now + round(self.rng.uniform(*_SPELL_SECONDS))
        return True

    def next_change(self, now: float) -> float:
        """When its draw next changes by itself."""
        times = [self._profile[1], *(until for _, until in self._fading)]
        times += [self.spell_ends_at] * (self.defect in _PASSING)
        if (car := self.car) is not None:
            times.append(car.departure - PREHEAT_MINUTES * 60)
            if (kw := self.draw_kw(now)[1]) > 0:
                times.append(now + max(car.lacks_kwh / kw * HOUR, 1e-3))
        return min((time for time in times if time > now + 1e-5), default=math.inf)

    def reading(self, now: float) -> dict[str, Any] | None:
        """What it reports of its car, as the fields of an event."""
        if self.car is None or self.offline:
            return None
        odd, kw = self.rng.random() < _ODD_READINGS, self.draw_kw(now)[0]
        if odd and self.defect == Defect.COUNTER_RESTARTS:
            self._counter_kwh = 0.0
        kept = 1 - LOSS_PERCENT / 100 * (self.defect == Defect.DC_LOSS)
        figures: dict[str, Any] = {
            "kw": kw * kept,
            "energy_kwh": round(self._counter_kwh * kept, 3),
        }
        if self.volts and kept == 1:
            amps = 1000 * kw / self.volts / len(self.phases)
            figures["amps"] = [amps * (phase in self.phases) for phase in wires_of(self.spec)]
        if not self._has(Defect.LEVEL_FREEZES) or self._shown_percent is None:
            self._shown_percent = self.car.percent
        if self._shown_percent is not None:
            jumps = odd and self.defect == Defect.LEVEL_JUMPS
            figures["percent"] = self.rng.choice((0, 100)) if jumps else round(self._shown_percent)
        if odd and self.defect == Defect.GARBLED_READINGS:
            name = self.rng.choice(("kw", "energy_kwh"))
            figures[name] = self.rng.choice((1000 * figures[name], -1.0, 65_535.0))
        return {"time": instant(self._clock(now)), "meter_reading": {"id": self.car.id, **figures}}

    def _has(self, defect: Defect) -> bool:
        return self.ailing and self.defect == defect

    def _limit_kw(self, now: float) -> float:
        if self._has(Defect.IGNORES_LIMIT) or self._has(Defect.UNLIMITED_OFFLINE):
            return math.inf
        kw = self._profile[0] if now < self._profile[1] - 1e-5 else self.default_kw
        kw = max([kw, *(old_kw for old_kw, until in self._fading if now < until - 1e-5)])
        if self.defect == Defect.DC_LOSS:
            return kw / (1 - LOSS_PERCENT / 100)
        return kw * (_OVERSHOOT if self._has(Defect.OVERSHOOTS) else 1)

    def _clock(self, now: float) -> float:
        if self.defect != Defect.WRONG_CLOCK:
            return now
        self._clock_error = self._clock_error or self.rng.choice(_CLOCK_ERRORS)
        return max(now + self._clock_error, 0.0)
