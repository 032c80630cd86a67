"""The site's load when every visitor draws its energy as early as the circuits allow."""

import numpy as np

from chargeyard.solvers.charging.needs import Needs
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.parking.max_flow.network import Offers, PowerNetwork
from chargeyard.solvers.parking.tables.lot import ParkingLot
from chargeyard.solvers.toolkit.arrays import Floats


def earliest_load_kw(grid: Grid, needs: Needs) -> Floats:
    """By slot, for vehicles with one stay and a plug each. It holds all the energy that fits."""
    vehicles, stays = needs.vehicles, needs.stays
    kwh, nothing = vehicles["target_kwh"].copy(), np.zeros(len(vehicles))
    lot = ParkingLot(
        circuit=vehicles["circuit"].copy(),
        first_slot=stays["first_slot"].copy(),
        end_slot=stays["end_slot"].copy(),
        max_kw=vehicles["max_kw"].copy(),
        energy_kwh=kwh,
        worth=nothing,
        hours=grid.hours,
        parent=grid.parent,
        headroom_kw=grid.headroom_kw,
    )
    by_time = Offers(np.arange(grid.slots), np.full(grid.slots, np.inf), grid.edges[1:])
    return PowerNetwork(lot).cheapest(kwh, nothing, by_time) / grid.hours
