"""What goes down to a station, and when."""

import threading
import time
from datetime import datetime

import pytest

from tests.support.gateway import car_park, now
from tests.support.waiting import eventually


def limit(dispatch, site_id, kw):
    dispatch.report(site_id, {"limit_update": {"kw": kw}})


def connector(dispatch, site_id, number=0):
    return dispatch.list_stations(site_id)[number].connectors[0]


def test_a_station_is_set_up_without_a_boot_and_again_after_each_boot_and_connect(live, station):
    site_id = live(car_park(1, 8, {"meter_seconds": 7}, default_kw=2))
    first = station(site_id)
    interval = ["ChangeConfiguration", {"key": "MeterValueSampleInterval", "value": "7"}]
    eventually(lambda: interval in first.asked)
    assert first.asked[0][0] == "GetConfiguration"
    assert first.limits("TxDefaultProfile") == [2000]
    transaction_id = first.start()["transactionId"]
    first.reaches(8000)
    first.profiles.clear()

    assert first.call("BootNotification")["status"] == "Accepted"

    first.reaches(8000)
    assert first.limits("TxDefaultProfile") == [2000]
    second = station(site_id)
    second.reaches(8000)
    assert second.limits("TxDefaultProfile") == [2000]
    assert second.profiles[-1]["transactionId"] == transaction_id
    assert first.closed.wait(60), "the newest socket wins"


def test_a_setpoint_falls_to_the_default_by_itself_when_it_expires(dispatch, live, station):
    site_id = live(car_park(1, 8, default_kw=2))
    one = station(site_id)
    one.start(timestamp=now(-1800))
    one.reaches(8000)

    schedule = one.profiles[-1]["chargingSchedule"]
    start = datetime.fromisoformat(schedule["startSchedule"]).timestamp()
    _, fall = schedule["chargingSchedulePeriod"]
    (setpoint,) = dispatch.get_site(site_id).update.setpoints
    assert fall["limit"] == 2000
    # Both are on its own clock, which is half an hour behind.
    assert start < time.time() - 1800
    assert -20 < start + fall["startPeriod"] + 1800 - setpoint.valid_until.seconds <= 0


def test_a_raise_waits_for_the_cut_that_makes_room_for_it(dispatch, live, station):
    site_id, answer = live(car_park(2, 12)), threading.Event()
    slow, other = station(site_id), station(site_id, "s1")
    slow.start()
    slow.reaches(11000)
    slow.verdict = lambda _: answer.wait() and "Accepted"

    other.start()

    # Dispatch raises it after the ramp, and takes that back when it hears of the silence.
    other.reaches(1000)
    assert max(other.limits()) == 1000
    assert dispatch.get_site(site_id).offline_charger_ids == ["c0"]
    eventually(lambda: "not confirmed" in connector(dispatch, site_id).detail)
    answer.set()
    other.reaches(6000)
    assert slow.limits()[-1] == 6000


def test_small_raises_are_not_sent_and_small_cuts_are(dispatch, live, station):
    site_id = live(car_park(1, 11, valid_minutes=30_000))
    limit(dispatch, site_id, 8)
    one = station(site_id)
    one.start()
    one.reaches(8000)

    limit(dispatch, site_id, 8.05)
    time.sleep(0.5)
    limit(dispatch, site_id, 7.99)

    one.reaches(7990)
    assert one.limits()[-2:] == [8000, 7990]
    assert one.limits("TxDefaultProfile") == [0]


def test_settings_override_what_would_be_detected(live, station):
    settings = {"unit": "A", "profile_kind": "Relative", "stack_level": 7, "phases": 1}
    one = station(live(car_park(1, 3.68, settings)))
    one.start()
    one.reaches(16)

    profile = one.profiles[-1]
    assert (profile["chargingProfileKind"], profile["stackLevel"]) == ("Relative", 7)
    assert profile["chargingSchedule"]["chargingSchedulePeriod"][0]["numberPhases"] == 1


def test_a_site_in_amperes_gets_them_and_phases_are_left_out_if_refused(live, station):
    config = car_park(1, 100)
    config["site"]["circuits"][0]["limit_amps"] = 10

    def direct_current(profile):
        return "Rejected" if "numberPhases" in str(profile) else "Accepted"

    one = station(live(config), verdict=direct_current)
    one.start()

    one.reaches(10)


def test_one_that_refuses_all_counts_at_full_power_until_it_accepts(dispatch, live, station):
    site_id = live(car_park(2, 15))
    refuser, other = station(site_id, verdict=lambda _: "Rejected"), station(site_id, "s1")
    eventually(lambda: "refuses" in connector(dispatch, site_id).detail)

    other.start()

    other.reaches(4000)
    assert not connector(dispatch, site_id).steerable
    refuser.verdict = lambda _: "Accepted"
    other.reaches(11000)
    eventually(lambda: connector(dispatch, site_id).steerable)


def test_a_setpoint_in_a_default_profile_does_not_outlast_its_car(live, station):
    def no_tx_profile(profile):
        return "Rejected" if "transactionId" in profile else "Accepted"

    one = station(live(car_park(1, 8)), verdict=no_tx_profile)
    transaction_id = one.start()["transactionId"]
    eventually(lambda: one.limits("TxDefaultProfile")[-1] == 8000)
    setpoint = one.profiles[-1]

    one.call("StopTransaction", transactionId=transaction_id, meterStop=1000, timestamp=now())

    eventually(lambda: one.limits("TxDefaultProfile")[-1] == 0)
    assert one.profiles[-1]["chargingProfileId"] == setpoint["chargingProfileId"]


def test_a_draw_above_the_limit_brings_the_profile_again(live, station):
    one = station(live(car_park(1, 5)))
    one.start()
    one.reaches(5000)
    one.profiles.clear()
    time.sleep(0.4)

    one.read({"measurand": "Power.Active.Import", "value": "11000", "unit": "W"})

    eventually(lambda: one.limits() and one.limits("TxDefaultProfile"))


@pytest.mark.parametrize("offers", [("ocpp1.6",), ("ocpp2.0.1",)])
def test_defaults_of_an_earlier_system_are_cleared_only_after_ours_is_set(live, station, offers):
    one = station(live(car_park(1, 5)), offers=offers)

    eventually(lambda: "ClearChargingProfile" in [action for action, _ in one.asked])

    assert one.limits("TxDefaultProfile") == [0]
    assert "'stackLevel': 1" in str(one.asked[-1])


def test_of_a_silent_charger_only_what_it_may_hold_stays_reserved(dispatch, live, station):
    site_id, answer = live(car_park(2, 20, valid_minutes=30_000)), threading.Event()
    one, other = station(site_id), station(site_id, "s1")
    one.start()
    one.reaches(11000)
    other.start()
    limit(dispatch, site_id, 14)
    other.reaches(7000)
    one.reaches(7000)
    one.verdict = lambda _: answer.wait() and "Accepted"

    limit(dispatch, site_id, 12)

    other.reaches(5000)  # and not the 1 kW that its first setpoint would leave
    answer.set()
