"""When a fleet is no pool, so that `matching` would not be exact."""

from collections.abc import Iterator

import numpy as np

from chargeyard.model import Fault, Fleet, Problem, Vehicle
from chargeyard.solvers.fleet.tables.depot import TINY
from chargeyard.solvers.grid import build_grid


def differences(problem: Problem) -> Iterator[Fault]:
    """Whatever makes one recharge depend on another, or on the vehicle that it is for."""
    fleet = problem.fleet
    assert fleet is not None
    if not fleet.full_recharge:
        message = "must be true for 'matching', which needs every vehicle to leave full"
        yield Fault("fleet.full_recharge", message)
    elif fleet.vehicles and not any(vehicle.combustion for vehicle in fleet.vehicles):
        yield from _unlike_vehicles(fleet)
        yield from _odd_days(problem, fleet)
        yield from shared_power(problem, "matching")


def _unlike_vehicles(fleet: Fleet) -> Iterator[Fault]:
    model, margin = fleet.vehicles[0], 1 + fleet.reserve_percent / 100
    names = ["max_charge_kw", "efficiency"]
    if any(trip.energy_kwh is None for trip in fleet.trips):
        names.append("kwh_per_km")
    columns = {name: [getattr(vehicle, name) for vehicle in fleet.vehicles] for name in names}
    # Batteries may differ, as long as each is enough for the same trips.
    needs = np.sort([model.kwh_for(trip) * margin for trip in fleet.trips])
    usable = [v.kwh_at(v.max_percent - v.min_percent) + TINY for v in fleet.vehicles]
    columns["battery_kwh"] = needs.searchsorted(usable).tolist()
    for name, column in columns.items():
        if odd := next((n for n, value in enumerate(column) if value != column[0]), None):
            message = "sets it apart from fleet.vehicles[0], and 'matching' needs like vehicles"
            yield Fault(f"fleet.vehicles[{odd}].{name}", message)


def _odd_days(problem: Problem, fleet: Fleet) -> Iterator[Fault]:
    horizon = problem.horizon

    def never_full(v: Vehicle) -> bool:
        hours = horizon.hours - max(0.0, horizon.hours_at(v.available_from or horizon.start))
        lack_kwh = (v.kwh_at(v.max_percent) - v.initial_kwh) / v.efficiency
        return hours < 0 or lack_kwh > hours * (v.max_charge_kw or 0)

    for number, vehicle in enumerate(fleet.vehicles):
        if vehicle.available_until and vehicle.available_until < horizon.end:
            name, cause = "available_until", "stays to the end"
        elif (vehicle.initial_percent or 0) > vehicle.max_percent:
            name, cause = "initial_percent", "starts at or below max_percent"
        elif never_full(vehicle):
            name = "available_from" if vehicle.available_from else "initial_percent"
            cause = "can be full by the end"
        else:
            continue
        yield Fault(f"fleet.vehicles[{number}].{name}", f"'matching' needs a pool that {cause}")
        return


def shared_power(problem: Problem, name: str) -> Iterator[Fault]:
    """Limits that can bind and solar to be shared, which the method `name` cannot honour."""
    if not (problem.site.circuits and problem.fleet):
        return
    grid = build_grid(problem)
    most_kw = np.zeros(len(grid.parent))
    for vehicle in problem.fleet.vehicles:
        most_kw[grid.wiring.path(grid.wiring.number(vehicle.circuit_id))] += (
            vehicle.max_charge_kw or 0
        )
    # An inexact grid holds each slot's highest load, which may hide a short surplus.
    solar = problem.tariff is not None and (grid.base_kw.min() < 0 or not grid.exact)
    for index, circuit in enumerate(problem.site.circuits):
        number, path = grid.wiring.number(circuit.id), f"site.circuits[{index}]"
        if grid.headroom_kw[number].min() < most_kw[number] - TINY:
            field = "limits" if circuit.limits else "limit_kw"
            message = f"can bind, as its vehicles can draw {most_kw[number]:g} kW together"
            yield Fault(f"{path}.{field}", f"{message}; {name!r} cannot honour such a limit")
        if solar and any(row.kw < 0 for row in circuit.base_load):
            yield Fault(f"{path}.base_load", f"{name!r} cannot share out surplus solar power")
