"""What a site has drawn, and what that costs."""

from itertools import pairwise

from chargeyard.live.config import SiteConfig
from chargeyard.live.site import daily
from chargeyard.live.site.bill import PaidPeak
from chargeyard.live.site.state import NEVER
from chargeyard.live.site.timeline import HOUR, MOMENT, forget, instant
from chargeyard.live.site.view import LiveSite
from chargeyard.model import billing

PROFILE_STEP_SECONDS = 900
_PROFILE_STEPS = 96


def open_accounts(site: LiveSite, earlier: SiteConfig | None) -> None:
    """Begin a new site's accounts, or go on with those that were kept under `earlier`."""
    totals, demand = site.state.totals, site.supply.demand
    demand.adopt(earlier.tariff if earlier else None)
    totals.peak_kw = max(totals.peak_kw, demand.paid_kw())
    totals.month_end = _month_end(site, site.now)


def account(site: LiveSite, stops: dict[float, float], time: float) -> None:
    """Add the charging up to `time` to the totals. `stops` says when how much of it ends."""
    state, bill = site.state, site.state.bill
    if not bill.day_end:
        daily.open_day(site, state.now)
    last, kw = max(stops, default=state.now), sum(stops.values())
    first_step, last_step = (int(t // PROFILE_STEP_SECONDS) for t in (state.now, last))
    steps = [step * PROFILE_STEP_SECONDS for step in range(first_step + 1, last_step + 1)]
    cuts = sorted({state.now, time, *stops, *steps, *site.supply.changes(state.now, time)})
    for start, end in pairwise(cuts):
        kw = max(kw - stops.get(start, 0.0), 0.0) if start < last else 0.0
        base_kw = site.supply.base_kw(start)[0]
        while bill.interval_end <= end + MOMENT:
            _draw(site, start, until := min(bill.interval_end, end), kw, base_kw)
            _close_interval(site)
            start = until
        _draw(site, start, end, kw, base_kw)


def book(site: LiveSite, kwh: float, since: float) -> None:
    """Add to the totals what a meter shows that a car has drawn beyond its estimate `since`."""
    totals, bill, price = site.state.totals, site.state.bill, site.supply.price(site.now)
    totals.energy_kwh += kwh
    if price is None:
        totals.unpriced_kwh += kwh
    else:
        totals.energy_cost += kwh * price
    # What was drawn in earlier intervals must not pass for a peak in this one.
    if since < bill.interval_start:
        kwh *= max(site.now - bill.interval_start, 0.0) / max(site.now - since, MOMENT)
    bill.interval_kwh += kwh


def roll_over(site: LiveSite) -> None:
    """Forget the load of over a day ago, and windows that are over."""
    state = site.state
    oldest = state.now // PROFILE_STEP_SECONDS - _PROFILE_STEPS
    while state.past_kwh and (step := next(iter(state.past_kwh))) < oldest:
        del state.past_kwh[step]
    for line in state.bill.windows.values():
        forget(line, state.bill.interval_start)


def _draw(site: LiveSite, start: float, end: float, kw: float, base_kw: float) -> None:
    state, totals, hours = site.state, site.state.totals, (end - start) / HOUR
    if hours <= 0:
        return
    state.bill.interval_kwh += max(kw + base_kw, 0.0) * hours
    totals.peak_kw = max(totals.peak_kw, kw + base_kw)
    if not kw:
        return
    solar_kw, price = min(kw, max(-base_kw, 0.0)), site.supply.price(start)
    totals.energy_kwh += kw * hours
    totals.energy_cost += solar_kw * hours * site.supply.tariff.export_per_kwh
    if price is None:
        totals.unpriced_kwh += (kw - solar_kw) * hours
    else:
        totals.energy_cost += (kw - solar_kw) * hours * price
    step = int(start // PROFILE_STEP_SECONDS)
    state.past_kwh[step] = state.past_kwh.get(step, 0.0) + kw * hours


def _close_interval(site: LiveSite) -> None:
    """Days and months end with an interval."""
    bill, totals, end = site.state.bill, site.state.totals, site.state.bill.interval_end
    site.supply.demand.close_interval()
    if bill.day_end <= end + MOMENT:
        daily.close_day(site)
    if totals.month_end <= end + MOMENT:
        bill.peaks = {name: PaidPeak() for name in bill.peaks}
        totals.peak_kw, totals.month_end = 0.0, _month_end(site, end + MOMENT)


def _month_end(site: LiveSite, time: float) -> float:
    if site.config.one_billing_period:
        return NEVER
    return billing.month_start(instant(time), site.config.site.time_zone, later=1).timestamp()
