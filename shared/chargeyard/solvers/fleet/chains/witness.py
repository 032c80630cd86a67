"""The test of an assignment at a site where charging is discrete.

Cuts know nothing of shared chargers, minimum power, charge curves or uninterrupted charging. There
a march through time shows that an assignment can really be charged.
"""

from typing import NamedTuple

import numpy as np

from chargeyard.solvers.arrays import Ints
from chargeyard.solvers.charging.board import Board, new_board
from chargeyard.solvers.charging.march import march
from chargeyard.solvers.charging.needs import STAY
from chargeyard.solvers.charging.yard import Yard, build_yard
from chargeyard.solvers.fleet.chains.moves import Move
from chargeyard.solvers.fleet.chains.state import State, read_chain
from chargeyard.solvers.fleet.depot import Depot, Tables
from chargeyard.solvers.fleet.stays import needs_of, write_stays
from chargeyard.solvers.jit import lean_kernel


class Witness(NamedTuple):
    """A yard with room for the stays of any assignment, and a board to march on."""

    yard: Yard
    board: Board
    chain: Ints


def new_witness(depot: Depot) -> Witness:
    """A witness for this depot."""
    yard = build_yard(depot.problem, depot.grid, needs_of(depot, depot.nobody()))
    yard = yard._replace(stays=np.zeros(len(depot.electric) + len(depot.by_start), dtype=STAY))
    return Witness(yard, new_board(yard), np.zeros(len(depot.by_start), dtype=np.int64))


@lean_kernel
def testify(
    tables: Tables, state: State, lists: Ints, move: Move, witness: Witness
) -> tuple[float, float]:
    """The kWh that trips and final levels would lack after the move."""
    yard, first = witness.yard, 0
    for row, vehicle in enumerate(state.electric):
        if vehicle == move[0]:
            chain = lists[0][: move[2]]
        elif vehicle == move[1]:
            chain = lists[1][: move[3]]
        else:
            chain = witness.chain[: read_chain(state, vehicle, witness.chain)]
        entry, end = yard.vehicles[row], first + len(chain) + 1
        entry["target_kwh"] = write_stays(tables, vehicle, chain, yard.stays[first:end])
        entry["first_stay"], entry["end_stay"] = first, end
        for stay in range(first, end):
            yard.stays[stay]["vehicle"] = row
        first = end
    return march(yard, witness.board)
