"""The sequential heuristic: each vehicle takes its best trips, and then the cheapest power left.

Trips come from a clique search that admits only what the vehicle can charge for. Each vehicle's
charging is the cheapest that the earlier ones leave it, found greedily or, with the option
`charging=flow`, as a minimum-cost flow. The plan as a whole has no guarantee. After Sassi and
Oulamara, "Electric Vehicle Scheduling and Optimal Charging Problem", section 5.2.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from chargeyard.model import Fault, Problem
from chargeyard.solvers.charging.flow import relaxed_charging
from chargeyard.solvers.fleet.result.pace import leaving_time_to_finish
from chargeyard.solvers.fleet.tables.depot import Depot, build_depot
from chargeyard.solvers.fleet.tables.stays import needs_of
from chargeyard.solvers.fleet.turns.greedy import greedy_kw
from chargeyard.solvers.fleet.turns.rounds import HONOURED, Rounds
from chargeyard.solvers.method import Draft, Method
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats, Ints


def _greedy(depot: Depot, vehicle: int, chain: Ints, most_kw: Floats) -> Floats:
    return greedy_kw(depot, vehicle, chain, most_kw, depot.grid.price)


def _flow(depot: Depot, vehicle: int, chain: Ints, most_kw: Floats) -> Floats:
    assignment = depot.nobody()
    assignment[chain] = vehicle
    needs = needs_of(replace(depot, electric=np.array([vehicle])), assignment)
    needs.vehicles["circuit"] = 0
    own_plug = replace(depot.grid, parent=np.array([-1]), headroom_kw=most_kw[None])
    relaxed = relaxed_charging(own_plug, needs)
    assert relaxed is not None
    return np.asarray(relaxed.charging.kw[0])


_SCHEDULES = {"greedy": _greedy, "flow": _flow}


def _schedule_name(name: str) -> str:
    if name not in _SCHEDULES:
        raise ValueError(f"must be {' or '.join(_SCHEDULES)} (got {name!r})")
    return name


def _solar(problem: Problem) -> Iterator[Fault]:
    for index, circuit in enumerate(problem.site.circuits):
        if any(row.kw < 0 for row in circuit.base_load):
            message = "the method 'sequential' cannot price solar power"
            yield Fault(f"site.circuits[{index}].base_load", message)


def _solve(problem: Problem, run: Run) -> Draft:
    depot = build_depot(problem)
    rounds = Rounds(depot, partial(_SCHEDULES[run.options.get("charging", "greedy")], depot))
    rounds.play(leaving_time_to_finish(depot, run))
    return rounds.draft(rounds.kw)


METHOD = Method(_solve, honours=HONOURED, objections=_solar, options={"charging": _schedule_name})
