"""The commands that take a problem and a plan: check, report and ocpp."""

import json
from pathlib import Path

import pytest

from tests.support import plans
from tests.support.build import at, ev, problem_data, trip
from tests.support.ocpp import assert_valid


def test_check_passes_a_valid_problem_and_plan(cli, saved):
    problem, plan = saved(*plans.depot())
    assert cli("check", problem).err == "A valid fleet problem: 3 trips in 8 hours\n"
    ended = cli("check", problem, plan)
    assert (ended.status, ended.json["valid"], ended.json["summary"]["cost"]) == (0, True, 3)


def test_check_lists_every_fault_of_a_problem(cli):
    fleet = {"vehicles": [ev("a"), ev("a")], "trips": [{**trip("t", 2, 3, 1), "end": at(1)}]}
    Path("bad.json").write_text(json.dumps(problem_data(fleet=fleet)))
    ended = cli("check", "bad.json")
    assert (ended.status, ended.out) == (2, "")
    assert "fleet.vehicles[1].id" in ended.err
    assert "fleet.trips[0].end" in ended.err


@pytest.mark.parametrize("command", ["check", "report", "ocpp"])
def test_a_plan_that_overloads_the_site_is_refused(cli, saved, command):
    problem, plan = saved(*plans.depot())
    problem.write_text(problem.read_text().replace('"limit_kw":10.0', '"limit_kw":9.0'))
    ended = cli(command, problem, plan)
    assert ended.status == 1
    assert "above its limit of 9 kW" in ended.err
    assert not ended.json["valid"] if command == "check" else ended.out == ""


def test_report_writes_a_page_or_a_schedule(cli, saved):
    files = saved(*plans.depot())
    assert "9.00 EUR (75%) less than charging on arrival" in cli("report", *files).out
    assert cli("report", *files, "--schedule", "day.XLSX") == (0, "", "")
    assert Path("day.XLSX").read_bytes().startswith(b"PK")
    assert cli("report", files[0]).status == cli("report", *files, "--job", "x").status == 2


def test_ocpp_takes_flags_for_all_and_settings_for_each_charger(cli, saved):
    Path("chargers.yaml").write_text(
        "right: {version: 2.0.1, station_id: left, connector_id: 2, unit: W, stack_level: 5}\n"
    )
    flags = "--unit", "A", "--max-periods", 2, "--settings", "chargers.yaml"
    ended = cli("ocpp", *saved(*plans.car_park()), *flags)
    requests = ended.json["requests"]
    for request in requests:
        assert_valid(request["payload"], request["version"])
    assert [request["station_id"] for request in requests] == ["left"] * 4
    left, right = (requests[index]["payload"] for index in (1, 3))
    assert left["csChargingProfiles"]["chargingSchedule"]["chargingRateUnit"] == "A"
    assert (right["evseId"], right["chargingProfile"]["stackLevel"]) == (2, 5)
    assert "in 2 periods, left gives 10.0 kWh less than planned" in ended.err


def test_ocpp_lists_every_fault_of_its_settings(cli, saved):
    files = saved(*plans.car_park())
    assert "--max-periods: must be" in cli("ocpp", *files, "--max-periods", 0).err
    Path("chargers.yaml").write_text("lef: {}\nleft: {unit: kW}\nright: {station_id: left}\n")
    ended = cli("ocpp", *files, "--settings", "chargers.yaml")
    assert ended.status == 2
    for fault in ("did you mean 'left'?", "left.unit: must be", "right: has the same station_id"):
        assert fault in ended.err


def test_a_routing_plan_has_no_charging_profiles(cli, saved):
    ended = cli("ocpp", *saved(*plans.road()))
    assert (ended.status, "sets no charger's power" in ended.err) == (2, True)
