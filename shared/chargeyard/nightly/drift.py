"""Whether a date's start has moved so far from its forecast that it is worth planning again."""

from datetime import timedelta

from chargeyard.model import Fleet, Problem, billing

_LEVEL_POINTS = 10  # of one battery: live dispatch makes up for less by itself
_FLEET_POINTS = 3  # of all batteries together, which is what moves the peak
_FINAL_POINTS = 2  # tomorrow's first trips may depend on it
_RETURN = timedelta(minutes=20)
_PEAK_SHARE = 0.05
_LEAST_PEAK_KW = 2
# By then no level can differ enough, and only something odd would go on drifting.
_MOST_TIMES = 6


def drift(planned: Problem, fresh: Problem, times: int = 0) -> str:
    """How `fresh` differs from the problem that was `planned`, or nothing if too little.

    A new plan changes the running one, and so the forecast. That cannot loop: each of the `times`
    that the date has already been planned for drift doubles the difference that it takes.
    """
    if times >= _MOST_TIMES:
        return ""
    scale, start = 2**times, fresh.horizon.start
    before = {vehicle.id: vehicle for vehicle in (planned.fleet or Fleet()).vehicles}
    pairs = [(before[v.id], v) for v in (fresh.fleet or Fleet()).vehicles if v.id in before]
    for old, new in pairs:
        later = max(new.available_from or start, start) - max(old.available_from or start, start)
        if abs(later) > _RETURN * scale:
            return f"{new.id!r} is back {later / timedelta(minutes=1):+.0f} minutes from the plan"
        if abs(new.initial_kwh - old.initial_kwh) > new.kwh_at(_LEVEL_POINTS * scale):
            return (
                f"{new.id!r} starts at {new.initial_percent:.0f}%, not {old.initial_percent:.0f}%"
            )
        if new.final_kwh - old.final_kwh > new.kwh_at(_FINAL_POINTS * scale):
            return f"{new.id!r} needs {new.final_kwh - old.final_kwh:.0f} kWh more at the end"
    more_kwh = sum(new.initial_kwh - old.initial_kwh for old, new in pairs)
    # With few vehicles, the sum says no more than each of them has.
    levels_kwh = [new.kwh_at(_LEVEL_POINTS) for _, new in pairs]
    fleet_kwh = sum(new.kwh_at(_FLEET_POINTS) for _, new in pairs)
    if abs(more_kwh) > max([fleet_kwh, *levels_kwh]) * scale:
        return f"the fleet starts {more_kwh:+.0f} kWh from the plan"
    return _peak_drift(planned, fresh, scale)


def _peak_drift(planned: Problem, fresh: Problem, scale: int) -> str:
    if planned.tariff is None or fresh.tariff is None:
        return ""
    before = {charge.id: charge.peak_so_far_kw for charge in billing.demand_charges(planned.tariff)}
    for charge in billing.demand_charges(fresh.tariff):
        old_kw, kw = before.get(charge.id, 0.0), charge.peak_so_far_kw
        if charge.per_kw and abs(kw - old_kw) > max(_PEAK_SHARE * old_kw, _LEAST_PEAK_KW) * scale:
            return f"a peak of {kw:.0f} kW is paid for, not {old_kw:.0f} kW"
    return ""
