"""Check each road vehicle's drive, its place in the queue and its charge."""

import math
from itertools import pairwise

from chargeyard.check.audit import Audit
from chargeyard.model import Routing
from chargeyard.model.roads import distances_km
from chargeyard.model.tolerance import KW, KWH

# Routing plans are given to the second.
_SECOND = 1.01 / 3600


def check_routing(audit: Audit, routing: Routing) -> dict[str, float]:
    """Check the vehicles and the queues. Returns the summary's figures."""
    audit.only({vehicle.id for vehicle in routing.vehicles}, "vehicle")
    outlets = {o.id: (station.id, o) for station in routing.stations for o in station.outlets}
    queues: dict[str, list[tuple[float, float, float, str]]] = {}
    finishes = {}
    for vehicle, distances in zip(routing.vehicles, distances_km(routing), strict=True):
        name = vehicle.id
        if not (stops := audit.periods.get(name)):
            continue
        stop, finishes[name] = stops[0], stops[0].end
        station_id, outlet = outlets.get(stop.charger_id or "", ("", None))
        if len(stops) > 1 or outlet is None or station_id not in distances:
            audit.blame(name, "does not make one stop at an outlet that a road leads to")
            continue
        km, per_percent = distances[station_id], vehicle.battery_kwh / 100
        level = vehicle.initial_percent * per_percent - km * vehicle.kwh_per_km
        arrival = km / vehicle.speed_kmh
        free = audit.horizon.hours_at(outlet.free_at) if outlet.free_at else 0
        if level < vehicle.min_percent * per_percent - KWH:
            audit.blame(name, f"cannot reach station {station_id!r}")
        if stop.start < max(arrival, free) - _SECOND:
            audit.blame(name, "starts before it arrives or the outlet is free", stop.start)
        if stop.kw > min(vehicle.max_charge_kw, outlet.max_kw or math.inf) + KW:
            audit.blame(name, f"gets {stop.kw:g} kW, more than it or the outlet can", stop.start)
        if level + stop.kwh + 2 * _SECOND * stop.kw < vehicle.max_percent * per_percent - KWH:
            audit.blame(name, "leaves before it is full", stop.end)
        queues.setdefault(outlet.id, []).append((stop.start, stop.end, arrival, name))
    for outlet_id, queue in queues.items():
        for (_, ends, arrived, other), (start, _, arrival, name) in pairwise(sorted(queue)):
            if ends > start + _SECOND:
                audit.blame(name, f"shares outlet {outlet_id!r} with {other!r}", start)
            if arrived > arrival + _SECOND:
                audit.blame(other, f"jumps the queue ahead of {name!r} at outlet {outlet_id!r}")
    return {
        "unserved": audit.accounted_for((vehicle.id for vehicle in routing.vehicles), finishes),
        "mean_finish_hours": sum(finishes.values()) / max(1, len(finishes)),
        "max_finish_hours": max(finishes.values(), default=0),
    }
