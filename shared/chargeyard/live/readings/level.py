"""A battery's level, which may jump or freeze.

A level that the delivered energy does not explain is kept beside the estimate until further
readings bear it out. In doubt the lower of the two counts, so no bus leaves on one odd reading.
"""

from chargeyard.live.readings.energy import since_kwh
from chargeyard.live.site.alerts import set_aside
from chargeyard.live.site.observed import CarMeter, OtherLevel
from chargeyard.live.site.state import NEVER, Car
from chargeyard.live.site.vehicles import set_level
from chargeyard.live.site.view import LiveSite
from chargeyard.model import Vehicle

# Percent of the battery by which a true reading may differ from the estimate.
_TOLERANCE = 5
# With this much metered into it, any battery shows a higher level.
_FROZEN = 3
# A level that has risen this much since it jumped is following the energy again.
_MOVING = 1
# So many readings that agree with the energy outweigh one that falls far.
_WELL_KNOWN = 2
# A configured level is a guess, which the first reading after going live simply replaces.
_FIRST_SECONDS = 300
# A trip that should take twice the tolerance takes at least this share of that.
_LEAST_TRIP_SHARE = 0.1


def read_level(site: LiveSite, car: Car, meter: CarMeter, percent: float, time: float) -> None:
    """Set the vehicle's level, if the reading can be believed."""
    vehicle, status = site.vehicles[car.id], site.state.vehicles[car.id]
    if _frozen(site, car, meter, percent):
        return
    read_kwh = vehicle.kwh_at(percent) + since_kwh(site, car, time) * vehicle.efficiency
    gap_kwh, tolerance_kwh = read_kwh - status.kwh, vehicle.kwh_at(_TOLERANCE)
    other = meter.other_level
    if other is not None and abs(gap_kwh - other.gap_kwh) > tolerance_kwh:
        other = None
    first = status.moved_at == -NEVER and time <= car.arrival + _FIRST_SECONDS
    if abs(gap_kwh) <= tolerance_kwh or (first and not meter.agreed_levels):
        meter.agreed_levels, meter.other_level = meter.agreed_levels + 1, None
    elif other is not None and _borne_out(meter, other, percent):
        meter.agreed_levels, meter.other_level = 1, None
    elif gap_kwh < 0 and not _cannot_fall(car, meter, vehicle, gap_kwh):
        meter.agreed_levels, meter.other_level = 0, OtherLevel(-gap_kwh, percent, was_believed=True)
    else:
        meter.other_level = other or OtherLevel(gap_kwh, percent)
        set_aside(site.state, car.id, _unexplained(vehicle, percent, status.kwh))
        return
    set_level(site, car, read_kwh)


def doubt_return(site: LiveSite, car: Car, left_kwh: float, trip_kwh: float) -> None:
    """Weigh the level that a vehicle came back with against the one that it left with."""
    vehicle, read_kwh = site.vehicles[car.id], site.state.vehicles[car.id].kwh
    tolerance_kwh = vehicle.kwh_at(_TOLERANCE)
    long_trip = trip_kwh > 2 * tolerance_kwh
    most_kwh = left_kwh - _LEAST_TRIP_SHARE * trip_kwh if long_trip else left_kwh + tolerance_kwh
    meter = car.meter = car.meter or CarMeter()
    if read_kwh <= most_kwh:
        meter.agreed_levels = 1
        return
    expected_kwh, percent = max(left_kwh - trip_kwh, 0.0), 100 * read_kwh / vehicle.kwh_at(100)
    meter.percent, meter.other_level = percent, OtherLevel(read_kwh - expected_kwh, percent)
    # A level that has not moved all day is frozen, however often it is read again.
    meter.agreed_levels = int(abs(read_kwh - left_kwh) <= vehicle.kwh_at(_MOVING))
    set_aside(site.state, car.id, _unexplained(vehicle, percent, expected_kwh))
    set_level(site, car, expected_kwh)


def _frozen(site: LiveSite, car: Car, meter: CarMeter, percent: float) -> bool:
    """Whether the reading is the last one again, though a meter has seen energy go in since."""
    if percent != meter.percent or car.preheating:
        meter.percent, meter.percent_at_kwh = percent, car.delivered_kwh
        return False
    vehicle = site.vehicles[car.id]
    gain_kwh = (car.delivered_kwh - meter.percent_at_kwh) * vehicle.efficiency
    metered = meter.kw is not None or meter.believed is not None
    if not metered or gain_kwh <= 0 or meter.idle_since < NEVER:
        return False
    if gain_kwh > vehicle.kwh_at(_FROZEN):
        why = f"its level stays at {percent:g}% though {gain_kwh:.0f} kWh went in"
        set_aside(site.state, car.id, f"{why}, so the metered energy counts")
    return True


def _borne_out(meter: CarMeter, other: OtherLevel, percent: float) -> bool:
    """Whether a second reading of a level that was not believed settles it."""
    takes_nothing = meter.idle_since < NEVER and percent >= 100 - _TOLERANCE
    moving = percent >= other.percent + _MOVING
    return (
        other.gap_kwh < 0
        or other.was_believed
        or not meter.agreed_levels
        or moving
        or takes_nothing
    )


def _cannot_fall(car: Car, meter: CarMeter, vehicle: Vehicle, gap_kwh: float) -> bool:
    """Whether a fall is more than the energy that was only estimated could account for."""
    metered = meter.kw is not None or meter.believed is not None
    unsure_kwh = vehicle.kwh_at(2 * _TOLERANCE) + (0.0 if metered else car.delivered_kwh)
    return meter.agreed_levels >= _WELL_KNOWN and -gap_kwh > unsure_kwh


def _unexplained(vehicle: Vehicle, percent: float, expected_kwh: float) -> str:
    expected = 100 * expected_kwh / vehicle.kwh_at(100)
    return f"its level reads {percent:.0f}% where its energy gives {expected:.0f}%, which stands"
