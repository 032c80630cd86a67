"""The schedule's flow under limits on each phase, which make it a linear program."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chargeyard.live.policy import OutOfTimeError
from chargeyard.live.site.state import Car
from chargeyard.live.site.timeline import HOUR
from chargeyard.live.site.view import LiveSite
from chargeyard.model.phases import PHASES
from chargeyard.solvers.run import LOADING, Run
from chargeyard.solvers.toolkit.arrays import Floats, Ints
from chargeyard.solvers.toolkit.network import Network

# Cars times slots in one program, which is several times slower than a flow of its size.
CELLS = 500
FEWEST_SLOTS = 6
# With more cars than this it would not fit a turn, and among so many the phases even out.
_MOST_CARS = 150
# Lifts the flow's smallest costs, which break ties, above the solver's tolerance.
_COST_SCALE = 1e4


class CarArcs(NamedTuple):
    """The arcs that carry a car's energy in a slot."""

    arc: Ints
    car: Ints
    slot: Ints


def loads_unevenly(site: LiveSite, cars: Sequence[Car]) -> bool:
    """Whether these cars call for the program: some can fill one phase before another."""
    limited = bool(site.limits.phase_rows) and len(cars) <= _MOST_CARS
    return limited and any(len(site.phases(car)) < len(PHASES) for car in cars)


def flow_by_phase(
    site: LiveSite,
    cars: Sequence[Car],
    edges: Floats,
    network: Network,
    arcs: CarArcs,
    *,
    crowding: Floats,
    contested_cost: Floats,
) -> Floats:
    """The cheapest flow on each arc that keeps every phase's limit.

    Later arrivals are taken to load the phases as the cars that are here do. By slot, they may want
    `crowding` of an even site, and each kWh of that costs `contested_cost`.
    """
    with LOADING:
        from chargeyard.solvers.toolkit.highs import Goal, Program

    supply, tails, heads, capacities, costs = network.arrays()
    program = Program()
    flow, balances = (
        program.variables(len(tails), upper=capacities),
        program.rows(len(supply), supply, supply),
    )
    program.add(balances[tails], flow)
    program.add(balances[heads], flow, -1)

    first = len(site.supply.paths)
    shares = np.zeros((len(cars), site.limits.count))
    for number, car in enumerate(cars):
        for row, share in site.rows(car):
            shares[number, row] = share
    shares = shares[:, first:]
    wanted = (np.array([car.energy_kwh for car in cars]) @ shares).reshape(-1, len(PHASES))
    skew = (len(PHASES) * wanted / np.maximum(wanted.sum(1, keepdims=True), 1e-9)).ravel()
    room_kwh = site.room_by_slot_kw(edges)[first:] * np.diff(edges) / HOUR
    contested_kwh = room_kwh * np.minimum(np.outer(skew, crowding), 1)
    contested = program.variables(room_kwh.shape, upper=contested_kwh)
    limits = program.constrain((contested, -1), upper=room_kwh - contested_kwh)
    program.add(limits[:, arcs.slot], flow[arcs.arc], shares[arcs.car].T)

    goal = Goal((flow, _COST_SCALE * costs), (contested, _COST_SCALE * contested_cost))
    solution = program.solve(Run(site.config.budget_seconds, cancelled=site.over), goal)
    if not solution.proven:
        raise OutOfTimeError
    return solution[flow]
