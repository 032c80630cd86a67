"""Who is at the site when, and how much each must and may draw.

All energy here is on the grid side: a battery's kWh over its efficiency. That makes the charging
of a whole fleet one network flow.
"""

from dataclasses import dataclass

import numpy as np

from chargeyard.solvers.toolkit.arrays import Floats, Table

# Margins of charge on a trip, as shares of what the battery can give, and what a kWh below each
# weighs against a reluctance of 1.
MARGINS = ((0.05, 8.0), (0.1, 4.0), (0.15, 2.0), (0.2, 0.5), (0.3, 0.2))

VEHICLE = np.dtype(
    [
        ("circuit", np.int64),  # of its own plug
        ("charger", np.int64),  # the only one of site.chargers that it may use, or -1
        ("max_kw", np.float64),
        ("min_kw", np.float64),
        ("target_kwh", np.float64),  # wanted over all its stays; less is allowed, at a loss
        ("worth", np.float64),  # the loss for each kWh short of the target
        ("first_stay", np.int64),
        ("end_stay", np.int64),
        ("first_point", np.int64),  # its rows of `Needs.curves`, if any
        ("end_point", np.int64),
    ]
)
STAY = np.dtype(
    [
        ("vehicle", np.int64),
        ("first_slot", np.int64),
        ("end_slot", np.int64),  # never before first_slot
        ("least_kwh", np.float64),  # drawn in this stay and all before it: a hard floor
        ("most_kwh", np.float64),  # and the ceiling on the same sum
        ("offset_kwh", np.float64),  # during this stay, the battery holds that sum plus this
    ]
)


@dataclass(frozen=True)
class Needs:
    """Vehicles and their stays in order of time. Both limits of a vehicle's stays never fall.

    The aim: meet every floor, then lose least on the targets, then pay least.
    """

    vehicles: Table
    stays: Table
    curves: Floats  # rows of battery level and kW
    uninterrupted: bool = False
    # A vehicle short of its target loses all of it, and draws nothing. Only `schedule` and the
    # exact model know this rule: to a flow or least laxity, the loss is still pro rata.
    all_or_nothing: bool = False
    # Ties between flows of equal cost. By stay and entry of `MARGINS`, the sum drawn that gives
    # its vehicle that margin; and by stay, from 0 to 1, how much it had better not charge at all.
    margins_kwh: Floats | None = None
    reluctance: Floats | None = None

    @property
    def cells(self) -> int:
        """The slots of all stays together: the size of the work."""
        return int((self.stays["end_slot"] - self.stays["first_slot"]).sum())


@dataclass(frozen=True)
class Charging:
    """A schedule for `Needs`: it meets every floor and ceiling and every limit of the site."""

    kw: Floats  # by vehicle and slot
    loss: float  # on the targets, each kWh short times its worth
    cost: float  # energy and demand charge
    charger: Table | None = None  # by vehicle and slot, the index in site.chargers
    # By circuit and slot: how much `loss`, or else `cost`, one more kWh of headroom would save.
    loss_per_kwh: Floats | None = None
    cost_per_kwh: Floats | None = None
