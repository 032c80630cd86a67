"""Where vehicles charge: the stations on the road, and the site's shared chargers."""

from itertools import groupby
from statistics import fmean

from chargeyard.report.lanes import Lane
from chargeyard.report.view import PageTable, View
from chargeyard.report.wording import duration, number


def stations(view: View) -> PageTable:
    """How busy each station of a routing plan is."""
    visitors: dict[str | None, list[Lane]] = {}
    for lane in view.lanes:
        if lane.activities:
            visitors.setdefault(lane.activities[-1].station_id, []).append(lane)
    rows = []
    for station in view.problem.routing.stations if view.problem.routing else ():
        lanes = visitors.get(station.id, [])
        wait = duration(fmean(lane.hours_of("wait") for lane in lanes)) if lanes else ""
        last = view.clock.time(max(lane.activities[-1].end for lane in lanes)) if lanes else ""
        energy = f"{number(sum(lane.charged_kwh for lane in lanes))} kWh"
        rows.append((station.id, str(len(station.outlets)), str(len(lanes)), energy, wait, last))
    header = ("Station", "Outlets", "Vehicles", "Charged", "Mean wait", "Last full")
    return PageTable("Stations", header, rows, (1, 2, 3, 4, 5))


def plug_ins(view: View) -> PageTable:
    """The yard's work list: which vehicle must be on which charger, in order of time."""
    turns = []
    for lane in view.lanes if view.problem.kind in ("fleet", "parking") else ():
        for charger_id, run in groupby(lane.activities, key=lambda step: step.charger_id):
            if charger_id:
                charges = list(run)
                kwh = sum(charge.kwh or 0 for charge in charges)
                turns.append((charges[0].start, charges[-1].end, lane.id, charger_id, kwh))
    rows = [
        (view.clock.span(start, end), name, charger_id, f"{number(kwh, 1)} kWh")
        for start, end, name, charger_id, kwh in sorted(turns)
    ]
    return PageTable(
        "Who is on which charger", ("When", "Vehicle", "Charger", "Charged"), rows, (3,)
    )
