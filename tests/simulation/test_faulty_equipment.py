import json

import pytest
from typer.testing import CliRunner

from chargeyard import solve
from chargeyard.cli import stress
from chargeyard.live.handlers import meters
from chargeyard.model import InvalidInputError
from chargeyard.simulation.equipment.defects import Defect
from chargeyard.simulation.equipment.trial import run_trial
from tests.support.build import ev, problem, trip
from tests.support.phases import crowded_garage

OF_BATTERIES = (Defect.LEVEL_JUMPS, Defect.LEVEL_FREEZES, Defect.PREHEATS)
ALERTS = {
    Defect.IGNORES_LIMIT: "charger_disobeys",
    Defect.OVERSHOOTS: "charger_disobeys",
    Defect.DROPS_OUT: "charger_offline",
    Defect.UNLIMITED_OFFLINE: "charger_offline",
    Defect.WRONG_CLOCK: "clock_wrong",
    Defect.COUNTER_RESTARTS: "reading_set_aside",
    Defect.LIFETIME_COUNTER: "reading_set_aside",
    Defect.GARBLED_READINGS: "reading_set_aside",
    Defect.TAKES_NOTHING: "car_takes_nothing",
}


@pytest.mark.parametrize("defect", [d for d in Defect if d not in OF_BATTERIES])
def test_one_faulty_charger_in_ten_costs_the_others_little(defect):
    result = run_trial(crowded_garage(2, amperes=True, hours=2), [defect], policy="equal-share")
    assert result.overload_seconds <= result.allowed_seconds, result.overload
    assert result.sound_kwh >= 0.95 * result.left_kwh > 0
    assert list(result.alerts) == ([ALERTS[defect]] if defect in ALERTS else [])
    if ALERTS.get(defect) != "charger_offline":
        assert result.booked_kwh == pytest.approx(result.energy_kwh, rel=0.005)


@pytest.mark.parametrize("defect", OF_BATTERIES)
def test_buses_leave_charged_whatever_their_levels_say(defect):
    buses = [ev(name, initial_percent=20, final_percent=10, max_charge_kw=30) for name in "ab"]
    site = {"chargers": [{"id": f"c{n}", "max_kw": 30} for n in range(2)]}
    fleet = {"vehicles": buses, "trips": [trip(f"t{n}", 3, 4, 70) for n in range(2)]}
    day = problem(hours=4, step=15, limit_kw=60, prices=[2, 1], site=site, fleet=fleet)
    result = run_trial(day, [defect], percent=100, plan=solve(day, time_limit_seconds=1))
    assert (result.unserved, result.flat_trips) == (0, 0)


def test_the_fuses_notice_a_dispatch_that_ignores_its_meters(monkeypatch, tmp_path):
    (path := tmp_path / "garage.json").write_text(crowded_garage(2, False, hours=2).to_json())
    words = [str(path), "--fault", "ignores-limit", "--policy", "equal-share"]
    assert CliRunner().invoke(stress.app, words).exit_code == 0
    monkeypatch.setattr(meters, "_read_power", lambda *_: None)
    monkeypatch.setattr(meters, "read_counter", lambda *_: None)
    result = CliRunner().invoke(stress.app, words)
    assert result.exit_code == 1
    assert json.loads(result.stdout)["overload_seconds"] >= 600


def test_an_unknown_fault_is_refused_with_the_choices():
    with pytest.raises(InvalidInputError, match="did you mean 'dc-loss'"):
        CliRunner().invoke(stress.app, ["x.json", "--fault", "dc-los"], catch_exceptions=False)
