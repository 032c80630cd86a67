"""The safe rule that takes a turn which the policy could not finish."""

from chargeyard.live.control.sharing import by_rank
from chargeyard.live.control.trips import obstacle
from chargeyard.live.policy import Orders
from chargeyard.live.site.state import Car
from chargeyard.live.site.timeline import HOUR
from chargeyard.live.site.view import LiveSite


def laxity_hours(site: LiveSite, car: Car) -> float:
    """How long the car can wait and still be filled in time at full power."""
    return (site.deadline(car) - site.now) / HOUR - car.remaining_kwh / site.power_range(car)[1]


def safe_rule(site: LiveSite) -> Orders:
    """Promises stand, a due trip gets any vehicle that can drive it, the most urgent charge."""
    if site.kind == "booking":
        return Orders()
    if site.kind == "parking":
        ranks = {car.id: (round(laxity_hours(site, car), 6),) for car in site.chargeable()}
        return Orders(kw=by_rank(site, ranks))
    fleet = site.state.vehicles
    emptiest = {car.id: (car.kw == 0, fleet[car.id].kwh) for car in site.chargeable()}
    orders = Orders(kw=by_rank(site, emptiest))
    for name, row in site.state.trips.items():
        if site.due(row.start) and not row.released:
            fullest = sorted(fleet, key=lambda v: (v != row.vehicle_id, -fleet[v].kwh))
            free = (v for v in fullest if v not in orders.vehicles.values())
            orders.vehicles[name] = next((v for v in free if not obstacle(site, v, row.trip)), None)
    return orders
