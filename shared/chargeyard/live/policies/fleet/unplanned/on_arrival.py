"""Charging on arrival, first come first served: what `immediate` and `balanced` have in common."""

from functools import partial

from chargeyard.live.control.seating import seat_waiting
from chargeyard.live.control.sharing import in_turn
from chargeyard.live.policies.fleet.duties.agenda import Agenda
from chargeyard.live.policies.fleet.duties.following import follow_schedule
from chargeyard.live.policies.fleet.unplanned.sending import Order, send
from chargeyard.live.policy import Orders, Policy
from chargeyard.live.site.state import NEVER, NO_KW, Car, OpenTrip
from chargeyard.live.site.timeline import HOUR
from chargeyard.live.site.view import LiveSite
from chargeyard.model.limit_rows import fitting_kw, take
from chargeyard.solvers.features import EVERYTHING

_LOOK_AHEAD_SECONDS = 48 * HOUR


def on_arrival(order: Order) -> Policy:
    """The policy that sends vehicles in this order."""
    return Policy(partial(_decide, order), EVERYTHING)


def _decide(order: Order, site: LiveSite) -> Orders:
    if site.fleet.full_recharge and _refills_compete(site):
        return _booked(site, order)
    seat_waiting(site, lambda _, car: car.arrival)
    orders = send(site, order)
    leaving = {orders.vehicles[n] for n in orders.vehicles if site.due(site.state.trips[n].start)}
    cars = sorted((c for c in site.chargeable() if c.id not in leaving), key=lambda c: c.arrival)
    if site.fleet.uninterrupted:
        orders.kw = _all_or_nothing(site, cars)
        stopped = (car for car in cars if car.delivered_kwh and car.id not in orders.kw)
        orders.chargers = {car.id: None for car in stopped if car.charger_id}
    else:
        orders.kw = in_turn(site, cars, site.room_kw())
    return orders


def _refills_compete(site: LiveSite) -> bool:
    """Whether a vehicle's own power says too little about when it can be full."""
    limited = any(
        c.limit_kw is not None or c.limits or c.limit_amps is not None
        for c in site.config.site.circuits
    )
    return limited or bool(site.chargers) or any(v.charge_curve for v in site.fleet.vehicles)


def _all_or_nothing(site: LiveSite, cars: list[Car]) -> dict[str, float]:
    """Full power or none, the charges under way first. One that is cut short is over."""
    room, granted = site.room_kw(), {}
    under_way = [car for car in cars if car.planned_kw]
    for car in [*under_way, *(c for c in cars if not (c.planned_kw or c.delivered_kwh))]:
        (least, most), rows = site.power_range(car), site.rows(car)
        kw = site.round_down(car, min([most, *(p.kw for p in site.vehicles[car.id].charge_curve)]))
        if kw >= max(least, NO_KW) and fitting_kw(room, rows) >= kw - NO_KW / 1000:
            granted[car.id] = kw
            take(room, rows, kw)
    return granted


def _booked(site: LiveSite, order: Order) -> Orders:
    """A vehicle leaves only once the power and the charger for its refill are set aside."""
    full_kwh = {name: v.kwh_at(v.max_percent) for name, v in site.vehicles.items()}
    state, memory = site.state, site.state.policy.fleet
    last_end = max((row.end for row in state.trips.values() if site.due(row.start)), default=0)
    end = min(site.end, max(site.now, last_end) + _LOOK_AHEAD_SECONDS)
    agenda = Agenda(site, end, {}, full_kwh, look_ahead_seconds=NEVER)

    def refills(name: str, row: OpenTrip) -> bool:
        before, after = (agenda.tables_with(c).solver.soonest for c in ({}, {name: [row]}))
        if booked := after.short_kwh <= before.short_kwh:
            agenda.assign({name: [row]})
            agenda.recharge(agenda.tables.solver.soonest)
        return booked

    if site.due(memory.review_at) or any(not event.tick for event in site.news):
        agenda.recharge(agenda.tables.solver.soonest)
        memory.review_at = site.step_after(site.now)
    orders = send(site, order, refills)
    if agenda.attempt is not None:
        agenda.remember()
    return follow_schedule(site, orders)
