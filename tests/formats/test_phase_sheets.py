import pytest

from tests.formats.support import DAY, built, refusal

CARS = "Car,Arrival,Departure,Energy (kWh),Max power (kW),Phases\n"


@pytest.fixture
def garage(write):
    def garage(circuits=None, chargers=None, phases="1", build=built):
        flags = ["--sessions", write(f"{CARS}a,08:00,16:00,10,7,{phases}\n", "cars.csv"), *DAY]
        for name, text in (("circuits", circuits), ("chargers", chargers)):
            flags += [f"--{name}", write(text, f"{name}.csv")] if text else []
        return build(*flags)

    return garage


@pytest.mark.parametrize(
    ("header", "cell"),
    [("limit_amps", "63"), ("Limit (A)", "63"), ("Fuse", "63 A"), ("Amps", "63")],
)
def test_a_limit_in_amperes_is_never_taken_for_kw(garage, header, cell):
    found = garage(f"Circuit,{header}\ngrid,{cell}\n")
    assert found["site"]["circuits"] == [{"id": "grid", "limit_amps": 63}]
    assert "no limit" not in found.notes


def test_flags_give_the_fuse_and_the_voltage(garage):
    site = garage(build=lambda *flags: built(*flags, "--limit-amps", 25, "--volts", 120))["site"]
    assert (site["circuits"], site["volts"]) == ([{"id": "grid", "limit_amps": 25}], 120)


def test_a_circuit_may_have_either_limit_or_both(garage):
    sheet = "Circuit,Fed by,Limit (A),Limit (kW)\ngrid,,63,40\nwing,grid,,11\n"
    grid, wing = garage(sheet)["site"]["circuits"]
    assert (grid["limit_amps"], grid["limit_kw"], wing["limit_kw"]) == (63, 40, 11)
    assert "limit_amps" not in wing


@pytest.mark.parametrize(
    ("header", "cells", "wirings"),
    [
        ("Phases", ["L2 L3 L1", '"3,1,2"', "231", "3"], [[2, 3, 1], [3, 1, 2], [2, 3, 1], [3]]),
        ("Wiring", ["L1-L2-L3", "L2", "3-phase", ""], [[1, 2, 3], [2], None, None]),
        ("Phases", ["3", "1"], [None, [1]]),
        ("Phase", ["3", "1"], [[3], [1]]),
    ],
)
def test_wiring_is_read_as_people_write_it(garage, header, cells, wirings):
    rows = "".join(f"c{n},22,6,1,{cell}\n" for n, cell in enumerate(cells))
    found = garage(chargers=f"Charger,Max power (kW),Min current (A),Step (A),{header}\n{rows}")
    chargers = found["site"]["chargers"]
    assert [charger.get("phases") for charger in chargers] == wirings
    assert {(c["min_amps"], c["step_amps"], c.get("min_kw")) for c in chargers} == {(6, 1, None)}


@pytest.mark.parametrize(("cell", "count"), [("1", 1), ("3.0", 3), ("single-phase", 1), ("", None)])
def test_a_car_says_on_how_many_phases_it_charges(garage, cell, count):
    assert garage(phases=cell)["parking"]["sessions"][0].get("phases") == count


def test_what_is_no_phase_is_refused_with_its_row(garage):
    def refused(*flags):
        return refusal(built, *flags)

    assert "'4' is not 1, 2 or 3" in garage(phases="4", build=refused)
    sheet = "Charger,Max power (kW),Phases\nc1,22,L1 L4\n"
    assert "'L1 L4' is no order of phases" in garage(chargers=sheet, build=refused)
