"""A small problem of each kind with a plan worked out by hand, for what presents plans."""

from chargeyard.model import Unserved, UnservedReason
from chargeyard.model.charge import Charge
from chargeyard.solvers.finish import finish
from chargeyard.solvers.method import Draft
from tests.support.build import at, diesel, ev, problem, session, trip

BERLIN = {"id": "yard", "time_zone": "Europe/Berlin"}


def depot(name="bus", **fields):
    """The bus drives 30 km and takes 30 kWh for 3 EUR; on arrival that would have cost 12 EUR."""
    trips = [trip("early", 0, 2, 30), trip("long", 1, 7, 300), trip("extra", 1.5, 3, 20)]
    fleet = {"vehicles": [ev(name), diesel("old")], "trips": trips}
    made = problem(
        **{"limit_kw": 10, "prices": [0.4] * 5 + [0.1] * 3, "site": BERLIN, **fields}, fleet=fleet
    )
    draft = Draft(
        charges={name: [Charge(5, 8, 10)]},
        assignments={"early": name, "long": "old"},
        unserved=[
            Unserved(id="extra", reason=UnservedReason.NO_FREE_VEHICLE, detail="both are out")
        ],
        bounds={"unserved": 1, "electric_km": 40},
        method="by-hand",
        notes=[f"{name} is the only electric vehicle."],
    )
    plan = finish(made, draft)
    summary = plan.summary.model_copy(update={"on_arrival_cost": 12})
    return made, plan.model_copy(update={"summary": summary})


def car_park():
    site = {**BERLIN, "chargers": [{"id": "left", "max_kw": 22}, {"id": "right", "max_kw": 22}]}
    sessions = [session("late", 2, 3, 25), session("first", 0, 4, 20)]
    made = problem(limit_kw=20, site=site, parking={"sessions": sessions})
    short = Unserved(id="late", reason=UnservedReason.STAY_TOO_SHORT, shortfall_kwh=15)
    charges = {
        "first": [Charge(0, 1, 10, "left"), Charge(2, 4, 5, "left")],
        "late": [Charge(2, 3, 10, "right")],
    }
    return made, finish(made, Draft(charges, unserved=[short]))


def bookings():
    stay = {"arrival": at(0), "departure": at(4), "energy_kwh": 22}
    booking = {"rates_kw": [11], "reservations": [{"id": "in", **stay}, {"id": "out", **stay}]}
    site = {**BERLIN, "chargers": [{"id": "bay", "max_kw": 11}]}
    made = problem(prices=[-0.05, 0.2], site=site, booking=booking)
    refusal = Unserved(id="out", reason=UnservedReason.NO_PARKING_SPACE)
    return made, finish(made, Draft({"in": [Charge(1, 3, 11, "bay")]}, unserved=[refusal]))


def road():
    """The taxi drives for half an hour, waits for another, and charges 60 kWh in one."""
    car = {"battery_kwh": 100, "max_charge_kw": 60, "kwh_per_km": 0.5, "speed_kmh": 40}
    vehicles = [
        {"id": name, "initial_percent": percent, "distances_km": {"hub": 20}, **car}
        for name, percent in (("taxi", 50), ("flat", 1))
    ]
    stations = [{"id": "hub", "outlets": [{"id": "hub-1", "free_at": at(1)}]}]
    made = problem(hours=1, site=BERLIN, routing={"stations": stations, "vehicles": vehicles})
    stranded = Unserved(id="flat", reason=UnservedReason.STRANDED)
    return made, finish(made, Draft({"taxi": [Charge(1, 2, 60, "hub-1")]}, unserved=[stranded]))
