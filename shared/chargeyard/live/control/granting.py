"""How much of the policy's wishes the limits have room for."""

from chargeyard.live.site.state import NEVER, NO_KW, Car
from chargeyard.live.site.view import LiveSite
from chargeyard.model.billing import demand_charges
from chargeyard.model.limit_rows import fitting_kw, take

# What floating point may add to a sum of setpoints.
_ROUNDING_KW = 1e-9
# After a pause a car needs this share of its least power to spare, or it would soon stop again.
_RESTART_MARGIN = 0.15


def within_limits(site: LiveSite, room: list[float]) -> dict[str, float]:
    """What each car can have of its wish. Minimum powers come first, so a cut stops few cars."""
    state, wishes, granted = site.state, [], {}
    for name in state.priority:
        car = state.cars.get(name)
        if car is None or not (car.remaining_kwh or car.preheating) or car.outlet in state.offline:
            continue
        (least, most), rows, floor = site.power_range(car), site.rows(car), site.floor_kw(car)
        kw, more = min(car.planned_kw, most), max(least - floor, 0.0)
        needed = more + _margin_kw(site, car, least) if car.resume_at else more
        fits = fitting_kw(room, rows) >= needed - _ROUNDING_KW
        if kw > NO_KW and kw >= least - NO_KW and fits:
            # A change too small to matter is no change.
            unchanged = abs(kw - car.kw) <= NO_KW / 10 and car.kw >= least
            wishes.append((car, floor + more, car.kw if unchanged else max(kw, least), rows))
            if more:
                take(room, rows, more)
    for car, counted, wish, rows in wishes:
        allowed = counted + max(fitting_kw(room, rows), 0.0)
        kw = site.round_down(car, wish if wish <= allowed + _ROUNDING_KW else allowed)
        if kw > NO_KW:
            granted[car.id] = kw
            take(room, rows, max(kw - counted, 0.0))
    if reclaimed := [car for car in state.cars.values() if car.cap_kw < NEVER]:
        _give_back(site, reclaimed, granted, room)
    return granted


def _margin_kw(site: LiveSite, car: Car, least_kw: float) -> float:
    if car.kw or site.due(site.margin_ends_at(car)):
        return 0.0
    return _RESTART_MARGIN * least_kw


def _give_back(
    site: LiveSite, cars: list[Car], granted: dict[str, float], room: list[float]
) -> None:
    """Let a car whose unused power was reclaimed keep its offer, as far as nobody else uses it."""
    if any(charge.per_kw for charge in demand_charges(site.supply.tariff)) and any(
        car.cap_kw == NEVER for car in site.chargeable()
    ):
        return  # the others may be using it under the peak that is paid for
    for car in cars:
        had = granted.get(car.id, 0.0)
        held_back = had >= site.power_range(car)[1] - NO_KW
        if car.meter and held_back and car.remaining_kwh and car.outlet not in site.state.offline:
            (least, most), rows = site.power_range(car, reclaiming=False), site.rows(car)
            counted = max(had, site.floor_kw(car))
            kw = min(most, car.meter.uncut_kw, counted + fitting_kw(room, rows))
            if (kw := site.round_down(car, kw)) > had + NO_KW and kw >= least - NO_KW:
                granted[car.id] = kw
                take(room, rows, max(kw - counted, 0.0))
