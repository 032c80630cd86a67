from pathlib import Path

from chargeyard.runtime.store import key
from tests.support.live import powers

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
