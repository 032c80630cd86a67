"""Shared chargers: who is on which, one car at a time and no oftener than staff will plug in."""

import heapq
from collections.abc import Callable, Collection, Mapping

from chargeyard.live.control.safety import cut_off
from chargeyard.live.site.state import Car
from chargeyard.live.site.view import LiveSite
from chargeyard.model import Charger

_Rating = tuple[bool, float, float]  # whether some car must have it; its least and most kW
_Entry = tuple[float, tuple[bool, int], int, list[tuple[bool, int, Charger]]]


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


def release_untried(site: LiveSite) -> None:
    """Take back the seats that were given this very instant: nobody has plugged those in yet."""
    for car in site.state.cars.values():
        if car.powered and not car.delivered_kwh and site.now <= car.changed_at:
            charger_id = car.charger_id or ""
            move(site, car, None)
            car.plug_ins = 0
            site.state.last_uses.pop(charger_id, None)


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


def seat_waiting(site: LiveSite, queue: Callable[[LiveSite, Car], float]) -> bool:
    """Give waiting cars the free chargers, then those of full cars, in the order of the queue.

    Returns False if the turn's time ran out first.
    """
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
        return True
    holders = {car.charger_id: car for car in cars if car.charger_id}
    spare = site.room_kw()
    for car in cars:
        if car.charger_id and car.remaining_kwh:
            spare[site.circuit(car)] -= site.power_range(car)[1]
    free = _FreeChargers(site, holders, {car.only_charger_id for car in waiting}, spare)
    for car in sorted(waiting, key=lambda car: queue(site, car)) if free else ():
        if charger := free.take(car):
            if charger.id in holders:
                move(site, holders[charger.id], None)
            move(site, car, charger.id)
            spare[site.circuit(car)] -= site.power_range(car)[1]
            if free and site.over():
                return False
    return True


class _FreeChargers:
    """Chargers of one rating differ only in their circuit's room, so each rating is a heap."""

    def __init__(
        self,
        site: LiveSite,
        holders: Mapping[str, Car],
        wanted: Collection[str | None],
        spare: list[float],
    ) -> None:
        self._site, self._spare = site, spare
        self._free: dict[str, Charger] = {}
        lines: dict[tuple[_Rating, int], list[tuple[bool, int, Charger]]] = {}
        for index, (name, charger) in enumerate(site.chargers.items()):
            if site.works(name) and not (name in holders and holders[name].remaining_kwh):
                self._free[name], number = charger, site.supply.wiring.number(charger.circuit_id)
                rating = name in wanted, charger.min_kw, charger.max_kw
                lines.setdefault((rating, number), []).append((name in holders, index, charger))
        # An entry is a circuit's room, its first charger's rank, its number and its chargers.
        self._heaps: dict[_Rating, list[_Entry]] = {}
        for (rating, number), line in lines.items():
            line.sort(reverse=True)
            entry = -spare[number], line[-1][:2], number, line
            heapq.heappush(self._heaps.setdefault(rating, []), entry)

    def __bool__(self) -> bool:
        return bool(self._free)

    def take(self, car: Car) -> Charger | None:
        """The best charger for the car. One that another car must have comes last."""
        site = self._site
        if car.only_charger_id is not None:
            charger = self._free.get(car.only_charger_id)
            return self._free.pop(charger.id) if charger and may_sit(site, car, charger) else None
        firsts = ((rating[0], self._first(heap)) for rating, heap in self._heaps.items())
        fits = [
            (wanted, _fit(site, car, first[2], self._spare), *first)
            for wanted, first in firsts
            if first and may_sit(site, car, first[2])
        ]
        return self._free.pop(min(fits)[-1].id) if fits else None

    def _first(self, heap: list[_Entry]) -> tuple[bool, int, Charger] | None:
        """Entries only get worse as cars are seated, so the top is mended until it is true."""
        while heap:
            room, rank, number, line = heap[0]
            while line and line[-1][2].id not in self._free:
                line.pop()
            if not line:
                heapq.heappop(heap)
            elif (room, rank) == (now := (-self._spare[number], line[-1][:2])):
                return line[-1]
            else:
                heapq.heapreplace(heap, (*now, number, line))
        return None


def _fit(site: LiveSite, car: Car, charger: Charger, spare: list[float]) -> tuple[float, ...]:
    """Lowest for the charger that gives the car most, and then for the smallest such charger."""
    kw = min(car.max_kw, charger.max_kw)
    room = spare[site.supply.wiring.number(charger.circuit_id)]
    return -min(kw, max(room, 0)), -kw, charger.max_kw, -room
