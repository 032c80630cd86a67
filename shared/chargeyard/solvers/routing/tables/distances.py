"""The distances of a routing problem as arrays, from its tables and from its road graph."""

from itertools import chain
from typing import NamedTuple

import numpy as np

from chargeyard.model import Routing
from chargeyard.model.roads import RoadMap, road_map
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats, Ints, ranges

_MOST_FROM_ROADS = 2_000_000


class Distances(NamedTuple):
    """Pairs of a vehicle and a station with an outlet. Each vehicle's nearest is among them."""

    vehicle: Ints
    station: Ints
    km: Floats
    complete: bool


def find_distances(routing: Routing, run: Run) -> Distances:
    """Every distance, unless searching the road graph takes longer than `run` has."""
    numbers = {station.id: number for number, station in enumerate(routing.stations)}
    tables = [vehicle.distances_km for vehicle in routing.vehicles]
    vehicle = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    station = np.fromiter(map(numbers.__getitem__, chain.from_iterable(tables)), np.int64)
    km = np.fromiter(chain.from_iterable(table.values() for table in tables), np.float64)
    complete = True
    if any(row.node for row in routing.vehicles):
        more = _by_road(routing, run)
        vehicle, station = np.append(vehicle, more.vehicle), np.append(station, more.station)
        km, complete = np.append(km, more.km), more.complete
    serves = np.array([bool(row.outlets) for row in routing.stations], dtype=bool)
    kept = serves[station]
    return Distances(vehicle[kept], station[kept], km[kept], complete)


def _by_road(routing: Routing, run: Run) -> Distances:
    roads = road_map(routing)
    placed = [(n, roads.origins[row.node]) for n, row in enumerate(routing.vehicles) if row.node]
    vehicles, origins = np.array(placed).T
    table = _searched(roads, run, len(vehicles))
    # A row for each vehicle whose origin has been searched, or all if the stations have been.
    rows = np.flatnonzero(origins < len(table))
    row, station = ranges(np.zeros_like(rows), np.full(len(rows), table.shape[1]))
    row = rows[row]
    other = station != roads.nearest[origins[row]]
    row, station = row[other], station[other]
    km = np.append(roads.nearest_km[origins], table[origins[row], station])
    station = np.append(roads.nearest[origins], station)
    vehicle, found = np.append(vehicles, vehicles[row]), np.isfinite(km)
    complete = table.size == len(roads.origins) * len(roads.stations)
    return Distances(vehicle[found], station[found], km[found], complete)


def _searched(roads: RoadMap, run: Run, vehicles: int) -> Floats:
    """Km by origin and station, for as many of the one or the other as time and memory allow."""
    each = len(roads.origins if roads.by_station else roads.stations)
    pairs = vehicles * len(roads.stations)
    lines: list[Floats] = []
    for number in range(int(roads.searches * min(1, _MOST_FROM_ROADS / max(1, pairs)))):
        if run.over():
            break
        lines.append(roads.search(number))
    table = np.array(lines, dtype=np.float64).reshape(len(lines), each)
    return table.T if roads.by_station else table
