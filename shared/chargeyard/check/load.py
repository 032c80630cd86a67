"""The load on each circuit over time, and the bill for it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from chargeyard.check.audit import Audit
from chargeyard.model import Circuit, Horizon, PowerInterval, Problem, billing
from chargeyard.model.charge import Charge
from chargeyard.model.overlaps import lowest_limits
from chargeyard.model.tolerance import KW
from chargeyard.model.wiring import Wiring

Floats = NDArray[np.float64]
Span = tuple[float, float, float]


@dataclass(frozen=True)
class Load:
    """One circuit from each of `edges`, in hours, to the next. It includes those below it."""

    circuit_id: str
    edges: Floats
    charging_kw: Floats
    base_kw: Floats
    limit_kw: Floats


def loads(problem: Problem, charges: Mapping[str, Sequence[Charge]]) -> list[Load]:
    """The load on every circuit, the root first."""
    wiring, horizon = Wiring(problem.site), problem.horizon
    own = _own_circuits(problem)
    of_charger = {charger.id: charger.circuit_id for charger in problem.site.chargers}
    charging: list[list[Span]] = [[] for _ in wiring.circuits]
    for name, row in charges.items():
        for charge in row:
            circuit_id = of_charger.get(charge.charger_id or "", own.get(name))
            charging[wiring.number(circuit_id)].append(charge[:3])
    base = [_spans(horizon, circuit.base_load) for circuit in wiring.circuits]
    for number in range(len(wiring.circuits) - 1, 0, -1):
        charging[wiring.parents[number]] += charging[number]
        base[wiring.parents[number]] += base[number]
    return [_load(horizon, *parts) for parts in zip(wiring.circuits, charging, base, strict=True)]


def check_load(audit: Audit) -> dict[str, float]:
    """Check every circuit's limit. Returns the energy, cost and peak."""
    every = loads(audit.problem, audit.charges)
    for load in every:
        # Where the building alone breaks a limit, all a plan can do is add nothing.
        room = np.maximum(load.limit_kw - load.base_kw, 0)
        for k in np.flatnonzero(load.charging_kw > room + KW)[:1]:
            message = (
                f"circuit {load.circuit_id!r} carries {load.charging_kw[k] + load.base_kw[k]:.3f} "
                f"kW, above its limit of {load.limit_kw[k]:g} kW,"
            )
            audit.fault("schedules", message, load.edges[k])
    return bill(audit.problem, every[0])


def bill(problem: Problem, root: Load) -> dict[str, float]:
    """The figures of `Summary` that follow from the load on the root circuit."""
    hours, tariff = np.diff(root.edges), problem.tariff
    site_kw = root.charging_kw + root.base_kw
    peak = billed_peak = float(site_kw.max(initial=0))
    energy_cost = demand_cost = 0.0
    if tariff is not None:
        solar_kw = np.minimum(root.charging_kw, np.maximum(-root.base_kw, 0))
        at = problem.horizon.hours_at
        prices = np.array(sorted((at(p.start), at(p.end), p.per_kwh) for p in tariff.prices))
        bought = np.concatenate(([0], np.cumsum((root.charging_kw - solar_kw) * hours)))
        starts, ends = (np.interp(prices[:, side], root.edges, bought) for side in (0, 1))
        energy_cost = float((ends - starts) @ prices[:, 2])
        energy_cost += float(solar_kw @ hours) * tariff.export_per_kwh
        zone, start = problem.site.time_zone, problem.horizon.start
        peaks = billing.peaks_kw(tariff, zone, start, root.edges, site_kw)
        billed_peak, demand_cost = peaks[0], billing.demand_cost(tariff, peaks)
    return {
        "energy_kwh": float(root.charging_kw @ hours),
        "cost": energy_cost + demand_cost,
        "energy_cost": energy_cost,
        "demand_cost": demand_cost,
        "peak_kw": peak,
        "billed_peak_kw": billed_peak,
    }


def _own_circuits(problem: Problem) -> dict[str, str | None]:
    if problem.fleet is not None:
        return {vehicle.id: vehicle.circuit_id for vehicle in problem.fleet.vehicles}
    if problem.parking is not None:
        return {session.id: session.circuit_id for session in problem.parking.sessions}
    return {}


def _spans(horizon: Horizon, intervals: Iterable[PowerInterval]) -> list[Span]:
    return [(horizon.hours_at(row.start), horizon.hours_at(row.end), row.kw) for row in intervals]


def _load(horizon: Horizon, circuit: Circuit, charging: list[Span], base: list[Span]) -> Load:
    tables = [
        np.array(spans, dtype=np.float64).reshape(-1, 3)
        for spans in (charging, base, _spans(horizon, lowest_limits(circuit.limits)))
    ]
    for table in tables:
        table[:, :2] = table[:, :2].clip(0, horizon.hours)
    edges = np.unique(np.concatenate([[0, horizon.hours], *(t[:, :2].ravel() for t in tables)]))
    limit = np.full(len(edges) - 1, np.inf if circuit.limit_kw is None else circuit.limit_kw)
    for (first, last), kw in zip(
        edges.searchsorted(tables[2][:, :2]), tables[2][:, 2], strict=True
    ):
        limit[first:last] = np.minimum(limit[first:last], kw)
    return Load(circuit.id, edges, _summed(edges, tables[0]), _summed(edges, tables[1]), limit)


def _summed(edges: Floats, spans: Floats) -> Floats:
    rise, fall = (
        np.bincount(edges.searchsorted(spans[:, side]), spans[:, 2], len(edges)) for side in (0, 1)
    )
    return np.cumsum(rise - fall, dtype=np.float64)[:-1]
