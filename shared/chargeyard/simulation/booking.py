"""A day of reservations."""

from functools import partial

from chargeyard.check import measure
from chargeyard.live.answer import Answer, Ruling
from chargeyard.live.events import Event, PlugIn, Unplug
from chargeyard.model import Booking, Plan, Problem, Reservation, Unserved, UnservedReason
from chargeyard.model.charge import Charge, schedules_of
from chargeyard.simulation.world import COMING, LEAVING, NEWS, World
from chargeyard.solvers.method import Draft


class BookingWorld(World):
    """Each car books `notice_minutes` ahead, comes if accepted, and then says its true need."""

    def __init__(self, announced: Problem, actual: Problem, notice_minutes: float) -> None:
        super().__init__(announced, actual)
        self._booking = actual.booking or announced.booking or Booking(rates_kw=(1,))
        self._asked: list[Reservation] = []
        told_rows = (announced.booking or self._booking).reservations
        for told, real in zip(told_rows, self._booking.reservations, strict=True):
            asks_at = told.arrival.timestamp() - notice_minutes * 60
            self.later(asks_at, NEWS, partial(self._reserve, told, real))

    def result(self) -> tuple[Problem, Draft]:
        draft, charges, unserved, lost_kwh = Draft(), {}, [], 0.0
        for request in self._booking.reservations:
            row, decision = self.charges.get(request.id, []), self.decisions.get(request.id)
            if row and self._counts(request, row):
                # As in a day-ahead plan, a plug of the car's own is named after it.
                charges[request.id] = [row[0]._replace(charger_id=row[0].charger_id or request.id)]
            elif not row and decision is not None and decision.ruling != Ruling.ACCEPTED:
                unserved.append(
                    Unserved(id=request.id, reason=decision.reason, detail=decision.detail)
                )
            else:
                got = self.delivered_kwh.get(request.id, 0.0)
                detail = f"its block was cut short after {got:.3g} kWh, which earns nothing"
                reason, lost_kwh = UnservedReason.STAY_TOO_SHORT, lost_kwh + got
                unserved.append(Unserved(id=request.id, reason=reason, detail=detail))
        draft.charges, draft.unserved = charges, unserved
        if lost_kwh:
            draft.notes.append(f"{lost_kwh:.1f} kWh in blocks that were cut short are left out.")
        return self.actual, draft

    def _reserve(self, told: Reservation, real: Reservation) -> Event:
        self._asked.append(real)
        return self.event(reserve=told)

    def obey(self, answer: Answer) -> None:
        super().obey(answer)
        for real in self._asked:
            self.later(real.arrival.timestamp(), COMING, partial(self._plug_in, real))
        self._asked.clear()

    def _plug_in(self, real: Reservation) -> Event | None:
        decision = self.decisions.get(real.id)
        if decision is None or decision.ruling != Ruling.ACCEPTED:
            return None
        leave = partial(self.event, unplug=Unplug(id=real.id))
        self.later(real.departure.timestamp(), LEAVING, leave)
        return self.event(plug_in=PlugIn(id=real.id, energy_kwh=real.energy_kwh))

    def _counts(self, request: Reservation, row: list[Charge]) -> bool:
        """Whether what the car got is a block that the rules pay for.

        Of a car that left in mid-step, `row` keeps the whole steps.
        """
        horizon = self.actual.horizon
        steps = int((row[0].end - row[0].start) / horizon.step_hours + 1e-6)
        row[0] = row[0]._replace(end=min(row[0].end, row[0].start + steps * horizon.step_hours))
        alone = self._booking.model_copy(update={"reservations": (request,)})
        plan = Plan(schedules=schedules_of(horizon, {request.id: row}))
        return measure(self.actual.model_copy(update={"booking": alone}), plan).valid
