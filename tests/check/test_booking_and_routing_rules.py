import pytest

from tests.check.plans import assert_only, faults, summary
from tests.support.build import at, problem


def bookings(a=None, **fields):
    reservations = [
        {"id": "a", "arrival": at(1), "departure": at(6), "energy_kwh": 16, **(a or {})},
        {"id": "b", "arrival": at(5), "departure": at(8), "energy_kwh": 4},
    ]
    return problem(
        limit_kw=10,
        site={"chargers": [{"id": name, "max_kw": 11} for name in "cd"]},
        booking={"reservations": reservations, "rates_kw": [4, 8], **fields},
    )


@pytest.mark.parametrize(
    ("a", "periods", "words"),
    [
        ({}, [(0, 4, 4, "c")], "not there"),
        ({"max_charge_kw": 5}, [(1, 3, 8, "c")], "but gets 8 kW"),
        ({}, [(1, 5, 5, "c")], "one block at a listed rate"),
        ({}, [(1, 3, 4, "c"), (4, 6, 4, "c")], "one block at a listed rate"),
        ({}, [(1, 4, 4, "c")], "length that is not allowed"),
        ({}, [(1, 6, 4, "c")], "length that is not allowed"),
        ({"min_energy_kwh": 4}, [(1, 3.5, 4, "c")], "length that is not allowed"),
        ({}, [(1, 5, 4, "x")], "unknown charger"),
        ({}, [], "neither served nor listed"),
    ],
)
def test_a_reservation_gets_one_allowed_block(a, periods, words):
    assert_only(faults(bookings(a), (), ["b"], a=periods), words)


def test_a_car_holds_its_charger_for_its_whole_stay():
    assert_only(faults(bookings(), a=[(1, 3, 8, "c")], b=[(7, 8, 4, "c")]), "two cars are parked")


def test_blocks_count_against_the_limit():
    assert_only(faults(bookings(), a=[(4, 6, 8, "c")], b=[(5, 6, 4, "d")]), "above its limit")


@pytest.mark.parametrize(
    ("a", "fields", "completion"),
    [({"min_energy_kwh": 4}, {}, 0.75), ({}, {"completion_steps": [0.6, 0.7, 1]}, 0.7)],
)
def test_profit_weighs_completion_and_gentleness(a, fields, completion):
    figures = summary(bookings(a, **fields), (), ["b"], a=[(1, 4, 4, "c")])
    assert (figures.unserved, figures.profit) == (1, pytest.approx(0.95 * completion + 0.05 / 2))


def roads():
    """After 1 hour `a` is at the station with 40 kWh, and after 2 hours `b` with 30."""
    car = {"battery_kwh": 60, "max_charge_kw": 30, "kwh_per_km": 0.2, "speed_kmh": 50}
    car |= {"initial_percent": 250 / 3}
    outlets = [{"id": "o", "max_kw": 20}, {"id": "late", "free_at": at(3)}]
    stations = [{"id": name, "outlets": [{"id": name}]} for name in ("far", "cut off")]
    vehicles = [
        {"id": "a", **car, "distances_km": {"near": 50, "far": 300}},
        {"id": "b", **car, "distances_km": {"near": 100}},
    ]
    return problem(
        routing={"stations": [{"id": "near", "outlets": outlets}, *stations], "vehicles": vehicles}
    )


def test_a_valid_queue_is_measured():
    figures = summary(roads(), a=[(1, 2, 20, "o")], b=[(2, 3.5, 20, "o")])
    assert (figures.mean_finish_hours, figures.max_finish_hours) == (2.75, 3.5)


@pytest.mark.parametrize(
    ("periods", "words"),
    [
        ([(1, 2, 20, "x")], "one stop at an outlet"),
        ([(1, 2, 20, "cut off")], "one stop at an outlet"),
        ([(1, 2, 10, "o"), (3, 4, 10, "o")], "one stop at an outlet"),
        ([(6, 9, 30, "far")], "cannot reach station 'far'"),
        ([(0.5, 1.5, 20, "o")], "before it arrives"),
        ([(2, 3, 20, "late")], "outlet is free"),
        ([(1, 2, 25, "o")], "more than it or the outlet can"),
        ([(3, 4, 35, "late")], "more than it or the outlet can"),
        ([(1, 1.9, 20, "o")], "leaves before it is full"),
        ([], "neither served nor listed"),
    ],
)
def test_a_vehicle_makes_one_stop_that_it_can_make(periods, words):
    assert_only(faults(roads(), (), ["b"], a=periods), words)


@pytest.mark.parametrize(("start", "words"), [(1.5, "shares outlet"), (3.5, "jumps the queue")])
def test_an_outlet_serves_one_at_a_time_in_order_of_arrival(start, words):
    assert_only(faults(roads(), a=[(start, start + 1, 20, "o")], b=[(2, 3.5, 20, "o")]), words)
