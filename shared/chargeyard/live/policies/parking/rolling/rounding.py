"""From a flow's first slot to setpoints: none below a minimum, and the same for equal claims."""

import math
from collections.abc import Sequence

from chargeyard.live.control.sharing import MANY_CARS, equally
from chargeyard.live.policies.parking.rolling.lookahead import Lookahead
from chargeyard.live.site.state import NO_KW, Car
from chargeyard.live.site.view import LiveSite
from chargeyard.model.limit_rows import fitting_kw, take


def setpoints(
    site: LiveSite, view: Lookahead, wishes: dict[str, float], cap_kw: float
) -> dict[str, float]:
    """`wishes` is in order of priority. The site stays under `cap_kw` where the flow does."""
    if not wishes:
        return {}
    cars, planned_kw = [site.state.cars[name] for name in wishes], sum(wishes.values())
    room, base_kw = site.room_kw(), float(view.grid.base_kw[0])
    least_kw = max(site.power_range(car)[0] for car in cars)
    room[0] = min(room[0], max(planned_kw, least_kw, cap_kw - base_kw))
    granted = _minimums(site, cars, wishes, room)
    running = [car for car in cars if car.id in granted]
    for car in running:
        _lift(site, car, wishes[car.id], granted, room)
    # What rounding has left over goes to the others. A car that ends in this slot does so at once.
    hurry = cap_kw == math.inf and base_kw >= 0 and len(view.cars) <= MANY_CARS
    left_kw = planned_kw - sum(granted.values())
    for car in running:
        ending = wishes[car.id] * view.lot.hours[0] >= car.remaining_kwh * (1 - 1e-9)
        before = granted[car.id]
        if (more_kw := math.inf if ending and hurry else left_kw) > NO_KW:
            _lift(site, car, min(before + more_kw, site.power_range(car)[1]), granted, room)
            left_kw -= granted[car.id] - before
    _even_out(site, view.cars, granted, room)
    return {name: granted[name] for name in (*wishes, *granted) if name in granted}


def _minimums(
    site: LiveSite, cars: Sequence[Car], wishes: dict[str, float], room: list[float]
) -> dict[str, float]:
    """Each car's minimum while it fits. One that would have to start for it comes last."""
    granted: dict[str, float] = {}
    least = {car.id: site.power_range(car)[0] for car in cars}
    for car in sorted(cars, key=lambda car: wishes[car.id] < least[car.id] and not car.kw):
        if fitting_kw(room, site.rows(car)) >= least[car.id] - NO_KW / 10:
            granted[car.id] = 0.0
            _lift(site, car, least[car.id], granted, room)
    return granted


def _lift(
    site: LiveSite, car: Car, kw: float, granted: dict[str, float], room: list[float]
) -> None:
    rows = site.rows(car)
    rise = min(kw - granted[car.id], fitting_kw(room, rows) + NO_KW / 10)
    if rise > 0:
        granted[car.id] += rise
        take(room, rows, rise)


def _even_out(
    site: LiveSite, cars: Sequence[Car], granted: dict[str, float], room: list[float]
) -> None:
    """Cars that ask and pay the same, and leave together, share what the flow gave any of them."""
    if site.all_or_nothing:
        return
    claims: dict[tuple[float, ...], list[Car]] = {}
    for car in cars:
        claim = car.energy_kwh, car.value, site.deadline(car), *site.power_range(car)
        claims.setdefault(claim, []).append(car)
    for peers in claims.values():
        if len(peers) > 1 and (total_kw := sum(granted.get(car.id, 0.0) for car in peers)):
            for car in peers:
                take(room, site.rows(car), -granted.pop(car.id, 0.0))
            spare_kw, room[0] = room[0] - total_kw, total_kw
            granted |= equally(site, sorted(peers, key=lambda car: not car.kw), room)
            room[0] += spare_kw
