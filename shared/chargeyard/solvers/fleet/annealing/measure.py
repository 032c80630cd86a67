"""What one chain of trips needs, and what all chains together ask beyond the cuts."""

from chargeyard.solvers.charging.site import curve_kw
from chargeyard.solvers.fleet.annealing.cuts import Cuts
from chargeyard.solvers.fleet.tables.depot import TINY, DepotTables
from chargeyard.solvers.fleet.tables.stays import write_stays
from chargeyard.solvers.toolkit.arrays import Floats, Ints, Row, Table
from chargeyard.solvers.toolkit.jit import lean_kernel

# A trip's thinness is this at no margin, and falls with this power of the battery's share used.
_THINNEST = 100.0
_STEEPNESS = 8


@lean_kernel
def chain_missing(
    tables: DepotTables, edges: Floats, vehicle: int, chain: Ints, stays: Table, floors: Floats
) -> tuple[float, float]:
    """The kWh that it lacks at the end (-1 if it runs flat) and its thinness, were it alone.

    Leaves its stays in `stays`, each floor raised to what later ones imply, and in `floors` the
    same for getting as near to the final level as it can.
    """
    target = write_stays(tables, vehicle, chain, stays)
    v, reach, thinness, last = tables.vehicles[vehicle], 0.0, 0.0, len(chain)
    kw, curved = v["max_kw"], len(tables.curves) > 0 and v["end_point"] > v["first_point"]
    for index in range(last + 1):
        stay = stays[index]
        hours = edges[stay["end_slot"]] - edges[stay["first_slot"]]
        if curved:
            reach = _along_curve(tables.curves, edges, v, stay, reach)
        else:
            reach = min(stay["most_kwh"], reach + kw * hours)
        if reach < stay["least_kwh"] - TINY:
            return -1.0, 0.0
        if index < last:
            back_kwh = stays[index + 1]["offset_kwh"] + reach
            used = (v["high_kwh"] - back_kwh) / max(v["high_kwh"] - v["low_kwh"], TINY)
            thinness += min(max(used, 0.0), 1.0) ** _STEEPNESS
    floors[last] = max(stays[last]["least_kwh"], min(target, reach))
    for index in range(last, 0, -1):
        stay, before = stays[index], stays[index - 1]
        most = kw * (edges[stay["end_slot"]] - edges[stay["first_slot"]])
        before["least_kwh"] = max(before["least_kwh"], stay["least_kwh"] - most)
        floors[index - 1] = max(before["least_kwh"], floors[index] - most)
    return max(0.0, target - reach) * v["efficiency"], _THINNEST * thinness


@lean_kernel
def _along_curve(curves: Floats, edges: Floats, vehicle: Row, stay: Row, drawn: float) -> float:
    """The most that a vehicle with a curve can have drawn by the end of a stay."""
    slowest_kw, end, most = vehicle["max_kw"], stay["end_slot"], stay["most_kwh"]
    for point in range(vehicle["first_point"], vehicle["end_point"]):
        slowest_kw = min(slowest_kw, curves[point, 1])
    for slot in range(stay["first_slot"], end):
        if drawn + slowest_kw * (edges[end] - edges[slot]) >= most:
            return float(most)
        hours, level = edges[slot + 1] - edges[slot], stay["offset_kwh"] + drawn
        drawn += hours * curve_kw(curves, vehicle, level, hours, vehicle["max_kw"])
    return float(min(drawn, most))


@lean_kernel
def chain_draws(
    cuts: Cuts,
    cut_row: int,
    kw: float,
    stays: Table,
    floors: Floats,
    total: Floats,
    draws: Floats,
) -> None:
    """The least that a chain draws inside each column: all it can outside, the rest when due."""
    free_hours, counts_target = cuts.free_hours[cut_row], cuts.counts_target
    for column in range(len(draws)):
        total[column] = draws[column] = 0.0
    for index in range(len(stays)):
        stay = stays[index]
        before, after = free_hours[stay["first_slot"]], free_hours[stay["end_slot"]]
        least, most, more = stay["least_kwh"], stay["most_kwh"], floors[index] - stay["least_kwh"]
        for column in range(len(draws)):
            outside = min(most, total[column] + kw * (after[column] - before[column]))
            total[column] = max(outside, least + counts_target[column] * more)
            draws[column] += total[column] - outside
    for column in range(len(draws)):
        draws[column] -= cuts.counts_room[column] * total[column]


@lean_kernel
def tightest(parts: Table, excess: Floats, worst: Floats) -> None:
    """From a branch's excess by column, its largest for each trunk part."""
    first = 0
    for part in range(len(parts)):
        largest = excess[first]
        for column in range(first + 1, parts[part]["end"]):
            largest = max(largest, excess[column])
        worst[part], first = largest, parts[part]["end"]


@lean_kernel
def add_cuts(groups: Table, parts: Table, overall: Floats, own: Floats, figures: Floats) -> None:
    """Set `figures` to `own` plus each group's largest excess, from that of each trunk part."""
    copy(own, figures)
    first = 0
    for group in groups:
        excess = 0.0
        for part in range(first, group["end"]):
            excess = max(excess, overall[part] * parts[part]["scale"])
        figures[group["figure"]] += group["weight"] * excess
        first = group["end"]


@lean_kernel
def copy(source: Floats, target: Floats) -> None:
    """`target[:] = source`, which would make a temporary array."""
    for index in range(len(source)):
        target[index] = source[index]
