from chargeyard.model import Summary
from chargeyard.model.charge import Charge
from chargeyard.report import headline, page, wording, yard
from chargeyard.report.view import View
from chargeyard.solvers.finish import finish
from chargeyard.solvers.method import Draft
from tests.support.build import ev, problem, trip


def night():
    vehicles = [ev("a", min_percent=10), ev("b", battery_kwh=200), ev("c", final_percent=55)]
    trips = [trip("short", 3, 4, 10), trip("night run", 5, 11, 40), trip("begun", -1, 1, 20)]
    site = {"chargers": [{"id": "bay", "max_kw": 10}]}
    task = problem(site=site, fleet={"vehicles": vehicles, "trips": trips})
    charges = {
        "a": [Charge(0, 1, 10, "bay")],
        "b": [Charge(1.25, 3.25, 10, "bay")],
        "c": [Charge(6, 6.5, 10, "bay")],
    }
    drivers = {"short": "a", "night run": "a", "begun": "b"}
    return View(task, finish(task, Draft(charges, drivers)))


def test_moves_are_in_order_and_say_who_must_make_way():
    assert yard.moves(night()).rows == [
        ("00:00", "bay", "", "a", ""),
        ("01:15", "bay", "a, from 01:00", "b", "15 min"),
        ("06:00", "bay", "b, from 03:15", "c", "2 h 45 min"),
    ]


def test_the_departure_with_least_to_spare_comes_first():
    rows = yard.tightest_departures(night()).rows
    assert [row[1] for row in rows] == ["night run", "begun", "short"]
    assert rows[0] == ("05:00", "night run", "a", "50%", "10%", "0.0 kWh")


def test_a_vehicle_that_is_away_at_the_end_is_not_called_low():
    view = night()
    assert headline.attention(view) == []
    assert "Moves in the yard" in page.render(view.problem, view.plan)


def test_the_saving_on_energy_is_told_apart_from_the_months_demand_charge():
    task = problem(prices=[1], tariff={"demand_charge_per_kw": 10}, fleet={})
    ours = {"cost": 590, "energy_cost": 90, "demand_cost": 500}
    theirs = {"cost": 2100, "energy_cost": 100, "demand_cost": 2000}
    summary = Summary(**ours, **{f"on_arrival_{name}": cost for name, cost in theirs.items()})
    assert wording.saving(task, summary) == (
        "10.00 EUR (10%) less for energy than charging on arrival, "
        "and 1,500.00 EUR (75%) less on the month's demand charge"
    )
    assert "on_arrival_cost" not in wording.figures(task, summary)
