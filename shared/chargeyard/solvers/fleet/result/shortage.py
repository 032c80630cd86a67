"""What keeps a free vehicle from getting the charge for one more trip."""

from collections.abc import Mapping, Sequence

import numpy as np

from chargeyard.check.load import loads
from chargeyard.model import UnservedReason, tolerance
from chargeyard.model.charge import Charge
from chargeyard.solvers.fleet.tables.depot import Depot

_FREE = "a vehicle is free then, but "
_POWER = UnservedReason.NO_POWER, _FREE + "the limits leave too little power to charge it as well"
_CHARGERS = (
    UnservedReason.NO_PARKING_SPACE,
    _FREE + "the chargers are not free for long enough to charge it as well",
)
_VEHICLES = (
    UnservedReason.NO_FREE_VEHICLE,
    _FREE + "it was not given the charge for this trip beside its others",
)


def shortage(depot: Depot, charges: Mapping[str, Sequence[Charge]]) -> tuple[UnservedReason, str]:
    """Power, chargers or vehicles. Where the first two can both run out, the plan tells which."""
    chargers, grid = depot.problem.site.chargers, depot.grid
    vehicles = depot.tables.vehicles[depot.electric]
    plugs = [(int(vehicle["circuit"]), float(vehicle["max_kw"])) for vehicle in vehicles]
    most_kw = np.zeros(len(grid.parent))
    for circuit, kw in [(grid.wiring.number(c.circuit_id), c.max_kw) for c in chargers] or plugs:
        most_kw[grid.wiring.path(circuit)] += kw
    most_kw = most_kw.clip(0, vehicles["max_kw"].sum())
    limited = (grid.headroom_kw < most_kw[:, None] - tolerance.KW).any()
    strong = sum(charger.max_kw >= vehicles["max_kw"].max(initial=0) for charger in chargers)
    if not chargers or strong >= len(vehicles):
        return _POWER if limited else _VEHICLES
    if not limited:
        return _CHARGERS
    at_a_limit = any(
        (load.charging_kw + load.base_kw >= load.limit_kw - tolerance.KW).any()
        for load in loads(depot.problem, charges)
    )
    in_use = {charge.charger_id for row in charges.values() for charge in row}
    return _CHARGERS if len(in_use) == len(chargers) and not at_a_limit else _POWER
