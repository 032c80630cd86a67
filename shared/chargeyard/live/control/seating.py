"""Shared chargers: who is on which, one car at a time and no oftener than staff will plug in."""

from collections.abc import Callable, Mapping

from chargeyard.live.control.safety import cut_off
from chargeyard.live.site.state import Car
from chargeyard.live.site.view import LiveSite
from chargeyard.model import Charger


def plug_ins_used(site: LiveSite, car: Car) -> int:
    """The plug-ins that count against the limit: not one whose charger has failed."""
    return car.plug_ins - (car.powered and is_stranded(site, car))


def is_stranded(site: LiveSite, car: Car) -> bool:
    """Whether the car is on a charger that has failed."""
    return car.charger_id is not None and not site.works(car.charger_id)


def may_sit(site: LiveSite, car: Car, charger: Charger) -> bool:
    """Whether the car could be plugged into this charger, were it free."""
    return (
        plug_ins_used(site, car) < site.config.site.plug_ins_per_stay
        and car.only_charger_id in (None, charger.id)
        and site.works(charger.id)
        and max(car.min_kw, charger.min_kw) <= min(car.max_kw, charger.max_kw)
    )


def move(site: LiveSite, car: Car, charger_id: str | None) -> None:
    """Put the car on this charger, or on none."""
    if car.charger_id != charger_id:
        cut_off(site, car)
        car.plug_ins = plug_ins_used(site, car)
        car.charger_id, car.powered = charger_id, False


def reseat(site: LiveSite, wishes: Mapping[str, str | None]) -> None:
    """Carry out those of a policy's moves that the rules allow."""
    cars = site.state.cars
    movers = [
        cars[name] for name, to in wishes.items() if name in cars and cars[name].charger_id != to
    ]
    for car in movers:
        to = wishes[car.id]
        if to is None or (to in site.chargers and may_sit(site, car, site.chargers[to])):
            move(site, car, None)
    taken = {car.charger_id for car in cars.values()}
    for car in movers:
        charger = site.chargers.get(wishes[car.id] or "")
        if charger and charger.id not in taken and may_sit(site, car, charger):
            move(site, car, charger.id)
            taken.add(charger.id)


def seat_waiting(site: LiveSite, queue: Callable[[LiveSite, Car], float]) -> None:
    """Give waiting cars the free chargers, then those of full cars, in the order of the queue."""
    cars = site.state.cars.values()
    # Staff can move a fleet's vehicle off a charger that is offline. A visitor's car stays there.
    waiting = [
        car
        for car in cars
        if car.remaining_kwh
        and (car.charger_id is None or (site.kind == "fleet" and is_stranded(site, car)))
        and (site.kind != "fleet" or site.due(site.state.vehicles[car.id].out_until))
    ]
    if not (site.chargers and waiting):
        return
    holders = {car.charger_id: car for car in cars if car.charger_id}
    free = [
        c for c in site.chargers.values() if c.id not in holders or not holders[c.id].remaining_kwh
    ]
    spare = site.room_kw()
    for car in cars:
        if car.charger_id and car.remaining_kwh:
            spare[site.circuit(car)] -= site.power_range(car)[1]
    wanted = {car.only_charger_id for car in waiting}
    for car in sorted(waiting, key=lambda car: queue(site, car)):
        fits = [
            (_fit(site, car, charger, spare), charger.id in wanted, charger.id in holders, index)
            for index, charger in enumerate(free)
            if may_sit(site, car, charger)
        ]
        if fits:
            charger = free.pop(min(fits, key=lambda fit: (fit[1], fit[0], fit[2]))[-1])
            if charger.id in holders:
                move(site, holders[charger.id], None)
            move(site, car, charger.id)
            spare[site.circuit(car)] -= site.power_range(car)[1]


def _fit(site: LiveSite, car: Car, charger: Charger, spare: list[float]) -> tuple[float, ...]:
    """Lowest for the charger that gives the car most, and then for the smallest such charger."""
    kw = min(car.max_kw, charger.max_kw)
    room = spare[site.supply.wiring.number(charger.circuit_id)]
    return -min(kw, max(room, 0)), -kw, charger.max_kw, -room
