from pathlib import Path

from chargeyard.runtime.store import key
from chargeyard.stack.backup import restore
from chargeyard.v1 import dispatch_state_pb2 as pb
from chargeyard.v1.records_pb2 import Record
from tests.support.live import powers, reading

SAMPLES = Path(__file__).parents[1] / "records" / "samples"


def test_a_site_stored_by_the_first_release_goes_on(dispatch, store, clock):
    config, state = (
        (SAMPLES / f"chargeyard.v1.{name}.bin").read_bytes()
        for name in ("SiteConfig", "LiveStateRecord")
    )
    record = {"mark": "m", "version": 7, "config": config, "state": state}
    store.client.hset(key("live", "yard"), mapping=record)
    clock.hours = 0.5
    update = dispatch.report("yard", {"charger_online": {"charger_id": "c1"}}).update
    assert (update.version, powers(update)) == (8, {"a": 4, "b": 4})
    assert dispatch.get_site("yard").totals.energy_kwh == 4


def test_a_backup_of_the_first_release_goes_on(dispatch, store, clock):
    """It is of 20 December 2026, 06:33, after a plan had come and its trip b was cancelled."""
    clock.hours = -23 * 24 + 6.6
    restore(store.client, SAMPLES / "backup-1.0.gz", replace=True)
    again = dispatch.report("park", {"id": "e1", "tick": {}}, reading("c0", kw=5))
    assert again.outcomes == [pb.OUTCOME_DUPLICATE, pb.OUTCOME_APPLIED]
    assert [car.id for car in dispatch.get_site("park").cars] == ["c0", "c1", "c2"]
    dispatch.put_site(dispatch.get_site("depot").config)
    depot = dispatch.get_site("depot")
    assert ([row.trip_id for row in depot.departures], depot.totals.billed_peak_kw) == (["a"], 60)
    stored = Record.FromString(store.client.hget(key("live", "park"), "state"))
    assert stored.format_version == 2  # so that no replica of that release overlooks the journal
