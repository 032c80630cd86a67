"""The rules of a site as rows of a mixed-integer program: what every exact model shares.

Chargers with the same circuit and powers are one kind, and only their number counts: intervals
that never outnumber the chargers can always be dealt out to them. A link is a vehicle together
with a kind that it can use, or with its own plug.
"""

from collections.abc import Iterator

import numpy as np

from chargeyard.solvers.charging.exact.bill_rows import add_bill
from chargeyard.solvers.charging.exact.cells import earlier, rows_at, variables_at
from chargeyard.solvers.charging.needs import Charging
from chargeyard.solvers.charging.site import (
    NO_CHARGER,
    TINY,
    ChargingSite,
    handed_over,
    kinds_of,
    levels_kwh,
    plugs_at,
    steady_kw,
)
from chargeyard.solvers.charging.windows import holds
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.toolkit.arrays import Bools, Floats, Ints, Table, ranges
from chargeyard.solvers.toolkit.colouring import colour
from chargeyard.solvers.toolkit.highs import ABSENT, Program, Solution, Term


class SiteRows:
    """Power by vehicle and slot under circuits, chargers, minimum power and `uninterrupted`.

    A vehicle can charge where it is `present`, unless its variable in `away` is 1 there. `relaxed`
    leaves only what holds for each slot's mean power in any plan, so on an exact grid its optimum
    is a bound in continuous time. `is_relaxation` says whether the rows as built are such.
    """

    def __init__(
        self,
        program: Program,
        site: ChargingSite,
        grid: Grid,
        present: Bools,
        away: Ints | None = None,
        relaxed: bool = False,
    ) -> None:
        self.program, self.site, self.present = program, site, present
        self.away = np.full(present.shape, ABSENT) if away is None else away
        # For `add_curve` to fill: a vehicle, a level, and by edge whether it is past that level.
        self.corners: list[tuple[int, float, Ints]] = []
        self._kinds = kinds_of(site)
        self.vehicle, self._kind = self._links()
        circuit, low, high = plugs_at(site, self.vehicle, self._kind)
        self._low, self._high = low[:, None], high[:, None]
        self._open = present[self.vehicle] & (self._high > 0)
        self.kw = variables_at(program, self._open, self._high)  # by link and slot
        self.cost, concave = add_bill(program, grid, self.kw, circuit, high, relaxed)

        # With a like charger for everyone who may be there, it does not matter who holds which.
        counts = np.bincount(self._kinds, minlength=1)
        users = np.zeros((len(counts), grid.slots))
        # A charger is taken in each slot in which it is held, and in those of the handover after.
        slots = np.arange(grid.slots)
        ends = slots + 1 if relaxed else np.minimum(handed_over(site)[1:], grid.slots)
        self._held_in, self._taken_in = ranges(slots, ends)
        np.add.at(users, self._kind, self._lengthened(self._open))
        crowded = (users > counts[:, None]) & bool(len(site.chargers))
        contended = bool(crowded.any()) or len(self.vehicle) > len(np.unique(self.vehicle))
        held = not relaxed and (contended or site.uninterrupted)
        self._held = variables_at(program, self._open & held, 1, whole=True)
        switched = self._open & (self._low > 0) & (not relaxed and not site.uninterrupted)
        self._on = variables_at(program, switched, 1, whole=True)
        self.is_relaxation = not (held or switched.any() or concave)

        # The share of the slot that a link takes up: of its vehicle's time, and of a charger's.
        share = (self._held, 1.0) if held else (self.kw, 1 / np.maximum(self._high, TINY))
        shared = present & ((self.away != ABSENT) | contended)
        program.add(rows_at(program, shared, (self.away, 1), upper=1)[self.vehicle], *share)
        if held and site.handover_hours:
            share = self._taken(crowded[self._kind]), 1.0
        program.add(
            rows_at(program, crowded, upper=counts[:, None].astype(float))[self._kind], *share
        )
        rows_at(program, switched, (self.kw, 1), (self._on, -self._high), upper=0)
        rows_at(program, switched, (self.kw, 1), (self._on, -self._low), lower=0)
        if held:
            rows_at(program, self._open, (self.kw, 1), (self._held, -self._high), upper=0)
            self._count_plug_ins()
        if held and site.uninterrupted:
            self._keep_steady()

    def add_power(self, rows: Ints, coefficients: Floats | float = 1.0) -> None:
        """Add each vehicle's kW to rows by vehicle and slot."""
        factors = np.broadcast_to(coefficients, self.present.shape)[self.vehicle]
        self.program.add(np.broadcast_to(rows, self.present.shape)[self.vehicle], self.kw, factors)

    def start(self, charging: Charging, site: ChargingSite) -> Iterator[Term]:
        """The whole-number variables of a schedule for the stays of `site`, as a warm start."""
        on = held = charging.kw[self.vehicle] > 0
        if len(site.chargers):
            kind = np.append(self._kinds, NO_CHARGER)[holds(site, charging)]
            held = kind[self.vehicle] == self._kind[:, None]
        yield self._held, held
        yield self._on, on & held
        for number, level, past in self.corners:
            yield past, levels_kwh(site, charging.kw, number) > level

    def schedule(self, solution: Solution) -> tuple[Floats, Table]:
        """The power and the charger by vehicle and slot."""
        there = self._open & (solution[self.away] < 0.5)[self.vehicle]
        held = there & ((self._held == ABSENT) | (solution[self._held] > 0.5))
        on = held & ((self._on == ABSENT) | (solution[self._on] > 0.5))
        link_kw = np.where(on & (solution[self.kw] > TINY / 10), solution[self.kw], 0.0)
        kw, charger = np.zeros(self.present.shape), np.full(self.present.shape, NO_CHARGER)
        np.add.at(kw, self.vehicle, link_kw)
        steps = np.diff(self._lengthened(held).astype(np.int8), axis=1, prepend=0, append=0)
        (link, first), end = np.nonzero(steps > 0), np.nonzero(steps < 0)[1]
        for kind in np.unique(self._kinds).tolist():
            alike, mine = (
                np.flatnonzero(self._kinds == kind),
                np.flatnonzero(self._kind[link] == kind),
            )
            for window, number in zip(mine, colour(first[mine], end[mine]), strict=True):
                span = link[window], slice(first[window], end[window])
                charger[self.vehicle[span[0]], span[1]][held[span]] = alike[number]
        return kw, charger

    def _lengthened(self, held: Bools) -> Bools:
        """By link and slot, whether it is held or being handed over."""
        if not self.site.handover_hours:
            return held
        taken = np.zeros_like(held)
        np.logical_or.at(taken.T, self._taken_in, held.T[self._held_in])
        return taken

    def _taken(self, crowded: Bools) -> Ints:
        """`_lengthened` as variables, where chargers may run out."""
        taken = variables_at(self.program, self._lengthened(self._open) & crowded, 1)
        later, held = taken[:, self._taken_in], self._held[:, self._held_in]
        rows_at(self.program, (later != ABSENT) & (held != ABSENT), (later, 1), (held, -1), lower=0)
        return taken

    def _links(self) -> tuple[Ints, Ints]:
        kinds = np.unique(self._kinds) if len(self._kinds) else np.array([NO_CHARGER])
        pins = self.site.vehicles["charger"][:, None]
        vehicle, column = np.nonzero((pins < 0) | (pins == kinds))
        return vehicle, kinds[column]

    def _count_plug_ins(self) -> None:
        """A counter by vehicle and slot rises with each plug-in, and starts anew after a trip."""
        program, most = self.program, self.site.plug_ins
        begins = variables_at(program, self._open, 1)
        rows_at(
            program, self._open, (begins, 1), (self._held, -1), (earlier(self._held), 1), lower=0
        )
        count = variables_at(program, self.present, most)
        terms = (count, 1), (earlier(count), -1), (self.away, most)
        program.add(rows_at(program, self.present, *terms, lower=0)[self.vehicle], begins, -1)

    def _keep_steady(self) -> None:
        """Full power in every held slot but the last."""
        site, program = self.site, self.program
        links = zip(self.vehicle.tolist(), self._high[:, 0].tolist(), strict=True)
        steady = np.array([steady_kw(site.curves, site.vehicles[v], kw) for v, kw in links])[
            :, None
        ]
        terms = (earlier(self.kw), 1), (earlier(self._held), -steady), (self._held, -steady)
        rows_at(program, self._open & (earlier(self.kw) != ABSENT), *terms, lower=-steady)
        rows_at(
            program, self._open & (self._low > 0), (self.kw, 1), (self._held, -self._low), lower=0
        )
