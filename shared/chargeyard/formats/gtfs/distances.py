"""How far each journey goes. GTFS leaves the unit of its distances open, so the map decides."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from chargeyard.formats.gtfs.feed import Feed
from chargeyard.formats.gtfs.journeys import Journey
from chargeyard.formats.reading import Reading
from chargeyard.formats.tables.units import Quantity, Unit, unit_named
from chargeyard.model.errors import invalid

Point = tuple[float, float]

_EARTH_RADIUS_KM = 6371.0088
_UNITS = [unit for name in ("m", "km", "mi", "ft") if (unit := unit_named(name, Quantity.DISTANCE))]
# A stated length over that of its shape, and over the straight lines between its stops. Each range
# is narrower than the 1.61 between a mile and a kilometre, so at most one unit fits.
_ALONG_SHAPE = (0.8, 1.25)
_BETWEEN_STOPS = (0.95, 1.5)
# Roads are longer than straight lines, but seldom by more than this.
_MOST_DETOUR = 1.5


class Mileage(NamedTuple):
    """Kilometres by journey, where the stops are, and how much longer than straight routes run."""

    journeys: dict[str, float]
    stops: dict[str, Point]
    detour: float

    def empty_km(self, first: Journey, second: Journey) -> float:
        """From the end of one journey to the start of the next."""
        ends = (first.calls[-1].stop, second.calls[0].stop)
        return self.detour * _path_km([self.stops[stop] for stop in ends if stop in self.stops])


def measure(feed: Feed, journeys: Sequence[Journey], reading: Reading) -> Mileage:
    """Each journey's length: as stated, else along its shape, else from stop to stop."""
    shapes = _shape_km(feed, {journey.shape for journey in journeys})
    drawn = {j.id: shapes[j.shape] for j in journeys if shapes.get(j.shape)}
    rows = feed.rows("stops", ("stop_id",), ("stop_lat", "stop_lon")) if feed.has("stops") else ()
    stops = {name: point for _, (name, *position) in rows if (point := _point(*position))}
    straight = _straight_km(stops, journeys)
    stated = {j.id: length for j in journeys if (length := _stated(j))}
    unit, checked = _unit(feed, stated, drawn, straight, reading) if stated else (Unit(""), False)
    found, sources = {}, Counter[str]()
    for journey in journeys:
        name, km = journey.id, unit.convert(stated.get(journey.id, 0))
        if km and not (checked and _absurd(km, drawn.get(name), straight.get(name))):
            source = f"from shape_dist_traveled in {unit.name}"
            source += ", which fits the geometry" if checked else ", as --unit says"
        elif name in drawn:
            km, source = drawn[name], "measured along the shape"
        elif name in straight:
            km, source = straight[name], "measured straight from stop to stop, which is too short"
        else:
            cause = f"{name!r} has no shape_dist_traveled, shape or stops with a position"
            raise invalid(feed.place("trips", journey.line), f"{cause}, so no distance")
        found[name] = km
        sources[source] += 1
    for source, count in sources.items():
        reading.note(f"  {count:,} distances {source}")
    detour = median([found[name] / km for name, km in straight.items() if km] or [1])
    return Mileage(found, stops, min(max(detour, 1), _MOST_DETOUR))


def _stated(journey: Journey) -> float:
    first, last = journey.calls[0].along, journey.calls[-1].along
    return max((last or 0) - (first or 0), 0)


def _absurd(km: float, drawn: float | None, straight: float | None) -> bool:
    """Whether one journey is far off in the unit that fits the others, as in merged feeds."""
    if drawn:
        return km > 1.5 * drawn or km < 0.7 * min(straight or 0, drawn)
    return bool(straight and straight > 1 and not 0.7 * straight < km < 20 * straight)


def _unit(
    feed: Feed,
    stated: Mapping[str, float],
    drawn: Mapping[str, float],
    straight: Mapping[str, float],
    reading: Reading,
) -> tuple[Unit, bool]:
    """The unit of `shape_dist_traveled`, and whether the geometry bears it out."""
    fitting = _fitting(stated, drawn, _ALONG_SHAPE) or _fitting(stated, straight, _BETWEEN_STOPS)
    for name, text in reading.units.offered("trips")[::-1]:
        if name in ("distance_km", "distance", "shape_dist_traveled"):
            reading.units.use("trips", name, text)
            if not (unit := unit_named(text, Quantity.DISTANCE)):
                raise invalid("--unit", f"{text!r} is not one of m, km, mi and ft")
            if fitting and fitting != unit:
                reading.note(f"  warning: the geometry says {fitting.name}, not {unit.name}")
            return unit, unit == fitting
    if not fitting:
        cause = "the shapes and stops do not show the unit of shape_dist_traveled"
        raise invalid(feed.place("stop_times"), f"{cause}: pass --unit distance_km=m, km, mi or ft")
    return fitting, True


def _fitting(
    stated: Mapping[str, float], measured: Mapping[str, float], limits: tuple[float, float]
) -> Unit | None:
    ratios = [length / measured[name] for name, length in stated.items() if measured.get(name)]
    typical = median(ratios) if ratios else 0
    return next((unit for unit in _UNITS if limits[0] <= unit.convert(typical) <= limits[1]), None)


def _shape_km(feed: Feed, wanted: set[str]) -> dict[str, float]:
    shapes: dict[str, list[tuple[int, Point]]] = defaultdict(list)
    columns = ("shape_id", "shape_pt_sequence", "shape_pt_lat", "shape_pt_lon")
    for line, (name, order, *position) in (
        feed.rows("shapes", columns) if feed.has("shapes") else ()
    ):
        if name in wanted:
            if not (order.isdecimal() and (point := _point(*position))):
                raise invalid(feed.place("shapes", line), "needs a sequence number and a position")
            shapes[name].append((int(order), point))
    return {name: _path_km([p for _, p in sorted(points)]) for name, points in shapes.items()}


def _straight_km(stops: Mapping[str, Point], journeys: Sequence[Journey]) -> dict[str, float]:
    patterns = {journey.id: tuple(call.stop for call in journey.calls) for journey in journeys}
    lengths = {
        pattern: _path_km(points)
        for pattern in set(patterns.values())
        if len(points := [stops[stop] for stop in pattern if stop in stops]) > 1
    }
    return {name: lengths[pattern] for name, pattern in patterns.items() if pattern in lengths}


def _point(latitude: str, longitude: str) -> Point | None:
    try:
        north, east = float(latitude), float(longitude)
    except ValueError:
        return None
    on_earth = abs(north) <= 90 and abs(east) <= 180 and (north, east) != (0, 0)
    return (math.radians(north), math.radians(east)) if on_earth else None


def _path_km(points: Sequence[Point]) -> float:
    """The length of a line on the globe, by the haversine formula."""
    total = 0.0
    for (north_a, east_a), (north_b, east_b) in pairwise(points):
        across = math.cos(north_a) * math.cos(north_b) * math.sin((east_b - east_a) / 2) ** 2
        total += math.asin(min(math.sqrt(math.sin((north_b - north_a) / 2) ** 2 + across), 1))
    return 2 * _EARTH_RADIUS_KM * total
