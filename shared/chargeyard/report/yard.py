"""What the yard's staff must do, and which departures have least charge to spare."""

import math
from itertools import groupby
from typing import NamedTuple

from chargeyard.report.lanes import Activity, Lane
from chargeyard.report.view import PageTable, View
from chargeyard.report.wording import duration, number

_MOST_DEPARTURES = 10


class PlugInWindow(NamedTuple):
    """A vehicle's time on one charger, from its first charge there to its last."""

    start: float
    end: float
    vehicle_id: str
    charger_id: str
    kwh: float
    leaves: float  # the site; may be infinite


def plug_ins_of(view: View) -> list[PlugInWindow]:
    """Every plug-in of a fleet or a car park, in order of time."""
    charges = sorted(
        (step.charger_id, step.start, step.end, lane.id, step.kwh or 0, _leaves(lane, step))
        for lane in (view.lanes if view.problem.kind in ("fleet", "parking") else ())
        for step in lane.of("charge")
        if step.charger_id
    )
    found = []
    for (charger_id, name, leaves), group in groupby(charges, lambda row: (row[0], row[3], row[5])):
        rows = list(group)
        kwh = sum(row[4] for row in rows)
        found.append(PlugInWindow(rows[0][1], rows[-1][2], name, charger_id, kwh, leaves))
    return sorted(found)


def plug_ins(view: View) -> PageTable:
    """Which vehicle must be on which charger, in order of time."""
    rows = [
        (view.clock.span(row.start, row.end), row.vehicle_id, row.charger_id, _kwh(row.kwh))
        for row in plug_ins_of(view)
    ]
    header = ("When", "Vehicle", "Charger", "Charged")
    return PageTable("Who is on which charger", header, rows, (3,))


def moves(view: View) -> PageTable:
    """The yard's work list: whom to put on a charger by when, and whom to take off it first."""
    rows, last = [], dict[str, PlugInWindow]()
    for row in plug_ins_of(view):
        before, off, time = last.get(row.charger_id), "", ""
        if before and before.leaves > row.start:
            off = f"{before.vehicle_id}, from {view.clock.time(before.end)}"
            time = duration(max(0.0, row.start - before.end))
        rows.append((view.clock.time(row.start), row.charger_id, off, row.vehicle_id, time))
        last[row.charger_id] = row
    header = ("By", "Charger", "Take off", "Put on", "Time for it")
    return PageTable("Moves in the yard", header, rows, (4,))


def tightest_departures(view: View) -> PageTable:
    """The trips that come back nearest to their vehicle's minimum."""
    batteries = {v.id: v for v in view.problem.fleet.vehicles} if view.problem.fleet else {}
    trips = [
        (trip.percent_after - lane.min_percent, trip.start, lane.id, trip)
        for lane in view.lanes
        for trip in lane.of("trip")
        if trip.percent_after is not None
    ]
    rows = [
        (
            view.clock.time(start),
            trip.trip_id or "",
            name,
            f"{trip.percent_before:z.0f}%",
            f"{trip.percent_after:z.0f}%",
            _kwh(batteries[name].kwh_at(margin)),
        )
        for margin, start, name, trip in sorted(trips, key=lambda row: row[:3])[:_MOST_DEPARTURES]
    ]
    header = ("Leaves", "Trip", "Vehicle", "Leaves with", "Back with", "Above its minimum")
    return PageTable("Departures with the least margin", header, rows, (3, 4, 5))


def _leaves(lane: Lane, charge: Activity) -> float:
    """When the vehicle is next gone from the site."""
    times = [trip.start for trip in lane.of("trip") if trip.start > charge.start]
    return min([*times, *(stay.end for stay in lane.of("stay"))], default=math.inf)


def _kwh(kwh: float) -> str:
    return f"{number(kwh, 1)} kWh"
