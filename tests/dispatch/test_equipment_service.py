import json

import pytest

from chargeyard.model import InvalidInputError
from chargeyard.v1 import dispatch_state_pb2 as pb
from chargeyard_dispatch.repository import SiteRepository
from chargeyard_dispatch.service import build
from tests.support.live import chargers, config, plug_in, powers, reading
from tests.support.phases import fused, wallboxes

SECOND = 1 / 3600


def test_an_alert_shows_in_the_site_on_the_stream_and_in_metrics(dispatch, store, site_id, clock):
    dispatch.put_site(config(site_id=site_id, policy="edf"))
    dispatch.report(site_id, plug_in("a"))
    stream = dispatch.watch(site_id)
    assert not next(stream).update.alerts
    dispatch.report(site_id, reading("a", energy_kwh=5000))
    (alert,) = next(stream).update.alerts
    stream.close()
    assert (alert.kind, alert.subject_id) == (pb.ALERT_KIND_READING_SET_ASIDE, "a")
    assert "5000 kWh" in alert.detail
    assert list(dispatch.get_site(site_id).alerts) == [alert]
    figures = build(store.settings(warm_up=False), store.client, clock).figures()
    (gauge,) = (figure for figure in figures if figure.name == "chargeyard_site_alerts")
    assert ({"site": site_id, "kind": "reading_set_aside"}, 1) in [s[1:3] for s in gauge.samples]


@pytest.mark.parametrize("elsewhere", [False, True], ids=["same replica", "another"])
def test_the_ramp_counts_from_when_the_cut_is_stored(
    dispatch, replica, site_id, clock, monkeypatch, elsewhere
):
    dispatch.put_site(config(site_id=site_id, policy="equal-share", ramp_seconds=5))
    dispatch.report(site_id, plug_in("a"))
    commit = SiteRepository.commit

    def stalled(*arguments):
        monkeypatch.undo()
        clock.hours = 3 * SECOND
        return commit(*arguments)

    monkeypatch.setattr(SiteRepository, "commit", stalled)
    dispatch.report(site_id, plug_in("b"))
    client = replica() if elsewhere else dispatch
    for seconds, kw in ((7, 0), (13, 5)):
        clock.hours = seconds * SECOND
        assert powers(client.report(site_id, {"tick": {}}).update) == {"a": 5, "b": kw}


def test_currents_reach_setpoints_circuits_and_profiles(dispatch, site_id):
    dispatch.put_site(config(site_id=site_id, site=fused(20, wallboxes(2)), policy="edf"))
    update = dispatch.report(site_id, plug_in("a", charger_id="c1", phases=1)).update
    assert update.setpoints[0].amps == 20
    assert list(dispatch.get_site(site_id).circuits[0].amps) == pytest.approx([0, 20, 0])
    profile = dispatch.export_setpoints(site_id, settings={"unit": "A"}).profiles[-1]
    schedule = json.loads(profile.payload_json)["csChargingProfiles"]["chargingSchedule"]
    assert schedule["chargingSchedulePeriod"] == [
        {"startPeriod": 0, "limit": 20, "numberPhases": 1}
    ]


def test_an_export_knows_of_losses_and_warns_of_a_limit_that_is_too_low(dispatch, site_id):
    traits = [{"charger_id": "c1", "loss_percent": 10}]
    dispatch.put_site(config(3, site_id, site=chargers(1), policy="edf", charger_traits=traits))
    dispatch.report(site_id, plug_in("a"))
    assert '"limit": 2700' in dispatch.export_setpoints(site_id).profiles[0].payload_json
    (profile,) = dispatch.export_setpoints(site_id, settings={"unit": "A"}).profiles
    assert "below 6 A" in profile.warnings[0]


def test_two_plugs_cannot_name_one_connector(dispatch, site_id):
    dispatch.put_site(config(site_id=site_id, site=chargers(2)))
    with pytest.raises(InvalidInputError, match=r"chargers.c2: has the same station_id and conn"):
        dispatch.export_setpoints(site_id, settings={"station_id": "north"})
