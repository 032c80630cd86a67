"""A stay's energy by its counter: while the car is there, and just after it has left."""

from chargeyard.live.readings.counter import resolution_kwh, weigh_count
from chargeyard.live.readings.power import IDLE_KW, watch_idling, weigh_excess
from chargeyard.live.site.accounts import book
from chargeyard.live.site.alerts import set_aside
from chargeyard.live.site.clock import credit
from chargeyard.live.site.observed import CarMeter, Count, EndedStay
from chargeyard.live.site.state import NO_KWH, Car
from chargeyard.live.site.timeline import HOUR
from chargeyard.live.site.view import LiveSite

_REMEMBERED_STAYS = 256
# A reading from longer before the unplug is not the stay's last word.
_LAST_SECONDS = 60
# Over a shorter time, a counter's rounding would pass for power.
_SHORTEST_MEAN_SECONDS = 30


def since_kwh(site: LiveSite, car: Car, time: float) -> float:
    """What the car is thought to have been given since a reading was taken."""
    return car.drawing_kw * (site.now - max(time, car.changed_at)) / HOUR


def read_counter(site: LiveSite, car: Car, meter: CarMeter, kwh: float, time: float) -> None:
    """Correct the car's energy and the totals, if the reading can be believed."""
    count, since = meter.believed or Count(0.0, car.arrival, 0.0), since_kwh(site, car, time)
    drawing = meter.kw is not None and meter.kw > IDLE_KW
    rated_kw = max(site.rated_kw(car), meter.kw or 0.0)
    new = Count(kwh, time, car.delivered_kwh - since)
    weighed = weigh_count(new, count, meter.other, rated_kw, drawing)
    meter.believed, meter.other = weighed.believed, weighed.other
    if weighed.doubt:
        set_aside(site.state, car.id, weighed.doubt)
    if weighed.stay_kwh is None:
        return
    rise_kwh, hours = weighed.stay_kwh - count.stay_kwh, (time - count.time) / HOUR
    surprise_kwh = weighed.stay_kwh + since - car.delivered_kwh
    # What the heater may have had does not reach the battery.
    heat_kwh = min(max(surprise_kwh, 0.0), car.heat_kw * hours)
    meter.believed = meter.believed._replace(stay_kwh=meter.believed.stay_kwh - heat_kwh)
    credit(site, car, surprise_kwh - heat_kwh)
    book(site, surprise_kwh, count.time)
    if meter.kw is None and hours * HOUR >= _SHORTEST_MEAN_SECONDS:
        _in_place_of_power(site, car, meter, rise_kwh, count.time, time)


def _in_place_of_power(
    site: LiveSite, car: Car, meter: CarMeter, kwh: float, start: float, end: float
) -> None:
    """Where a charger reports no power, its counter's rise has to show what the car draws."""
    assert meter.believed is not None
    hours, error_kwh = (end - start) / HOUR, resolution_kwh(meter.believed.counter_kwh)
    if kwh > 0 or car.kw * hours > error_kwh:
        watch_idling(site, car, meter, kwh > 0, end)
    if car.changed_at + site.config.ramp_seconds <= start or car.outlet in site.state.disobedient:
        offered_kw = car.kw if car.changed_at <= start else max(car.kw, car.prior_kw)
        beyond_error = kwh - error_kwh > offered_kw * hours or car.excess_kw
        weigh_excess(site, car, kwh / hours if beyond_error else min(kwh / hours, car.kw), end)


def end_stay(site: LiveSite, car: Car, time: float) -> None:
    """Keep what is needed to settle the stay by a last reading."""
    ended, meter = site.state.ended, car.meter or CarMeter()
    ended.pop(car.id, None)
    ended[car.id] = EndedStay(
        time,
        site.rated_kw(car),
        site.kept_share(car),
        car.energy_kwh,
        car.value,
        car.delivered_kwh,
        meter.believed or Count(0.0, car.arrival, 0.0),
        meter.other,
    )
    if len(ended) > _REMEMBERED_STAYS:
        del ended[next(iter(ended))]


def settle_stay(site: LiveSite, name: str, kwh: float, time: float) -> bool:
    """Settle a stay that has just ended. Returns whether the reading was recent enough for that."""
    state, stay = site.state, site.state.ended.get(name)
    if stay is None or time < max(stay.left_at - _LAST_SECONDS, stay.believed.time):
        return False
    new = Count(kwh / stay.kept_share, min(time, stay.left_at), stay.delivered_kwh)
    weighed = weigh_count(new, stay.believed, stay.other, stay.rated_kw)
    if weighed.doubt:
        set_aside(state, name, weighed.doubt)
    settled_kwh = stay.delivered_kwh if weighed.stay_kwh is None else weighed.stay_kwh
    settled = stay._replace(delivered_kwh=settled_kwh, believed=weighed.believed, other=None)
    state.ended[name], more_kwh = settled, settled_kwh - stay.delivered_kwh
    book(site, more_kwh, stay.believed.time)
    if name in site.vehicles:
        state.vehicles[name].kwh += more_kwh * site.vehicles[name].efficiency
    if site.kind == "parking":
        (paid, was_short), (pays, short) = _payment(site, stay), _payment(site, settled)
        state.totals.revenue += pays - paid
        state.totals.unserved += short - was_short
    return True


def _payment(site: LiveSite, stay: EndedStay) -> tuple[float, bool]:
    """What a parked car pays, and whether it left short."""
    if stay.energy_kwh - stay.delivered_kwh <= NO_KWH:
        return stay.value, False
    return 0.0 if site.all_or_nothing else stay.value * stay.delivered_kwh / stay.energy_kwh, True
