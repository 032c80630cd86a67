"""Meter values, clocks and settings, on their own."""

import pytest

from chargeyard.live.config import parse_config
from chargeyard.model import InvalidInputError
from chargeyard_gateway.protocol import meter
from chargeyard_gateway.protocol.clock import StationClock
from tests.support.gateway import car_park

POWER, CURRENT = "Power.Active.Import", "Current.Import"


def sample(*rows):
    names = "measurand", "value", "unit", "phase"
    values = [{k: v for k, v in zip(names, row, strict=False) if v} for row in rows]
    (found,) = meter.samples([{"sampledValue": values}])
    return found


@pytest.mark.parametrize(
    ("rows", "kw"),
    [
        ([(POWER, "7200", "W")], 7.2),
        ([(POWER, "7,2", "kW")], 7.2),
        ([(POWER, "7200", "kW")], 7.2),
        ([(POWER, "7.2")], 7.2),
        ([(POWER, "7.2", "W"), (CURRENT, "10.4", "A", "L1")], 7.2),
        ([(POWER, "7", "W"), (CURRENT, "0.03", "A", "L1")], 0.007),
        ([(POWER, "2400", "W", f"L{n}-N") for n in (1, 2, 3)], 7.2),
        ([(POWER, "2400", "W", "L1"), (POWER, "7200", "W")], 7.2),
        ([(POWER, "NaN", "W")], None),
    ],
)
def test_power_is_read_against_the_rating(rows, kw):
    assert meter.power_kw(sample(*rows), 11, charging=True) == pytest.approx(kw)


def test_currents_go_by_their_wire_and_the_neutral_is_none():
    rows = [(CURRENT, "16", "A", "L2-N"), (CURRENT, "16", "A", "N")]
    assert sample(*rows).amps == (0, 16)


def test_a_multiplier_is_applied():
    row = {"value": 12, "unitOfMeasure": {"unit": "Wh", "multiplier": 3}}
    assert meter.samples([{"sampledValue": row}])[0].register_kwh == 12


@pytest.mark.parametrize("register_kwh", [505, 505_000, 0.505, 5])
def test_energy_is_read_against_what_time_allows(register_kwh):
    assert meter.stay_kwh(register_kwh, 500, rated_kw=11, hours=1) == pytest.approx(5)


def test_a_backlog_keeps_its_times_and_a_clock_that_was_reset_counts_as_now():
    clock = StationClock(lag_seconds=100, last_heard_at=5000, now=9000)
    assert [clock.when(stamp, 9001) for stamp in (5900, 6900)] == [6000, 7000]
    assert [clock.when(stamp, 9002 + stamp) for stamp in (0, 1, 2)] == [9002, 9003, 9004]
    assert clock.lag_seconds == 9002


def test_each_fault_of_the_stations_is_named():
    config = car_park(2, 8, id_tags=[{"id": "AB:CD"}, {"id": "abcd", "vehicle_id": "none"}])
    config["stations"][1] = {"id": "s0", "connectors": [{"id": 1, "charger_id": "c0"}]}
    with pytest.raises(InvalidInputError) as refusal:
        parse_config(config)
    assert [fault.path for fault in refusal.value.faults] == [
        "stations[1].id",
        "stations[1].connectors[0].charger_id",
        "id_tags[1].id",
        "id_tags[1].vehicle_id",
    ]
