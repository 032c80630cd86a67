"""Every pair of a vehicle and an outlet that it can reach, in the order of service."""

import numpy as np

from chargeyard.solvers.routing.tables.region import OutletChoice, Region, Routes
from chargeyard.solvers.toolkit.arrays import Ints, Table, ranges

_VISIT = np.dtype(
    [(name, "i8") for name in ("vehicle", "route", "outlet")]
    + [(name, "f8") for name in ("arrival", "hours", "alone")]
)


def count_visits(net: Routes) -> int:
    """How many pairs there are."""
    return int(np.diff(net.first_outlet)[net.routes["station"]].sum())


def all_visits(region: Region) -> tuple[Table, Ints]:
    """The pairs by outlet, and where each outlet's begin. `alone` is the finish with no rival."""
    net = region.net
    station = net.routes["station"]
    pairs = OutletChoice(*ranges(net.first_outlet[station], net.first_outlet[station + 1]))
    order = region.queue_order(pairs)
    route, outlet = pairs.route[order], pairs.outlet[order]
    visits = np.empty(len(order), dtype=_VISIT)
    visits["route"], visits["outlet"] = route, outlet
    visits["vehicle"], visits["arrival"] = (
        net.routes["vehicle"][route],
        net.routes["arrival"][route],
    )
    visits["hours"] = region.charge_hours(route, outlet)
    visits["alone"] = np.maximum(visits["arrival"], net.outlets["free"][outlet]) + visits["hours"]
    return visits, outlet.searchsorted(np.arange(len(net.outlets) + 1))
