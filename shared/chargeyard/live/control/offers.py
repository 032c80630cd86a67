"""What cars are offered whatever the policy says: to keep awake, and to preheat."""

from collections.abc import Iterator

from chargeyard.live.policy import Orders
from chargeyard.live.site.state import NEVER, Car
from chargeyard.live.site.view import LiveSite
from chargeyard.model import Trip, Vehicle

# Until so shortly before a departure, a shortfall is made up rather than tolerated.
_TOO_LATE_SECONDS = 300


def add_offers(site: LiveSite, orders: Orders) -> None:
    """Add them to `orders`, with a turn for when a pause ends or preheating begins."""
    cars, times, awake = site.state.cars.values(), [orders.wake_at], {}
    for car in cars:
        if car.resume_at:
            times += [car.resume_at, site.margin_ends_at(car)]
        if (
            (site.particular or car.never_pause)
            and site.never_pauses(car)
            and _wants_energy(site, car)
        ):
            awake[car.id] = max(orders.kw.get(car.id, 0.0), site.power_range(car)[0])
    if awake:
        # Least powers are granted in this order, but none may take what was promised to another.
        first = {} if site.kind == "booking" else awake
        orders.kw = first | orders.kw | awake
    if site.config.preheat_minutes:
        times += _preheat(site, orders)
    orders.wake_at = min((time for time in times if not site.due(time)), default=NEVER)


def preheat_shortfall_kwh(site: LiveSite, vehicle: Vehicle, trip: Trip) -> float:
    """What a vehicle that preheats may lack on leaving: some of its margin, none of the trip."""
    if not site.config.preheat_minutes or vehicle.combustion:
        return 0.0
    if not site.due(trip.start.timestamp() - site.fleet.ready_minutes * 60 - _TOO_LATE_SECONDS):
        return 0.0
    reserve_kwh = vehicle.kwh_for(trip) * site.fleet.reserve_percent / 100
    margin_kwh = vehicle.kwh_at(vehicle.min_percent) + reserve_kwh
    if site.fleet.full_recharge:
        margin_kwh = max(margin_kwh, vehicle.kwh_at(vehicle.max_percent) - vehicle.kwh_for(trip))
    return min(vehicle.kwh_at(site.config.preheat_shortfall_percent), margin_kwh)


def _wants_energy(site: LiveSite, car: Car) -> bool:
    if site.kind != "booking":
        return bool(car.remaining_kwh)
    booked = site.state.bookings.get(car.id)
    return bool(booked and booked.block and not site.due(booked.block.end))


def _preheat(site: LiveSite, orders: Orders) -> Iterator[float]:
    """Offer power on top of the charge. Yields the times at which such offers begin and end."""
    config, cars = site.config, site.state.cars
    seconds = config.preheat_minutes * 60
    departures = {name: car.departure for name, car in cars.items()}
    for row in site.state.trips.values():
        if row.vehicle_id in departures:
            departures[row.vehicle_id] = min(departures[row.vehicle_id], row.start)
    for name, departure in departures.items():
        car, start = cars[name], departure - seconds
        # One that leaves late is kept warm for as long again, unless it must be ready before.
        ready = site.fleet.ready_minutes * 60
        end = departure - ready if ready else departure + seconds
        car.preheating, car.heat_kw = site.due(start) and not site.due(end), 0.0
        if car.preheating:
            least, most = site.power_range(car)
            charging_kw = min(orders.kw.get(name, 0.0), most)
            orders.kw[name] = min(max(charging_kw + config.preheat_kw, least), most)
            car.heat_kw = min(config.preheat_kw, orders.kw[name]) * (site.kind == "fleet")
        yield from (start, end)
