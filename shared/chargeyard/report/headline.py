"""The top of the page: the figures that matter, and what the depot must act on."""

from collections import Counter
from collections.abc import Iterator
from statistics import fmean
from typing import NamedTuple

import numpy as np

from chargeyard.model.tolerance import KW
from chargeyard.report import wording
from chargeyard.report.view import PageTable, View, hours_at_limit
from chargeyard.report.wording import count, duration, number, power, share


class Card(NamedTuple):
    """One large figure."""

    label: str
    value: str
    unit: str
    remark: str
    good: bool = False


def cards(view: View) -> list[Card]:
    """Cost, peak, the kind's own goal, and how near the best the plan is."""
    if view.problem.routing is not None:
        return [*_journeys(view), _quality(view)]
    return [_cost(view), _peak(view), _work(view), _quality(view)]


def attention(view: View) -> list[PageTable]:
    """What is left undone, and why."""
    return [table for table in (_unserved(view), _low_at_the_end(view)) if table.rows]


def goals(view: View) -> PageTable:
    """Each goal with its value and bound."""
    rows = [
        (
            f"{rank}. {wording.label(view.problem, goal.name)}",
            wording.amount(view.problem, goal.name, goal.value),
            wording.proof(view.problem, goal),
        )
        for rank, goal in enumerate(view.plan.objectives, start=1)
        if goal.name != "cost" or view.problem.tariff is not None
    ]
    return PageTable("Goals, in order of priority", ("Goal", "This plan", "Proof"), rows, (1,))


def figures(view: View) -> PageTable:
    """The figures that are no goal."""
    problem, named = view.problem, {goal.name for goal in view.plan.objectives}
    rows = [
        (wording.label(problem, name), wording.amount(problem, name, getattr(view.summary, name)))
        for name in wording.figures(problem, view.summary)
        if name not in named
    ]
    return PageTable("Other figures", ("Figure", "This plan"), rows, (1,))


def _cost(view: View) -> Card:
    summary, tariff = view.summary, view.problem.tariff
    energy = number(summary.energy_kwh or 0)
    if tariff is None:
        return Card("Energy charged", energy, "kWh", "no tariff was given, so there is no cost")
    cost = summary.cost or 0
    saving = wording.saving(view.problem, summary)
    saves = summary.on_arrival_cost is not None and summary.on_arrival_cost >= cost + 0.005
    return Card("Cost", number(cost, 2), tariff.currency, saving or f"for {energy} kWh", saves)


def _peak(view: View) -> Card:
    root, peak = view.loads[0], view.summary.peak_kw or 0
    first = int(np.argmax(root.charging_kw + root.base_kw >= peak - KW))
    remark = f"first at {view.clock.time(float(root.edges[first]))}" if peak else "nothing is drawn"
    if hours := hours_at_limit(root):
        remark = f"at the site's limit for {duration(hours)}"
    elif np.isfinite(limit := float(root.limit_kw[first])):
        remark += f"; the limit is {power(limit)} kW"
    tariff, billed = view.problem.tariff, view.summary.billed_peak_kw
    if tariff and tariff.demand_interval_minutes and billed is not None:
        remark += f"; billed as {power(billed)} kW over {tariff.demand_interval_minutes} minutes"
    return Card("Peak load", power(peak), "kW", remark)


def _work(view: View) -> Card:
    problem, summary = view.problem, view.summary
    if problem.fleet is not None:
        total = sum(trip.km or 0 for lane in view.lanes for trip in lane.of("trip"))
        km = summary.electric_km or 0
        remark = f"{share(km / total)} of the {number(total)} km driven" if total else "no driving"
        return Card("Electric distance", number(km), "km", remark)
    wanted = sum(lane.wanted_kwh or 0 for lane in view.lanes)
    # A booked block lasts whole steps, and so may offer more than was asked for.
    got = sum(min(lane.charged_kwh, lane.wanted_kwh or 0) for lane in view.lanes)
    remark = f"{number(got)} of the {number(wanted)} kWh asked for"
    name = "revenue" if problem.parking is not None else "profit"
    value = number(getattr(summary, name) or 0, wording.decimals(problem, name))
    return Card(wording.label(problem, name), value, wording.unit(problem, name), remark)


def _journeys(view: View) -> Iterator[Card]:
    served = [lane for lane in view.lanes if lane.activities]
    if not served:
        return
    driving, waiting, charging = (
        [lane.hours_of(kind) for lane in served] for kind in ("drive", "wait", "charge")
    )
    mean, last = view.summary.mean_finish_hours or 0, view.summary.max_finish_hours or 0
    remark = f"with {duration(fmean(driving))} driving and {duration(fmean(charging))} charging"
    yield Card("Mean time to a full battery", duration(mean), "", remark)
    yield Card("Last vehicle full", view.clock.time(last), "", f"{duration(last)} after the start")
    remark = f"the longest is {duration(max(waiting))}" if any(waiting) else "no vehicle waits"
    yield Card("Mean wait in a queue", duration(fmean(waiting)), "", remark)


def _quality(view: View) -> Card:
    title, goal = "Gap to the best possible", wording.first_open_goal(view.plan.objectives)
    if not view.plan.objectives:
        return Card(title, "Unknown", "", "the plan states no goals")
    if goal is None:
        return Card(title, "None", "", "proven optimal on every goal", good=True)
    name = wording.label(view.problem, goal.name).lower()
    if goal.bound is None:
        return Card(title, "Unknown", "", f"the method proves no bound on {name}")
    last_digit = 10 ** -wording.decimals(view.problem, goal.name)
    distance = wording.amount(
        view.problem, goal.name, max(abs(goal.value - goal.bound), last_digit)
    )
    remark = f"on {name}: at most {distance} is left to gain"
    if goal.name == "unserved":
        return Card(title, distance, "more", "could be served, at the very most")
    if not goal.bound:
        # As a share, any distance from a bound of zero is 100%.
        return Card(title, distance, "", f"at the very most, on {name}")
    return Card(title, share(goal.gap or 0), "", remark)


def _unserved(view: View) -> PageTable:
    problem, listed = view.problem, view.plan.unserved
    work, at = wording.WORK[problem.kind], problem.horizon.hours_at
    if problem.fleet is not None:
        spans = {trip.id: (at(trip.start), at(trip.end)) for trip in problem.fleet.trips}
    else:
        spans = {lane.id: (s.start, s.end) for lane in view.lanes for s in lane.of("stay")}
    columns = {
        work.noun.capitalize(): [row.id for row in listed],
        "When": [view.clock.span(*spans[row.id]) if row.id in spans else "" for row in listed],
        "Short by": [
            f"{number(r.shortfall_kwh, 1)} kWh" if r.shortfall_kwh else "" for r in listed
        ],
        "Reason": [wording.REASONS[row.reason] for row in listed],
        "Detail": [row.detail for row in listed],
    }
    causes = Counter(columns["Reason"]).most_common()
    remark = " ".join(f"{cause}: {times:,}." for cause, times in causes) if len(listed) > 5 else ""
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    rows = list(zip(*columns.values(), strict=True))
    return PageTable(
        f"{count(len(listed), work.noun)} {work.unserved}", list(columns), rows, (), remark
    )


def _low_at_the_end(view: View) -> PageTable:
    rows = [
        (lane.id, f"{lane.levels[-1][1]:z.1f}%", f"{lane.final_percent:.1f}%")
        for lane in view.lanes
        if lane.ends_low
    ]
    missing = wording.amount(view.problem, "missing_kwh", view.summary.missing_kwh or 0)
    title = f"{count(len(rows), 'vehicle')} below target at the end"
    return PageTable(
        title, ("Vehicle", "Ends at", "Target"), rows, (), f"In all, {missing} is missing."
    )
