"""Each day's actual figures, beside what the day-ahead plans expected of it."""

from datetime import datetime, time, timedelta
from functools import reduce
from zoneinfo import ZoneInfo

import numpy as np

from chargeyard.check.load import loads
from chargeyard.live.site.bill import KEPT_DAYS, DayAccount, DayFigures, PlannedInterval
from chargeyard.live.site.timeline import HOUR, MOMENT, pieces_of
from chargeyard.live.site.view import LiveSite
from chargeyard.model import Plan, Problem, billing
from chargeyard.model.charge import charges_of


def open_day(site: LiveSite, start: float) -> None:
    """Count from `start` until the next midnight."""
    bill, zone = site.state.bill, ZoneInfo(site.config.site.time_zone)
    tomorrow = datetime.fromtimestamp(start + MOMENT, zone).date() + timedelta(days=1)
    bill.day_start, bill.day_end = start, datetime.combine(tomorrow, time(), zone).timestamp()
    bill.day_peak_kw, bill.opening = 0.0, _totals(site)
    bill.planned = [row for row in bill.planned if row.end > start]


def close_day(site: LiveSite) -> None:
    """Put the day that is over on the list, and begin the next."""
    bill = site.state.bill
    bill.days = [*bill.days[1 - KEPT_DAYS :], running_day(site)._replace(end=bill.day_end)]
    open_day(site, bill.day_end)


def running_day(site: LiveSite) -> DayAccount:
    """Today so far, beside the plan for all of today."""
    bill = site.state.bill
    if not bill.day_end:
        open_day(site, site.now)
    actual = DayFigures._make(a - b for a, b in zip(_totals(site), bill.opening, strict=True))
    rows = [row.figures for row in bill.planned if row.start < bill.day_end]
    date = datetime.fromtimestamp(bill.day_end - 1, ZoneInfo(site.config.site.time_zone)).date()
    return DayAccount(
        str(date),
        bill.day_start,
        site.now,
        actual._replace(billed_peak_kw=bill.day_peak_kw),
        reduce(DayFigures.plus, rows) if rows else None,
    )


def expect(site: LiveSite, problem: Problem, plan: Plan) -> None:
    """Note what a day-ahead plan expects. It replaces earlier ones, but not for time gone by."""
    bill, rows = site.state.bill, _intervals(problem, plan, site.supply.demand.minutes)
    past = [row for row in bill.planned if site.due(row.end)]
    since = max(past[-1].end if past else 0.0, bill.day_start)
    if rows := [row for row in rows if row.end > since + MOMENT]:
        start, end = rows[0].start, rows[-1].end
        before = [_cut(row, row.start, start) for row in bill.planned if row.start < start]
        after = [_cut(row, end, row.end) for row in bill.planned if row.end > end]
        bill.planned = [*before, *rows, *after]


def _totals(site: LiveSite) -> DayFigures:
    t = site.state.totals
    return DayFigures(t.energy_kwh, t.energy_cost, t.demand_cost, t.trips, t.unserved)


def _cut(row: PlannedInterval, start: float, end: float) -> PlannedInterval:
    start, end, figures = max(start, row.start), min(end, row.end), row.figures
    share = (end - start) / (row.end - row.start)
    kwh, cost = figures.energy_kwh * share, figures.energy_cost * share
    return PlannedInterval(start, end, figures._replace(energy_kwh=kwh, energy_cost=cost))


def _intervals(problem: Problem, plan: Plan, minutes: int) -> list[PlannedInterval]:
    """The plan's figures by demand interval, reckoned as the live site's are."""
    horizon, tariff, origin = problem.horizon, problem.tariff, problem.horizon.start.timestamp()
    load = loads(problem, charges_of(horizon, plan.schedules))[0]
    whole = billing.interval_edges(horizon.start, horizon.hours, minutes, problem.site.time_zone)
    edges = whole.clip(0, horizon.hours)
    peaks = billing.interval_means_kw(load.edges, load.charging_kw + load.base_kw, whole)
    prices = np.array(pieces_of(tariff.prices if tariff else ())).reshape(-1, 4)
    changes = ((prices[:, 0] - origin) / HOUR).clip(0, horizon.hours)
    cuts = np.unique(np.concatenate([load.edges, edges, changes]))
    rows = load.edges.searchsorted(cuts[:-1], "right") - 1
    kwh = load.charging_kw[rows] * np.diff(cuts)
    energy_cost, demand_cost = np.zeros(len(kwh)), np.zeros(len(peaks))
    if tariff is not None:
        solar_kwh = np.minimum(kwh, np.maximum(-load.base_kw[rows], 0) * np.diff(cuts))
        price = prices[changes.searchsorted(cuts[:-1], "right") - 1, 2]
        energy_cost = (kwh - solar_kwh) * price + solar_kwh * tariff.export_per_kwh
        for charge in billing.demand_charges(tariff):
            billed = peaks * billing.covered(charge, horizon.start, whole)
            paid = np.maximum.accumulate(np.append(charge.peak_so_far_kw, billed))
            demand_cost += charge.per_kw * np.diff(paid)
    assigned, trips = (
        {row.trip_id for row in plan.assignments},
        problem.fleet and problem.fleet.trips,
    )
    served, unserved = (
        np.histogram(
            [horizon.hours_at(t.start) for t in trips or () if (t.id in assigned) == has], edges
        )[0]
        for has in (True, False)
    )
    sums = (np.add.reduceat(each, cuts.searchsorted(edges[:-1])) for each in (kwh, energy_cost))
    columns = (each.tolist() for each in (*sums, demand_cost, served, unserved, peaks))
    times = (origin + np.round(edges * HOUR, 6)).tolist()
    return list(map(PlannedInterval, times, times[1:], map(DayFigures, *columns)))
