"""Where vehicles on the road charge."""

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
