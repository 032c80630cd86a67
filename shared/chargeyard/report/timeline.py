"""A row for each vehicle, with its trips, charging and battery, and all batteries in one chart."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from chargeyard.model.problem import Kind
from chargeyard.report.drawing import Chart, Mark, Scale, Shape
from chargeyard.report.lanes import Activity, Lane
from chargeyard.report.view import View
from chargeyard.report.wording import number


class TimelineRow(NamedTuple):
    """One lane as drawn. `keywords` are what the search box finds it by."""

    id: str
    marks: Sequence[Mark]
    battery: Sequence[Shape]
    cells: Sequence[str]
    short: bool
    keywords: str


class Timeline(NamedTuple):
    """The rows, with their column heads and a legend of style and label."""

    title: str
    header: Sequence[str]
    rows: Sequence[TimelineRow]
    legend: Sequence[tuple[str, str]]


_LEGEND = {
    "trip": "Electric trip",
    "combustion": "Combustion trip",
    "drive": "Driving",
    "wait": "Waiting",
    "stay": "Stay",
    "unserved": "Stay not served in full",
    "charge": "Charging (taller is more power)",
}


def timeline(view: View) -> Timeline:
    """Fleets keep their own order; other cars come by arrival, or by outlet and turn."""
    title, header, cells = _COLUMNS[view.problem.kind]
    lanes = sorted(view.lanes, key=_turn) if view.problem.routing else view.lanes
    unserved = set() if view.problem.fleet else {row.id for row in view.plan.unserved}
    top_kw = max((charge.kw or 0 for lane in lanes for charge in lane.of("charge")), default=0)
    rows = []
    for lane in lanes:
        short = lane.id in unserved or lane.ends_low
        marks = [_mark(view, lane, step, top_kw, short=short) for step in lane.activities]
        names = (name for step in lane.activities for name in (step.trip_id, step.charger_id))
        stations = (step.station_id for step in lane.activities)
        keywords = "\n".join(dict.fromkeys(filter(None, (lane.id, *names, *stations))))
        rows.append(
            TimelineRow(lane.id, marks, _battery(view, lane), cells(view, lane), short, keywords)
        )
    styles = {mark.style for row in rows for mark in row.marks}
    legend = [(style, label) for style, label in _LEGEND.items() if style in styles]
    if any(row.battery for row in rows):
        legend.append(("level-area", "Battery, empty to full"))
    return Timeline(title, header, rows, legend)


def battery_chart(view: View) -> Chart | None:
    """Every battery, their mean, and the one that runs lowest. None where levels are unknown."""
    lanes = [lane for lane in view.lanes if lane.initial_percent is not None]
    if not lanes:
        return None
    scale, levels = Scale(view.hours), [_levels(view, lane) for lane in lanes]
    style = "level" if len(lanes) <= 60 else "level faint"
    shapes = [
        Shape(style, scale.line(corners), "" if index else "Each vehicle", lane.id)
        for index, (lane, corners) in enumerate(zip(lanes, levels, strict=True))
    ]
    hours = np.linspace(0, view.hours, 289)
    tables = map(np.array, levels)
    mean = np.mean([np.interp(hours, table[:, 0], table[:, 1]) for table in tables], axis=0)
    shapes.append(
        Shape("mean", scale.line(zip(hours.tolist(), mean.tolist(), strict=True)), "Mean")
    )
    lowest = min(lanes, key=_lowest)
    label = f"Lowest: {lowest.id}, at {_lowest(lowest):z.0f}%"
    shapes.append(Shape("lowest", scale.line(_levels(view, lowest)), label, lowest.id))
    if len(floors := {lane.min_percent for lane in lanes}) == 1 and (floor := floors.pop()):
        line = scale.line([(0, floor), (view.hours, floor)])
        shapes.append(Shape("limit", line, f"Minimum: {floor:g}%"))
    return Chart("Battery", "%", scale, shapes)


def _mark(view: View, lane: Lane, step: Activity, top_kw: float, *, short: bool) -> Mark:
    style: str = step.kind
    if lane.combustion:
        style = "combustion"
    elif short and step.kind == "stay":
        style = "unserved"
    tip = f"{view.clock.span(step.start, step.end)}: {_describe(step)}"
    # A floor on the height keeps a trickle visible.
    height = round(max(step.kw / top_kw, 0.15), 2) if step.kw else None
    text = step.trip_id or (step.station_id if step.kind == "drive" else "")
    return Scale(view.hours).mark(style, (step.start, step.end), tip, text or "", height)


def _describe(step: Activity) -> str:
    parts = [
        {
            "trip": f"trip {step.trip_id}",
            "drive": f"drives to {step.station_id}",
            "wait": f"waits at {step.station_id}",
            "stay": "stay",
            "charge": f"charges at {number(step.kw or 0, 1)} kW",
        }[step.kind]
        + (f" on {step.charger_id}" if step.charger_id else "")
    ]
    if step.km is not None:
        parts.append(f"{number(step.km, 1)} km")
    if step.kwh is not None:
        parts.append(f"{number(step.kwh, 1)} kWh")
    if step.percent_before is not None and step.kind != "wait":
        parts.append(f"battery {step.percent_before:z.0f}% to {step.percent_after:z.0f}%")
    return ", ".join(parts)


def _battery(view: View, lane: Lane) -> list[Shape]:
    if lane.initial_percent is None:
        return []
    return [Shape("level-area", Scale(view.hours).band(_levels(view, lane)))]


def _levels(view: View, lane: Lane) -> list[tuple[float, float]]:
    """The corners within the horizon, beyond which a trip may reach."""
    corners = lane.levels
    times, percents = np.array(corners).T
    first, last = np.interp([0, view.hours], times, percents).tolist()
    return [(0.0, first), *(c for c in corners if 0 < c[0] < view.hours), (view.hours, last)]


def _lowest(lane: Lane) -> float:
    return min(percent for _, percent in lane.levels)


def _turn(lane: Lane) -> tuple[str, str, float]:
    if not lane.activities:
        return "", "", 0
    stop = lane.activities[-1]
    return stop.station_id or "", stop.charger_id or "", stop.start


def _chargers(lane: Lane) -> str:
    return ", ".join(dict.fromkeys(c.charger_id for c in lane.of("charge") if c.charger_id))


def _fleet_cells(_: View, lane: Lane) -> Sequence[str]:
    km = number(sum(trip.km or 0 for trip in lane.of("trip")))
    if lane.combustion:
        return km, "", ""
    return km, f"{_lowest(lane):z.0f}%", f"{lane.levels[-1][1]:z.0f}%"


def _parking_cells(_: View, lane: Lane) -> Sequence[str]:
    wanted, got = lane.wanted_kwh or 0, lane.charged_kwh
    return number(wanted, 1), number(got, 1), f"{got / wanted:.0%}" if wanted else ""


def _booking_cells(view: View, lane: Lane) -> Sequence[str]:
    if not lane.of("charge"):
        return number(lane.wanted_kwh or 0, 1), "", "refused"
    return *_parking_cells(view, lane)[:2], _chargers(lane)


def _routing_cells(view: View, lane: Lane) -> Sequence[str]:
    if not lane.activities:
        return "", "", "stranded"
    full = view.clock.minute(lane.activities[-1].end)
    return number(60 * lane.hours_of("wait")), f"{full:%H:%M}", _chargers(lane)


_COLUMNS: dict[Kind, tuple[str, Sequence[str], Callable[[View, Lane], Sequence[str]]]] = {
    "fleet": ("Trips and charging", ("Vehicle", "km", "Lowest", "At end"), _fleet_cells),
    "parking": ("Stays and charging", ("Session", "Asks kWh", "Gets kWh", "Share"), _parking_cells),
    "booking": ("Reservations", ("Car", "Asks kWh", "Gets kWh", "Charger"), _booking_cells),
    "routing": ("Journeys", ("Vehicle", "Wait min", "Full at", "Outlet"), _routing_cells),
}
