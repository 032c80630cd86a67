"""A circuit's meter that includes the chargers, and shows them up to a minute late.

Less the most and the least that chargers have drawn in that time, a reading gives a range for the
other consumers. The estimate moves only as far as it must to lie in that range, so dispatch never
takes the echo of its own change for news.
"""

from chargeyard.live.readings.power import SETTLING_SECONDS
from chargeyard.live.site.alerts import set_aside
from chargeyard.live.site.observed import TotalMeter
from chargeyard.live.site.state import NO_KW, Car
from chargeyard.live.site.view import LiveSite

# A meter that shows the very same figure for so long, while charging has changed, is stuck.
_STUCK_SECONDS = 300
_UNEXPLAINED_KW = 0.5


def note_charging(site: LiveSite) -> None:
    """Add what is being drawn now to the history of each such meter."""
    charging, config = _charging_kw(site, list(site.state.cars.values())), site.config
    oldest = site.now - config.meter_lag_seconds - config.stale_seconds - SETTLING_SECONDS
    for name, meter in site.state.total_meters.items():
        history, kw = meter.charging, charging[site.supply.wiring.number(name)]
        if history and history[-1][0] == site.now:
            history.pop()
        if not history or abs(history[-1][1] - kw) > NO_KW:
            history.append((site.now, kw))
        while len(history) > 1 and history[1][0] <= oldest:
            del history[0]


def other_load_kw(site: LiveSite, name: str, total_kw: float, time: float) -> float | None:
    """What the other consumers on this one circuit draw. None if the meter is stuck."""
    state, supply, config = site.state, site.supply, site.config
    number, base = supply.wiring.number(name), supply.base_kw(site.now)
    known = name in state.total_meters and name in state.readings
    meter = state.total_meters.setdefault(name, _first(site, number, total_kw, time))
    below_kw = sum(kw for kw, up in zip(base, supply.wiring.parents, strict=True) if up == number)
    earliest = time - config.meter_lag_seconds
    least_kw = total_kw - max(_between(meter, earliest - config.ramp_seconds, time))
    most_kw = total_kw - min(_between(meter, earliest - SETTLING_SECONDS, time))
    before_kw = state.readings[name].base_kw + below_kw if known else base[number]
    kw = min(max(before_kw, least_kw), most_kw)
    if not known or total_kw != meter.kw:
        meter.kw, meter.same_since = total_kw, time
    elif kw < before_kw - _UNEXPLAINED_KW:
        if time >= meter.same_since + _STUCK_SECONDS:
            set_aside(state, name, f"its meter stays at {total_kw:g} kW though charging has risen")
            return None
        kw = before_kw
    # A car that draws less than it may must not pass for solar power.
    metered = [car for car in state.cars.values() if car.meter and car.meter.kw is not None]
    sure_kw = total_kw - _charging_kw(site, metered)[number]
    shown_kw = min(
        0.0, sure_kw, base[number] if known else 0.0, supply.forecast_kw(name, time) or 0
    )
    return max(kw, shown_kw) - below_kw


def _first(site: LiveSite, number: int, total_kw: float, time: float) -> TotalMeter:
    """With no history, a car whose setpoint has just changed may not show at all."""
    cars, since = list(site.state.cars.values()), time - site.config.meter_lag_seconds
    steady = [car for car in cars if car.changed_at <= since - SETTLING_SECONDS]
    history = [
        (since, _charging_kw(site, steady)[number]),
        (time, _charging_kw(site, cars)[number]),
    ]
    return TotalMeter(total_kw, time, history)


def _charging_kw(site: LiveSite, cars: list[Car]) -> list[float]:
    draws = (site.draw(car, min(car.kw, car.draws_kw) + car.excess_kw) for car in cars)
    return site.limits.carried_kw(draws)


def _between(meter: TotalMeter, start: float, end: float) -> list[float]:
    """Each power that the chargers drew at some time between the two."""
    history = meter.charging
    at_start = [kw for time, kw in history if time < start][-1:] or [history[0][1]]
    return [*at_start, *(kw for time, kw in history if start <= time <= end)]
