"""The best powers for given turns if any current were allowed: one linear program.

A three-phase car loads three limits at once, so the limits are no tree for a flow. The rows stay
linear.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from chargeyard.model.limit_rows import Rows
from chargeyard.model.phases import Coupling
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.phases.seats import Sitting
from chargeyard.solvers.phases.stays import Visitor
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats, Ints
from chargeyard.solvers.toolkit.highs import ABSENT, Goal, Program

# Of the range of prices, what waiting for the whole horizon costs. It only breaks ties.
_IMPATIENCE = 1e-4
# A car that pays nothing is still charged if nobody else loses by it.
_LEAST_WORTH = 1e-4
# The program is so degenerate that the simplex method stalls on a larger one.
_SIMPLEX_VARIABLES = 3_000


@dataclass(frozen=True)
class Hookup:
    """A turn as the grid sees it."""

    turn: Sitting
    coupling: Coupling
    rows: Rows
    slots: range


def best_kw(
    grid: Grid,
    room_kw: Floats,
    visitors: Sequence[Visitor],
    hookups: Sequence[Hookup],
    run: Run,
    *,
    paid_kw: Floats,
    demand_price: float,
    soonest: bool,
) -> list[Floats] | None:
    """By hookup and its slots: floors first, then targets, then the bill or else `soonest`.

    A draw above `paid_kw` costs `demand_price`. None if there was no time.
    """
    program, hours = Program(), grid.hours
    limits = np.full(room_kw.shape, ABSENT)
    limits[np.isfinite(room_kw)] = program.rows(
        np.isfinite(room_kw).sum(), upper=room_kw[np.isfinite(room_kw)]
    )
    bought, rise = program.variables(grid.slots), program.variables(1)
    solar = program.variables(grid.slots, upper=grid.surplus_kw)
    drawn = program.constrain((bought, -1), (solar, -1), lower=0, upper=0)
    program.constrain(
        (bought, 1), (rise, -1), upper=np.maximum(paid_kw - np.maximum(grid.base_kw, 0), 0)
    )
    sums, unmet, short = _energy_rows(program, visitors)
    powers = []
    for hookup in hookups:
        slots = np.array(hookup.slots, dtype=np.int64)
        powers.append(kw := program.variables(len(slots), upper=hookup.coupling.most_kw))
        program.add(drawn[slots], kw)
        program.add(sums[id(hookup.turn.stay)], kw, hours[slots])
        for row, share in hookup.rows:
            program.add(limits[row, slots], kw, share)
    worth = np.array([visitor.worth + _LEAST_WORTH for visitor in visitors])
    late = grid.edges[:-1] / grid.edges[-1] * hours
    if soonest:
        last = Goal((bought, late), (solar, late))
    else:
        late *= _IMPATIENCE * (np.ptp(grid.price) or 1.0)
        exported = np.minimum(grid.export_price, grid.price)
        energy = (bought, grid.price * hours + late), (solar, exported * hours + late)
        last = Goal(*energy, (rise, demand_price))
    counts = [len(visitor.stays) for visitor in visitors]
    goals = [Goal((unmet, worth.repeat(counts))), Goal((short, worth), share=0.9), last]
    floors = any(stay.floor_kwh for visitor in visitors for stay in visitor.stays)
    options = {"solver": "ipm"} if program.variable_count > _SIMPLEX_VARIABLES else {}
    solution = program.solve(run, *(goals if floors else goals[1:]), options=options)
    if not solution:
        return None
    values = solution[np.arange(program.variable_count)]
    return [values[kw] for kw in powers]


def _energy_rows(
    program: Program, visitors: Sequence[Visitor]
) -> tuple[dict[int, int], Ints, Ints]:
    """The row of each stay's energy, what each stay lacks of its floor, and each of its target."""
    stays = [stay for visitor in visitors for stay in visitor.stays]
    total = program.variables(len(stays), upper=[stay.ceiling_kwh for stay in stays])
    lasts = np.cumsum([len(visitor.stays) for visitor in visitors], dtype=np.int64) - 1
    before = np.roll(total, 1)
    before[(lasts + 1) % max(len(stays), 1)] = ABSENT
    rows = program.constrain((before, 1), (total, -1), lower=0, upper=0)
    unmet, short = program.variables(len(stays)), program.variables(len(visitors))
    program.constrain((total, 1), (unmet, 1), lower=[stay.floor_kwh for stay in stays])
    program.constrain((total[lasts], 1), (short, 1), lower=[v.target_kwh for v in visitors])
    return dict(zip(map(id, stays), rows.tolist(), strict=True)), unmet, short
