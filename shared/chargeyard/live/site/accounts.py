"""What a site has drawn, and what that costs."""

from datetime import datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

from chargeyard.live.site.state import NEVER
from chargeyard.live.site.timeline import HOUR
from chargeyard.live.site.view import LiveSite

PROFILE_STEP_SECONDS = 900
_PROFILE_STEPS = 96


def account(site: LiveSite, stops: dict[float, float], time: float) -> None:
    """Add the charging up to `time` to the totals. `stops` says when how much of it ends."""
    state, supply, totals = site.state, site.supply, site.state.totals
    last, kw = max(stops, default=state.now), sum(stops.values())
    first_step, last_step = (int(t // PROFILE_STEP_SECONDS) for t in (state.now, last))
    steps = [step * PROFILE_STEP_SECONDS for step in range(first_step + 1, last_step + 1)]
    cuts = sorted({state.now, time, *stops, *steps, *supply.changes(state.now, last)})
    for start, end in pairwise(cuts):
        kw = max(kw - stops.get(start, 0.0), 0.0) if start < last else 0.0
        base_kw, hours, price = supply.base_kw(start)[0], (end - start) / HOUR, supply.price(start)
        solar_kw = min(kw, max(-base_kw, 0.0))
        totals.energy_kwh += kw * hours
        totals.energy_cost += solar_kw * hours * supply.tariff.export_per_kwh
        if price is None:
            totals.unpriced_kwh += (kw - solar_kw) * hours
        else:
            totals.energy_cost += (kw - solar_kw) * hours * price
        if (rise := kw + base_kw - totals.peak_kw) > 0:
            totals.peak_kw += rise
            totals.demand_cost += rise * supply.tariff.demand_charge_per_kw
        if kw:
            step = int(start // PROFILE_STEP_SECONDS)
            state.past_kwh[step] = state.past_kwh.get(step, 0.0) + kw * hours


def roll_over(site: LiveSite) -> None:
    """Forget the load of over a day ago, and last month's peak."""
    state, now = site.state, site.now
    oldest = now // PROFILE_STEP_SECONDS - _PROFILE_STEPS
    while state.past_kwh and (step := next(iter(state.past_kwh))) < oldest:
        del state.past_kwh[step]
    if site.due(state.totals.month_end):
        state.totals.peak_kw, state.totals.month_end = 0.0, month_end(site)


def month_end(site: LiveSite) -> float:
    """When the peak that is already paid for lapses. A replay is one billing period."""
    if site.config.replay is not None:
        return NEVER
    today = datetime.fromtimestamp(site.now, ZoneInfo(site.config.site.time_zone))
    year, month = divmod(today.year * 12 + today.month, 12)
    return datetime(year, month + 1, 1, tzinfo=today.tzinfo).timestamp()
