"""Where each car's block lies, and the one move that every search makes: lift it and put it back.

A car is put where its worth is highest, less the price of the cells that it uses and a penalty for
those that it overloads. Prices and weights make that a repair, a placement that must fit, or one
step of a Lagrangian bound.
"""

from typing import NamedTuple

import numpy as np

from chargeyard.solvers.booking.tables.day import BookingTables
from chargeyard.solvers.toolkit.arrays import Floats, Table
from chargeyard.solvers.toolkit.cooling import draw
from chargeyard.solvers.toolkit.jit import lean_kernel

REFUSED = -1
SLACK = 1e-6  # of a cell, for rounding
PICK = np.dtype([("shape", "i8"), ("start", "i8"), ("pool", "i8")])

_NOISES = 4096
# Adding Gumbel noise to each worth and taking the best draws from the Boltzmann distribution.
_NOISE = np.random.default_rng(0).gumbel(size=_NOISES)


class Placement(NamedTuple):
    """A choice in the making. It may overload cells."""

    picks: Table  # by car; the shape is REFUSED for a car without a block
    load: Floats  # by cell
    weight: Floats  # by cell: the penalty for each unit of overload
    price: Floats  # by cell: the charge for each unit of use
    least_profit: Floats  # by car: shapes that earn less are passed over
    sums: Floats  # scratch space, by edge


class BlockAim(NamedTuple):
    """What a block is worth, and which blocks are tried."""

    served: float = 0.0
    profit: float = 0.0
    cost: float = 0.0
    surcharge: float = 0.0  # what any overload counts beyond its size, as a share of the car's use
    temperature: float = 0.0
    shortest_only: bool = False
    may_refuse: bool = True
    pools: int = 4  # how many to try, beside the car's own


def lay_out(
    tables: BookingTables, picks: Table | None = None, least_profit: Floats | None = None
) -> Placement:
    """The placement of a copy of these picks, or of none."""
    cells, cars = len(tables.capacity), len(tables.cars)
    placement = Placement(
        picks=np.full(cars, REFUSED, dtype=PICK) if picks is None else picks.copy(),
        load=np.zeros(cells),
        weight=np.ones(cells),
        price=np.zeros(cells),
        least_profit=np.zeros(cars) if least_profit is None else least_profit,
        sums=np.zeros(len(tables.slots) + 1),
    )
    _load_all(tables, placement)
    return placement


@lean_kernel
def _load_all(tables: BookingTables, placement: Placement) -> None:
    for car in range(len(tables.cars)):
        shift(tables, placement, car, 1.0)


@lean_kernel
def shift(tables: BookingTables, placement: Placement, car: int, sign: float) -> int:
    """Add the car's pick to the load, or with -1 lift it. Returns the rise in overloaded cells."""
    pick, cells = placement.picks[car], len(placement.load)
    if pick["shape"] == REFUSED:
        return _add(placement.load, tables.capacity, cells - 1, cells, sign)
    shape, pool, own = tables.shapes[pick["shape"]], tables.pools[pick["pool"]], tables.cars[car]
    change, circuit = 0, pool["circuit"]
    while circuit >= 0:
        cell = circuit * len(tables.slots) + pick["start"]
        change += _add(
            placement.load, tables.capacity, cell, cell + shape["slots"], sign * shape["kw"]
        )
        circuit = tables.parent[circuit]
    if pool["cell"] >= 0:
        first, end = pool["cell"] + own["moments_from"], pool["cell"] + own["moments_to"]
        change += _add(placement.load, tables.capacity, first, end, sign)
    return change


@lean_kernel
def _add(load: Floats, capacity: Floats, first: int, end: int, amount: float) -> int:
    change = 0
    for cell in range(first, end):
        change -= load[cell] > capacity[cell] + SLACK
        load[cell] += amount
        change += load[cell] > capacity[cell] + SLACK
    return change


@lean_kernel
def _toll(
    tables: BookingTables, placement: Placement, cell: int, amount: float, surcharge: float
) -> float:
    """The price of using `amount` of a cell, and the penalty for what that adds to its overload."""
    room = tables.capacity[cell] - placement.load[cell]
    begun = amount - room + surcharge * amount if amount > room + SLACK else 0.0
    added = amount if room < -SLACK else begun
    return float(placement.price[cell] * amount + placement.weight[cell] * added)


@lean_kernel
def choose(
    tables: BookingTables, placement: Placement, aim: BlockAim, car: int
) -> tuple[float, int]:
    """Give a lifted car its best pick. Returns that pick's worth less penalties, and the work."""
    pick, best, work = placement.picks[car], -np.inf, 10
    own = pick["pool"] if pick["shape"] != REFUSED else -1
    if aim.may_refuse:
        pick["shape"], best = (
            REFUSED,
            -_toll(tables, placement, len(placement.load) - 1, 1.0, aim.surcharge),
        )
        best += aim.temperature * _NOISE[draw(_NOISES)]
    count = len(tables.pools)
    first = draw(count) if count > aim.pools else 0
    for turn in range(-1, min(count, aim.pools)):
        pool = own if turn < 0 else (first + turn) % count
        if pool >= 0 and (turn < 0 or pool != own):
            best, done = _choose_in_pool(tables, placement, aim, car, pool, best)
            work += done
    return best, work


@lean_kernel
def _choose_in_pool(
    tables: BookingTables, placement: Placement, aim: BlockAim, car: int, pool: int, best: float
) -> tuple[float, int]:
    """Give the car its best block in this pool, if that beats `best`."""
    own, pick, sums = tables.cars[car], placement.picks[car], placement.sums
    parked, work = aim.served, 1
    if tables.pools[pool]["cell"] >= 0:
        for moment in range(own["moments_from"], own["moments_to"]):
            parked -= _toll(
                tables, placement, tables.pools[pool]["cell"] + moment, 1.0, aim.surcharge
            )
        work += own["moments_to"] - own["moments_from"]
    rate, noise = -1, draw(_NOISES)
    for index in range(own["shapes_from"], own["shapes_to"]):
        shape = tables.shapes[index]
        worth = parked + aim.profit * shape["profit"]
        if (
            not tables.pools[pool]["rates"] >> shape["rate"] & 1
            or (aim.shortest_only and not shape["shortest"])
            or shape["profit"] < placement.least_profit[car]
            or (aim.cost == 0 and worth + 6 * aim.temperature <= best)
        ):
            continue
        if shape["rate"] != rate:
            rate = shape["rate"]
            work += _sum_losses(tables, placement, aim, car, pool, shape["kw"])
        for start in range(shape["first"], shape["last"] + 1):
            noise = (noise + 1) & (_NOISES - 1)
            value = worth - (sums[start + shape["slots"]] - sums[start])
            value += aim.temperature * _NOISE[noise]
            if value > best:
                best, pick["shape"], pick["start"], pick["pool"] = value, index, start, pool
        work += shape["last"] - shape["first"] + 2
    return best, work + own["shapes_to"] - own["shapes_from"]


@lean_kernel
def _sum_losses(
    tables: BookingTables, placement: Placement, aim: BlockAim, car: int, pool: int, kw: float
) -> int:
    """Write the running sum, over the car's stay, of the penalties and cost of drawing `kw`."""
    first, end, total, work = tables.cars[car]["slots_from"], tables.cars[car]["slots_to"], 0.0, 0
    placement.sums[first] = 0.0
    for slot in range(first, end):
        circuit = tables.pools[pool]["circuit"]
        while circuit >= 0:
            total += _toll(tables, placement, circuit * len(tables.slots) + slot, kw, aim.surcharge)
            circuit = tables.parent[circuit]
            work += 1
        if aim.cost:
            total += aim.cost * cost_in(tables, placement, slot, kw)
        placement.sums[slot + 1] = total
    return work


@lean_kernel
def cost_in(tables: BookingTables, placement: Placement, slot: int, kw: float) -> float:
    """What the energy of `kw` more in this slot costs."""
    own = tables.slots[slot]
    solar_kw = min(kw, max(0.0, -own["base_kw"] - placement.load[slot]))
    return float(kw * own["cost"] + solar_kw * own["solar"])


@lean_kernel
def overloads(tables: BookingTables, placement: Placement, car: int) -> bool:
    """Whether the car has a block that lies in an overloaded cell."""
    if placement.picks[car]["shape"] == REFUSED:
        return False
    pick, own = placement.picks[car], tables.cars[car]
    pool, over = tables.pools[pick["pool"]], False
    circuit = pool["circuit"]
    while circuit >= 0:
        first = circuit * len(tables.slots) + pick["start"]
        over |= _any_over(tables, placement, first, first + tables.shapes[pick["shape"]]["slots"])
        circuit = tables.parent[circuit]
    first, end = pool["cell"] + own["moments_from"], pool["cell"] + own["moments_to"]
    return over or (pool["cell"] >= 0 and _any_over(tables, placement, first, end))


@lean_kernel
def _any_over(tables: BookingTables, placement: Placement, first: int, end: int) -> bool:
    worst = 0.0
    for cell in range(first, end):
        worst = max(worst, placement.load[cell] - tables.capacity[cell])
    return worst > SLACK
