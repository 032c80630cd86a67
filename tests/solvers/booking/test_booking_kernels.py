"""The booking kernels beside plain versions of what they do."""

import random

import numpy as np
import pytest

from chargeyard import solve
from chargeyard.solvers.booking import local_ratio
from chargeyard.solvers.booking.moves.placement import (
    REFUSED,
    BlockAim,
    choose,
    lay_out,
    overloads,
    shift,
)
from chargeyard.solvers.booking.moves.settle import allocate_spaces
from chargeyard.solvers.booking.tables.day import build_day
from chargeyard.solvers.booking.tables.shapes import allows
from tests.support.bookings import car_park, lengths, random_car_park, reservation
from tests.support.build import START


def cells(tables, car, shape, start, pool):
    """What a pick adds to each cell."""
    use = np.zeros(len(tables.capacity))
    if shape == REFUSED:
        use[-1] = 1
        return use
    circuit, cell = tables.pools["circuit"][pool], tables.pools["cell"][pool]
    while circuit >= 0:
        first = circuit * len(tables.slots) + start
        use[first : first + tables.shapes["slots"][shape]] = tables.shapes["kw"][shape]
        circuit = tables.parent[circuit]
    if cell >= 0:
        use[cell + tables.cars["moments_from"][car] : cell + tables.cars["moments_to"][car]] = 1
    return use


def every_pick(tables, car):
    yield REFUSED, 0, 0
    for shape in np.flatnonzero(tables.shapes["car"] == car):
        for pool in np.flatnonzero(tables.pools["rates"] >> tables.shapes["rate"][shape] & 1):
            for start in range(tables.shapes["first"][shape], tables.shapes["last"][shape] + 1):
                yield shape, start, pool


@pytest.mark.parametrize("seed", range(10))
def test_a_car_takes_the_pick_that_is_worth_most_after_prices_and_overloads(seed):
    day, rng = build_day(random_car_park(seed, cars=7)), np.random.default_rng(seed)
    tables, placement = day.tables, lay_out(day.tables, allocate_spaces(day))
    placement.weight[:], placement.price[:] = rng.random((2, len(tables.capacity))) / 30

    def worth(car, shape, start, pool):
        use = cells(tables, car, shape, start, pool)
        before, after = (np.maximum(placement.load + u - tables.capacity, 0) for u in (0, use))
        earns = 0 if shape == REFUSED else 1 + tables.shapes["profit"][shape]
        return earns - placement.price @ use - placement.weight @ (after - before)

    for car in range(7):
        shift(tables, placement, car, -1.0)
        found, _ = choose(tables, placement, BlockAim(served=1.0, profit=1.0, pools=99), car)
        assert found == pytest.approx(max(worth(car, *pick) for pick in every_pick(tables, car)))
        assert found == pytest.approx(worth(car, *placement.picks[car].tolist()))
        shift(tables, placement, car, 1.0)
        uses = [cells(tables, n, *pick) for n, pick in enumerate(placement.picks.tolist())]
        assert placement.load == pytest.approx(sum(uses))
        assert (
            overloads(tables, placement, car)
            == uses[car][placement.load > tables.capacity + 1e-6].any()
        )


@pytest.mark.parametrize("seed", range(10))
def test_allowed_lengths_are_those_of_the_format(seed):
    booking = random_car_park(seed).booking
    for row in booking.reservations:
        for kw in booking.rates_kw:
            expected = lengths(booking, row, kw, 1) if kw <= (row.max_charge_kw or kw) else {}
            assert {n for n in range(1, 9) if allows(booking, row, kw, n, 1)} == set(expected)


def plain_local_ratio(problem, limit_kw):
    """Algorithms 3.5 and 3.6 as printed, for whole hours and one constant limit."""
    booking, hours_at = problem.booking, problem.horizon.hours_at
    blocks = sorted(
        (start + steps, car, kw, steps, profit)
        for car, row in enumerate(booking.reservations)
        for kw in booking.rates_kw
        for steps, profit in lengths(booking, row, kw, 1).items()
        for start in range(round(hours_at(row.arrival)), round(hours_at(row.departure)) - steps + 1)
    )
    left, stack = [block[-1] for block in blocks], []
    for index, (end, car, kw, steps, _) in enumerate(blocks):
        if (profit := left[index]) > 1e-12:
            stack.append((car, end - steps, end, kw))
            for later, (other_end, other, other_kw, other_steps, _) in enumerate(blocks):
                overlaps = other_end - other_steps < end
                left[later] -= profit * (1 if other == car else overlaps * 2 * other_kw / limit_kw)
    load, chosen = np.zeros(8), {}
    for car, start, end, kw in reversed(stack):
        if car not in chosen and load[start:end].max() + kw <= limit_kw:
            load[start:end] += kw
            chosen[car] = start, end, kw
    return chosen


@pytest.mark.parametrize("seed", range(8))
def test_the_local_ratio_sweep_is_the_printed_algorithm(seed, monkeypatch):
    monkeypatch.setattr(local_ratio, "settle", lambda _, picks: picks)
    draw = random.Random(seed).randint
    cars = [
        reservation(str(n), draw(0, 3), draw(4, 8), draw(8, 30), min_energy_kwh=draw(1, 8))
        for n in range(10)
    ]
    problem = car_park(*cars, limit_kw=23)
    periods = {
        int(row.id): row.periods[0] for row in solve(problem, method="local-ratio").schedules
    }
    found = {
        n: ((p.start - START).seconds / 3600, (p.end - START).seconds / 3600, p.kw)
        for n, p in periods.items()
    }
    assert found == plain_local_ratio(problem, 23)
