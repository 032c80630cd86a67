"""The promises as they stand during a turn of the controller."""

from chargeyard.live.answer import Block
from chargeyard.live.policy import Orders, Refusal
from chargeyard.live.site.state import NO_KWH
from chargeyard.live.site.timeline import MOMENT
from chargeyard.live.site.view import LiveSite
from chargeyard.model import Reservation
from chargeyard.solvers.booking.tables.shapes import least_kwh

_SMALLEST_KWH = 0.01


class StandingPromises:
    """`blocks` holds every promise that stands, oldest first. One being made anew is taken out."""

    def __init__(self, site: LiveSite) -> None:
        assert site.config.booking is not None
        self.site, self.rules = site, site.config.booking
        self.bookings, self._cars = site.state.bookings, site.state.cars
        self.blocks = {name: row.block for name, row in self.bookings.items() if row.block}
        self._refusals: dict[str, Refusal] = {}

    def stay(self, name: str) -> tuple[float, float]:
        """What is left of the stay, once its charger has been handed over."""
        booked, car = self.bookings[name], self._cars.get(name)
        start = max(booked.arrival, self.site.now, self.site.handed_over_at(car) if car else 0.0)
        return start, max(start, min(booked.departure, self.site.end))

    def begun(self, name: str, block: Block) -> bool:
        """Whether the car has been on its charger since its block began."""
        car = self._cars.get(name)
        if car is None or car.arrival > block.start + MOMENT or car.charger_id != block.charger_id:
            return False
        return block.start < self.site.now - MOMENT or (self.site.due(block.start) and car.kw > 0)

    def path(self, block: Block) -> list[int]:
        """The circuits that carry a block."""
        charger, supply = self.site.chargers.get(block.charger_id or ""), self.site.supply
        return supply.paths[supply.wiring.number(charger.circuit_id if charger else None)]

    def need(self, name: str) -> Reservation:
        """The request, less what the car has had, and with the power that it really takes."""
        request = self.bookings[name].request
        if (car := self._cars.get(name)) is None:
            return request
        update = {"max_charge_kw": car.max_kw}
        if car.delivered_kwh > NO_KWH:
            update["energy_kwh"] = max(request.energy_kwh - car.delivered_kwh, _SMALLEST_KWH)
            update["min_energy_kwh"] = max(self.least_kwh(name) - car.delivered_kwh, 0)
        return request.model_copy(update=update)

    def least_kwh(self, name: str) -> float:
        """The least energy that counts as serving it."""
        return least_kwh(self.rules, self.bookings[name].request)

    def refuse(self, name: str, why: Refusal) -> None:
        """Refuse a reservation. One that has had enough to count is simply at its end."""
        car, block = self._cars.get(name), self.bookings[name].block
        if car and block and car.delivered_kwh >= max(self.least_kwh(name) - NO_KWH, NO_KWH):
            start = min(block.start, self.site.now)
            self.blocks[name] = Block(start, self.site.now, block.kw, car.charger_id)
        else:
            self._refusals[name] = why

    def orders(self) -> Orders:
        """What has changed."""
        changed = {n: block for n, block in self.blocks.items() if block != self.bookings[n].block}
        return Orders(promises=changed, refusals=self._refusals)
