"""A bound from treating all electric vehicles as one large battery.

It is one small linear program, and tight where vehicles drive many short trips, so that it matters
little which battery holds the energy.
"""

from collections.abc import Sequence

import numpy as np

from chargeyard.solvers.fleet.bounds.relaxation import (
    Bound,
    Outline,
    RelaxedProgram,
    at_most_at_once,
)
from chargeyard.solvers.fleet.tables.depot import TINY
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import ranges
from chargeyard.solvers.toolkit.highs import ABSENT, Goal

_MOST_ENTRIES = 2_000_000
_SPEED_QUANTILES = (0.25, 0.5, 0.75, 1.0)


def fluid_bound(outline: Outline, caps: Sequence[float], run: Run) -> Bound | None:
    """The least value of the goal that follows those held to `caps`; None if not found in time."""
    depot, grid = outline.depot, outline.grid
    trips, vehicles = depot.tables.trips, depot.tables.vehicles[depot.electric]
    firsts, ends = grid.edge_before(trips["start"]), grid.edge_after(trips["end"])
    if not grid.exact or (ends - firsts).sum() + grid.headroom_kw.size > _MOST_ENTRIES:
        return None
    relaxation = RelaxedProgram(outline, caps)
    program, drivable = relaxation.program, np.isfinite(outline.least_kwh)
    share = program.variables(len(trips), upper=drivable)
    program.add(relaxation.cover, share)
    at_most_at_once(program, trips["start"], trips["free"], share, len(vehicles))

    # Vehicles draw in groups: by circuit or, on shared chargers, by about how fast they charge.
    speeds = np.zeros(len(vehicles))
    if depot.problem.site.chargers and len(vehicles):
        steps = np.quantile(vehicles["max_kw"], _SPEED_QUANTILES, method="higher")
        speeds = steps[steps.searchsorted(vehicles["max_kw"])]
    groups, group = np.unique(
        np.column_stack([vehicles["circuit"], speeds]), axis=0, return_inverse=True
    )
    circuits, speeds = groups[:, 0].astype(np.int64), groups[:, 1:]
    most_kw = np.bincount(group.ravel(), vehicles["max_kw"], len(groups))
    drawn = program.variables((len(circuits), grid.slots), upper=np.outer(most_kw, grid.hours))
    program.add(relaxation.energy[circuits], drawn)
    program.add(relaxation.plug_hours, drawn, (speeds > 0) / np.maximum(speeds, TINY))
    plugs = program.rows(grid.slots, upper=most_kw.sum() * grid.hours)
    program.add(plugs, drawn)
    trip, slot = ranges(grid.edge_before(outline.unplug), ends)
    away = np.minimum(trips["end"][trip], grid.edges[slot + 1])
    away -= np.maximum(outline.unplug[trip], grid.edges[slot])
    program.add(plugs[slot], share[trip], away * vehicles["max_kw"].min(initial=most_kw.sum()))

    # At each slot's end: the energy held once the trips that have left are paid for. It may not be
    # too low, nor too high with that of the trips still under way added back.
    initial = vehicles["initial_kwh"]
    held = program.variables(grid.slots, lower=np.minimum(initial, vehicles["low_kwh"]).sum())
    start = np.append(initial.sum(), np.zeros(grid.slots - 1))
    balance = program.constrain(
        (held, 1), (np.append(ABSENT, held[:-1]), -1), lower=start, upper=start
    )
    program.add(balance, drawn, -1)
    full = program.constrain((held, 1), upper=np.maximum(initial, vehicles["high_kwh"]).sum())
    least = np.where(drivable, outline.least_kwh, 0)
    program.add(balance[firsts], share, least)
    trip, slot = ranges(firsts, ends - 1 + trips["overruns"])
    program.add(full[slot], share[trip], least[trip])
    if (varies := np.flatnonzero(outline.most_kwh > least)).size:
        more = program.variables(len(varies))
        program.constrain((more, 1), (share[varies], (least - outline.most_kwh)[varies]), upper=0)
        program.add(balance[firsts[varies]], more)

    wanted = np.maximum(vehicles["final_kwh"], vehicles["high_kwh"] * depot.tables.full_recharge)
    lack = program.variables(1)
    final = program.constrain((lack, 1), (held[-1:], 1), lower=wanted.sum())
    waived_kwh = (wanted - np.minimum(initial, vehicles["low_kwh"])).max(initial=0)
    program.add(final, share[trips["overruns"]], waived_kwh)
    program.add(relaxation.missing, lack, vehicles["efficiency"].min(initial=1))
    solution = program.solve(run, Goal((relaxation.goal, 1)))
    bound = solution.bounds[0]
    return None if bound is None else Bound(bound, -solution.duals[0][relaxation.energy])
