"""A car park's day."""

from functools import partial

from chargeyard.live.events import Event, NeedChanged, PlugIn, Unplug
from chargeyard.live.site.state import NO_KWH
from chargeyard.live.site.timeline import HOUR, instant
from chargeyard.model import Parking, Problem, Session, Unserved, UnservedReason, tolerance
from chargeyard.model.phases import PHASES
from chargeyard.simulation.world import COMING, LEAVING, World
from chargeyard.solvers.method import Draft


class ParkingWorld(World):
    """A car's true need shows when it has had the lesser of that and what its driver stated."""

    def __init__(self, announced: Problem, actual: Problem) -> None:
        super().__init__(announced, actual)
        self._sessions = (actual.parking or Parking()).sessions
        self._misstated: dict[str, tuple[float, Session]] = {}
        for told, real in zip(
            (announced.parking or Parking()).sessions, self._sessions, strict=True
        ):
            self.later(real.arrival.timestamp(), COMING, partial(self._plug_in, told, real))
            self.later(real.departure.timestamp(), LEAVING, partial(self._unplug, real.id))

    def next_time(self) -> float:
        times = [super().next_time()]
        for point in self.drawing:
            if point.id in self._misstated and point.kw > 0:
                seconds = max(self._until_known_kwh(point.id) / point.kw * HOUR, 1e-4)
                times.append(instant(self.now + min(seconds, self.end - self.now)).timestamp())
        return min(times)

    def due(self) -> list[Event]:
        events = super().due()
        for name in [name for name in self._misstated if self._until_known_kwh(name) <= NO_KWH]:
            real = self._misstated.pop(name)[1]
            change = NeedChanged(id=name, energy_kwh=real.energy_kwh, value=real.full_value)
            events.append(self.event(need_changed=change))
        return events

    def result(self) -> tuple[Problem, Draft]:
        short = []
        for session in self._sessions:
            lack = session.energy_kwh - self.delivered_kwh.get(session.id, 0.0)
            if lack > tolerance.KWH:
                reason, detail = self._why_short(session)
                short.append(
                    Unserved(
                        id=session.id, reason=reason, detail=detail, shortfall_kwh=round(lack, 6)
                    )
                )
        return self.actual, Draft(charges=self.charges, unserved=short)

    def _until_known_kwh(self, name: str) -> float:
        return self._misstated[name][0] - self.delivered_kwh.get(name, 0.0)

    def _plug_in(self, told: Session, real: Session) -> Event:
        if told.energy_kwh != real.energy_kwh:
            self._misstated[real.id] = min(told.energy_kwh, real.energy_kwh), real
        # A car that came before the replay began may be overdue at its start.
        departure = max(told.expected_departure or told.departure, instant(self.now + 1e-3))
        plug_in = PlugIn(
            id=told.id,
            departure=min(departure, instant(self.end + 7 * 24 * HOUR)),
            energy_kwh=told.energy_kwh,
            max_charge_kw=told.max_charge_kw,
            min_charge_kw=told.min_charge_kw,
            value=told.value,
            circuit_id=told.circuit_id or None,
            only_charger_id=told.charger_id or None,
            phases=told.phases or len(PHASES),
        )
        return self.event(plug_in=plug_in)

    def _unplug(self, name: str) -> Event:
        self._misstated.pop(name, None)
        return self.event(unplug=Unplug(id=name))

    def _why_short(self, session: Session) -> tuple[UnservedReason, str]:
        arrival, departure = session.arrival.timestamp(), session.departure.timestamp()
        hours = (min(departure, self.end) - max(arrival, self.start)) / HOUR
        if session.max_charge_kw * hours < session.energy_kwh - tolerance.KWH:
            return UnservedReason.STAY_TOO_SHORT, "its stay was too short even at full power"
        if self.actual.site.chargers and session.id not in self.charges:
            return UnservedReason.NO_PARKING_SPACE, "it got no turn on a charger"
        return UnservedReason.NO_POWER, "it left before the policy had given it all its energy"
