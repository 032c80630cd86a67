"""Wishes in kW as currents that the phases have room for and the chargers can give.

Each wish is cut to what its phases carry and rounded down to its charger's steps. What that leaves
of their sum is handed out again a step at a time, so the site draws what the policy meant it to.
"""

from chargeyard.live.policy import Orders
from chargeyard.live.site.state import NO_KW, Car
from chargeyard.live.site.view import LiveSite
from chargeyard.model.limit_rows import fitting_kw, take


def fit_currents(site: LiveSite, orders: Orders) -> None:
    """Replace the powers in `orders`. A booked car's promise is such a current already."""
    if not site.amperes or site.kind == "booking":
        return
    chargeable = {car.id: car for car in site.chargeable()}
    wishes = {
        name: min(kw, site.power_range(chargeable[name])[1])
        for name, kw in orders.kw.items()
        if name in chargeable and kw > NO_KW
    }
    granted, room = dict.fromkeys(wishes, 0.0), site.room_kw()
    wished = [chargeable[name] for name in wishes]
    # Least currents first, so that a full phase slows its cars before it stops any.
    for car in wished:
        _lift(site, car, min(wishes[car.id], site.power_range(car)[0]), granted, room)
    for car in wished:
        _lift(site, car, wishes[car.id], granted, room)
    left_kw = sum(wishes.values()) - sum(granted.values())
    # Among those that fall equally short, one that is charging goes on.
    short = sorted(wished, key=lambda car: (round(granted[car.id] - wishes[car.id], 6), not car.kw))
    for car in short:
        if left_kw > NO_KW and granted[car.id] < wishes[car.id] - NO_KW:
            left_kw -= _lift(site, car, _step_above(site, car, wishes[car.id]), granted, room)
    may_start = not (site.all_or_nothing or site.fleet.uninterrupted)
    others = [car for car in chargeable.values() if may_start and car.id not in wishes]
    for car in (*wished, *sorted(others, key=lambda car: (not car.kw, site.deadline(car)))):
        if left_kw > NO_KW:
            left_kw -= _lift(site, car, granted.get(car.id, 0.0) + left_kw, granted, room)
    orders.kw = granted


def _step_above(site: LiveSite, car: Car, kw: float) -> float:
    return max(site.coupling(car).round_up(kw), site.power_range(car)[0])


def _lift(
    site: LiveSite, car: Car, kw: float, granted: dict[str, float], room: list[float]
) -> float:
    """Raise the car to the highest step up to `kw` that fits. Returns the rise."""
    (least, most), rows, had = site.power_range(car), site.rows(car), granted.get(car.id, 0.0)
    kw = site.round_down(car, min(kw, most, had + fitting_kw(room, rows)))
    if kw <= had or kw < least - NO_KW:
        return 0.0
    granted[car.id] = kw
    take(room, rows, kw - had)
    return kw - had
