"""The site as arrays over slots of time: what each slot costs and each circuit can carry in it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chargeyard.model import Horizon, PowerInterval, Price, Problem
from chargeyard.model.charge import Charge
from chargeyard.model.limits import MAX_VEHICLE_STEPS
from chargeyard.model.overlaps import lowest_limits
from chargeyard.model.wiring import Wiring
from chargeyard.solvers.demand import SAME_TIME, Demand, billing_edges, demand_on
from chargeyard.solvers.toolkit.arrays import Floats, Ints

_NO_POWER_KW = 1e-7


@dataclass(frozen=True)
class Grid:
    """Slot `k` runs from `edges[k]` to `edges[k + 1]`, in hours since the horizon's start.

    On an `exact` grid every arrival, departure and change of price or limit falls on an edge, so
    an optimum over slots is one in continuous time. Otherwise each slot has its lowest headroom
    and its mean price: plans are still valid, but a bound found over slots proves nothing.
    """

    wiring: Wiring
    edges: Floats
    exact: bool
    parent: Ints  # by circuit; -1 for the root, which is circuit 0
    headroom_kw: Floats  # by circuit and slot: left for charging; may be infinite
    base_kw: Floats  # by slot: the whole site's other load, negative for surplus solar
    price: Floats  # by slot, per kWh bought; 0 with no tariff
    export_price: float
    demand: Demand

    @property
    def slots(self) -> int:
        """The number of slots."""
        return len(self.edges) - 1

    @property
    def hours(self) -> Floats:
        """The length of each slot."""
        return np.diff(self.edges)

    @property
    def surplus_kw(self) -> Floats:
        """By slot, the solar power that costs `export_price` in place of `price`."""
        return np.maximum(-self.base_kw, 0)

    @property
    def demand_price(self) -> float:
        """What a kW more at all times can cost in demand charges; 0 if there are none."""
        return float(self.demand.per_kw.sum())

    def free_draw_kw(self, load_kw: Floats) -> Floats:
        """By slot, the site's highest draw that adds nothing to the demand charges of this load.

        The load is the charging alone; the draw includes `base_kw`, and may be infinite.
        """
        return self.demand.free_kw(load_kw + self.base_kw)

    def edge_after(self, hours: ArrayLike) -> Ints:
        """The first slot in which a vehicle that arrives at `hours` can charge."""
        found = self.edges.searchsorted(np.asarray(hours) - SAME_TIME)
        return np.asarray(np.minimum(found, self.slots), dtype=np.int64)

    def edge_before(self, hours: ArrayLike) -> Ints:
        """One past the last slot in which a vehicle that leaves at `hours` can charge."""
        found = self.edges.searchsorted(np.asarray(hours) + SAME_TIME) - 1
        return np.asarray(np.maximum(found, 0), dtype=np.int64)

    def charges(
        self,
        ids: Sequence[str],
        kw: Floats,
        charger: NDArray[Any] | None = None,
        charger_ids: Sequence[str] = (),
    ) -> dict[str, list[Charge]]:
        """Power by row and slot as each id's periods; `charger` indexes `charger_ids` likewise."""
        power = np.where(kw > _NO_POWER_KW, kw.round(7), 0)
        changes = np.ones((len(ids), self.slots + 1), dtype=bool)
        changes[:, 1:-1] = power[:, 1:] != power[:, :-1]
        if charger is not None:
            changes[:, 1:-1] |= charger[:, 1:] != charger[:, :-1]
        rows, firsts = np.nonzero(changes[:, :-1] & (power > 0))
        lasts = np.nonzero(changes[:, 1:] & (power > 0))[1]
        plugs: list[str | None] = [None] * len(rows)
        if charger is not None:
            plugs = [charger_ids[number] for number in charger[rows, firsts].tolist()]
        columns = (self.edges[firsts], self.edges[lasts + 1], power[rows, firsts])
        charges: dict[str, list[Charge]] = {}
        for row, *period in zip(rows.tolist(), *(c.tolist() for c in columns), plugs, strict=True):
            charges.setdefault(ids[row], []).append(Charge(*period))
        return charges


def build_grid(problem: Problem, moments: ArrayLike = (), most_slots: int = 5_000) -> Grid:
    """Cut the horizon at every step, at `moments` (in hours) and at each change at the site.

    If that makes more than `most_slots` slots, cut the steps evenly as finely as that allows.
    """
    horizon, wiring, tariff = problem.horizon, Wiring(problem.site), problem.tariff
    limits = [_table(horizon, lowest_limits(circuit.limits)) for circuit in wiring.circuits]
    loads = [_table(horizon, circuit.base_load) for circuit in wiring.circuits]
    prices = _table(horizon, tariff.prices if tariff else ())
    changes = [table[:, :2].ravel() for table in (*limits, *loads, prices)]
    zone = problem.site.time_zone
    changes.append(billing_edges(tariff, zone, horizon.start, horizon.hours))
    wanted = _edges(horizon, 1, np.concatenate([np.ravel(moments), *changes]))
    most_slots = min(most_slots, MAX_VEHICLE_STEPS // len(wiring.circuits))
    exact = len(wanted) - 1 <= max(most_slots, horizon.steps)
    edges = wanted if exact else _edges(horizon, max(1, most_slots // horizon.steps), np.empty(0))

    base = np.array([_highest(edges, table) for table in loads])
    for number in range(len(loads) - 1, 0, -1):
        base[wiring.parents[number]] += base[number]
    limit = np.empty_like(base)
    for row, circuit, table in zip(limit, wiring.circuits, limits, strict=True):
        row[:] = np.inf if circuit.limit_kw is None else circuit.limit_kw
        for span, kw in _touched(edges, table):
            row[span] = np.minimum(row[span], kw)
    return Grid(
        wiring=wiring,
        edges=edges,
        exact=exact,
        parent=np.array(wiring.parents, dtype=np.int64),
        headroom_kw=np.maximum(limit - base, 0),
        base_kw=base[0],
        price=_mean(edges, prices),
        export_price=tariff.export_per_kwh if tariff else 0.0,
        demand=demand_on(tariff, zone, horizon.start, edges),
    )


def _table(horizon: Horizon, intervals: Iterable[PowerInterval | Price]) -> Floats:
    """Rows of start, end and value, in order and cut to the horizon."""
    at = horizon.hours_at
    rows = [
        (at(i.start), at(i.end), i.per_kwh if isinstance(i, Price) else i.kw) for i in intervals
    ]
    table = np.array(sorted(rows), dtype=np.float64).reshape(-1, 3)
    table[:, :2] = table[:, :2].clip(0, horizon.hours)
    return np.compress(table[:, 0] < table[:, 1], table, axis=0)


def _edges(horizon: Horizon, parts: int, moments: Floats) -> Floats:
    seconds = np.arange(horizon.steps * parts) * (horizon.step_minutes * 60) // parts
    every = np.concatenate([seconds / 3600, moments, [horizon.hours]]).clip(0, horizon.hours)
    return np.asarray(np.unique(np.round(every * 3.6e9)) / 3.6e9)


def _touched(edges: Floats, table: Floats) -> Iterable[tuple[slice, float]]:
    """For each row of the table, the slots that it overlaps and its value."""
    firsts = edges.searchsorted(table[:, 0] + SAME_TIME) - 1
    ends = edges.searchsorted(table[:, 1] - SAME_TIME)
    return zip(map(slice, firsts.tolist(), ends.tolist()), table[:, 2].tolist(), strict=True)


def _highest(edges: Floats, table: Floats) -> Floats:
    """The highest value in each slot, where time that no row covers has the value 0."""
    highest = np.full(len(edges) - 1, -np.inf if len(table) else 0.0)
    if len(table):
        gaps = np.column_stack(
            ([0, *table[:, 1]], [*table[:, 0], edges[-1]], [0] * (len(table) + 1))
        )
        for span, kw in _touched(edges, np.vstack([table, gaps[gaps[:, 0] < gaps[:, 1]]])):
            highest[span] = np.maximum(highest[span], kw)
    return highest


def _mean(edges: Floats, table: Floats) -> Floats:
    """The mean in each slot of a table that covers the horizon, or 0 if it is empty."""
    if not len(table):
        return np.zeros(len(edges) - 1)
    first = table[:, 1].searchsorted(edges[:-1] + SAME_TIME)
    last = table[:, 1].searchsorted(edges[1:] - SAME_TIME)
    totals = np.cumsum((table[:, 1] - table[:, 0]) * table[:, 2])
    mean = np.diff(np.interp(edges, [0, *table[:, 1]], [0, *totals])) / np.diff(edges)
    return np.asarray(np.where(first == last, table[first, 2], mean))
