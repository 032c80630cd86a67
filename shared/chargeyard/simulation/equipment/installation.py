"""A site's real equipment between the world and dispatch.

The world's events pass through, with readings added. What goes back in place of the setpoints is
what the batteries truly get.
"""

import math
from collections import Counter, deque
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from random import Random
from typing import Any

from chargeyard.live.answer import AlertKind, Answer
from chargeyard.live.config import SiteConfig
from chargeyard.live.events import Event, PlugIn, parse_event
from chargeyard.live.site.timeline import HOUR, instant
from chargeyard.model.phases import speaks_of_amperes
from chargeyard.model.wiring import Wiring
from chargeyard.simulation.equipment.charger import RealCar, RealCharger
from chargeyard.simulation.equipment.defects import Defect
from chargeyard.simulation.equipment.fuses import Fuses

READING_SECONDS = 60
METER_LAG_SECONDS = 60
# The building's own wobble, as a share of the grid connection's limit.
_WOBBLE = 0.04


class Installation:
    """`handle` takes events and the time, and gives dispatch's answer."""

    def __init__(
        self,
        config: SiteConfig,
        handle: Callable[[Sequence[Event], float], Answer],
        now: float,
        defects: Mapping[str, Defect],
        of_site: Collection[Defect] = (),
        seed: int = 0,
    ) -> None:
        self._config, self._handle, self._of_site, site = config, handle, of_site, config.site
        self.now, self._rng, self._root = now, Random(seed), Wiring(site).circuits[0]
        volts = site.volts if speaks_of_amperes(site) else None
        self.chargers = {
            c.id: RealCharger(
                c,
                volts,
                min(config.default_kw, c.max_kw),
                Random(f"{seed} {c.id}"),
                defects.get(c.id),
            )
            for c in site.chargers
        }
        self._vehicles = {v.id: v for v in (config.fleet.vehicles if config.fleet else ())}
        self.cars: dict[str, RealCar] = {}
        self.fuses, self.answer = Fuses(site), Answer(now, now, [])
        self.alerts: Counter[AlertKind] = Counter()
        self.drawn_kwh = self.sound_kwh = self.left_kwh = 0.0
        self._wobble_kw, self._read_at = 0.0, now + READING_SECONDS
        self._totals: deque[tuple[float, float]] = deque()
        self._heard_at, self._said_offline = dict.fromkeys(self.chargers, now), set[str]()
        self._starts: dict[str, float] = {}
        self._drivers: dict[str, str | None] = {}
        for name, vehicle in self._vehicles.items():
            self._park(name, vehicle.initial_percent)

    def send(self, events: Sequence[Event]) -> Answer:
        """Report these events of the present, and whatever the equipment has to say."""
        told = [self._see(event) for event in events]
        last_words = [
            row for event in told if event.unplug and (row := self._last_reading(event.unplug.id))
        ]
        rows = [*last_words, *(self._readings() if self.now >= self._read_at - 1e-5 else ())]
        answer = self._handle([*told, *map(parse_event, rows)], self.now)
        self._note_departures(told, answer)
        before = {alert[:2] for alert in self.answer.alerts}
        self.alerts.update(alert.kind for alert in answer.alerts if alert[:2] not in before)
        self.answer, points = answer, {point.charger_id: point for point in answer.setpoints}
        for name, charger in self.chargers.items():
            car = self.cars.get(points[name].id) if name in points else None
            if car is not charger.car:
                charger.plug(car)
                if charger.defect:
                    self.fuses.surprise()
            charger.obey(points.get(name), self.now, self._config.ramp_seconds)
            if charger.change_spell(self.now):
                self.fuses.surprise()
        true_points = [
            point._replace(kw=self.chargers[name].draw_kw(self.now)[1])
            for name, point in points.items()
            if name
        ]
        changes = (charger.next_change(self.now) for charger in self.chargers.values())
        wake_at = min(answer.wake_at, self._read_at, *changes)
        return replace(answer, setpoints=true_points, wake_at=wake_at)

    def run_until(self, time: float) -> None:
        """Let time pass, at most until the last answer's `wake_at`."""
        now, chargers, hours = self.now, self.chargers.values(), (time - self.now) / HOUR
        if hours <= 0:
            return
        self.fuses.watch(chargers, self._wobble_kw, now, time)
        other_kw = self.fuses.base_kw(now)[0] + self._wobble_kw
        charging_kw = sum(charger.draw_kw(now)[0] for charger in chargers)
        self._totals.append((now, other_kw + charging_kw))
        sound = [c for c in chargers if c.defect is None and c.car and c.car.lacks_kwh > 1e-9]
        sound_kw = sum(charger.draw_kw(now)[0] for charger in sound)
        wanted_kw = sum(min(c.spec.max_kw, c.car.max_kw) for c in sound if c.car)
        left_kw = self.fuses.limit_kw(self._root, now) - other_kw - (charging_kw - sound_kw)
        self.drawn_kwh += charging_kw * hours
        self.sound_kwh += sound_kw * hours
        self.left_kwh += max(min(left_kw, wanted_kw), 0.0) * hours
        for charger in chargers:
            charger.run(now, time)
        self.now = time

    def _see(self, event: Event) -> Event:
        """Note what the event means for the real cars. Returns it as dispatch hears it."""
        if (plug_in := event.plug_in) and plug_in.id not in self.cars:
            self.cars[plug_in.id] = self._real_car(plug_in)
            charger = self.chargers.get(plug_in.charger_id or plug_in.only_charger_id or "")
            # Where the charger is not known yet, any of them may be the one.
            possible = [charger] if charger else self.chargers.values()
            if any(each.defect == Defect.HIDES_PHASES for each in possible):
                return event.model_copy(
                    update={"plug_in": plug_in.model_copy(update={"phases": None})}
                )
        elif (need := event.need_changed) and need.energy_kwh is not None and need.id in self.cars:
            self.cars[need.id].lacks_kwh = need.energy_kwh - self.cars[need.id].got_kwh
        elif event.unplug and not self._vehicles:
            self.cars.pop(event.unplug.id, None)
        elif event.vehicle_left:
            self.cars.pop(event.vehicle_left.vehicle_id, None)
        elif event.vehicle_returned:
            self._park(event.vehicle_returned.vehicle_id, event.vehicle_returned.percent)
        return event

    def _note_departures(self, events: Sequence[Event], answer: Answer) -> None:
        """A fleet vehicle preheats for the first trip that it has been given."""
        for event in events:
            fleet = event.day_planned.problem.fleet if event.day_planned else None
            for trip in fleet.trips if fleet else filter(None, [event.trip_requested]):
                self._starts[trip.id] = trip.start.timestamp()
        self._drivers |= {decision.id: decision.vehicle_id for decision in answer.decisions}
        for car in self.cars.values() if self._vehicles else ():
            own = (self._starts.get(t, 0.0) for t, name in self._drivers.items() if name == car.id)
            car.departure = min((start for start in own if start >= self.now), default=math.inf)

    def _real_car(self, event: PlugIn) -> RealCar:
        kwh = math.inf if self._config.booking or event.energy_kwh is None else event.energy_kwh
        departure = event.departure.timestamp() if event.departure else math.inf
        max_kw = math.inf if event.max_charge_kw is None else event.max_charge_kw
        return RealCar(event.id, max_kw, kwh, event.phases, departure)

    def _park(self, name: str, percent: float | None) -> None:
        if not (vehicle := self._vehicles[name]).combustion:
            kwh = vehicle.kwh_at(vehicle.max_percent - (percent or 0.0)) / vehicle.efficiency
            self.cars[name] = RealCar(
                name, vehicle.max_charge_kw or 0.0, kwh, vehicle.phases, vehicle=vehicle
            )

    def _last_reading(self, name: str) -> dict[str, Any] | None:
        """A charger sends its counter once more when its car has left."""
        charger = next((c for c in self.chargers.values() if c.car and c.car.id == name), None)
        return charger.reading(self.now) if charger else None

    def _readings(self) -> list[dict[str, Any]]:
        self._read_at, rows = self._read_at + READING_SECONDS, []
        for name, charger in self.chargers.items():
            if charger.offline != (name in self._said_offline):
                self._said_offline ^= {name}
                kind = "charger_offline" if charger.offline else "charger_online"
                time = self._heard_at[name] if charger.offline else self.now
                rows.append({"time": instant(time), kind: {"charger_id": name}})
            if not charger.offline:
                self._heard_at[name] = self.now
            if charger.car and charger.car.id in self.cars and (row := charger.reading(self.now)):
                rows.append(row)
        return [*rows, *self._grid_reading()]

    def _grid_reading(self) -> list[dict[str, Any]]:
        if not self._of_site:
            return []
        limit_kw = self.fuses.limit_kw(self._root, self.now)
        if Defect.WOBBLING_LOAD in self._of_site and limit_kw < math.inf:
            self._wobble_kw = self._rng.uniform(0, _WOBBLE * limit_kw)
            self.fuses.surprise()
        while len(self._totals) > 1 and self._totals[1][0] <= self.now - METER_LAG_SECONDS:
            self._totals.popleft()
        if Defect.LAGGING_METER in self._of_site:
            return [{"circuit_reading": {"total_kw": self._totals[0][1]}}]
        own = (r for r in self._root.base_load if r.start <= instant(self.now) < r.end)
        return [{"circuit_reading": {"base_kw": sum(r.kw for r in own) + self._wobble_kw}}]
