"""A fleet's vehicles as cars to be charged."""

from chargeyard.live.site.state import NEVER, Car
from chargeyard.live.site.view import LiveSite


def park(site: LiveSite, vehicle_id: str, time: float) -> Car | None:
    """Begin a stay for the vehicle, if it is electric."""
    vehicle = site.vehicles[vehicle_id]
    if vehicle.combustion:
        return None
    car = site.state.cars[vehicle_id] = Car(vehicle_id, time, NEVER, 0.0, 0.0, told_at=time)
    set_level(site, car, site.state.vehicles[vehicle_id].kwh)
    return car


def set_level(site: LiveSite, car: Car, kwh: float) -> None:
    """Say what a vehicle's battery holds, and so what it can still take."""
    vehicle = site.vehicles[car.id]
    site.state.vehicles[car.id].kwh = kwh
    room = max(vehicle.kwh_at(vehicle.max_percent) - kwh, 0.0)
    car.energy_kwh = car.delivered_kwh + room / vehicle.efficiency
    car.min_kw, car.max_kw = vehicle.min_charge_kw, vehicle.max_charge_kw or 0.0
    car.circuit_id = vehicle.circuit_id
