from chargeyard.records import outlooks, plans
from chargeyard.runtime.store import read
from chargeyard.v1.plan_pb2 import Plan
from chargeyard.v1.records_pb2 import OutlookRecord
from chargeyard.wire.bridge import to_message
from chargeyard_planner import jobs, replans, tally
from tests.support.depots import depot, queue, work_off
from tests.support.waiting import eventually

STANDING = {"assignments": [{"trip_id": "early", "vehicle_id": "bus-2"}]}


def wish(store):
    fields = {"problem": depot(), "plan": STANDING, "plan_wanted": "a bus is late"}
    outlooks.write_outlook(store, "north", to_message(fields, OutlookRecord), 600)
    eventually(lambda: not store.smembers(outlooks.WANTED))


def test_a_wish_gets_one_short_job_that_lets_others_go_first(client, store):
    wish(store)
    wish(store)
    others = [queue(client, site_id) for site_id in ("north", "north", "south")]
    *first, replan = work_off(store)
    assert {job.id for job in first} == {job.id for job in others}
    assert (replan.replan, replan.settings.time_limit_seconds) == ("a bus is late", 5)
    assert read(store, jobs.previous_key(replan.id), Plan) == to_message(STANDING, Plan)
    assert [ready.replan for _, ready in plans.announced(store)] == [False, False, False, True]
    shown = read(store, tally.FIGURES, tally.PlanFigures, "north")
    assert shown.create_time == others[1].create_time


def test_after_the_pause_a_new_replan_takes_the_place_of_the_last(services, redis):
    client = services(replan_pause_seconds=1e-3)
    for _ in range(3):
        wish(redis.client)
        assert not replans.queue_wanted(redis.client, redis.settings())
    eventually(lambda: len(list(client.planner.list_jobs())) == 1)
    assert len(work_off(redis.client)) == 1
