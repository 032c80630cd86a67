import json

import pytest

from chargeyard import check_plan, solve
from chargeyard.generate.routing import RECIPES
from chargeyard.model import InvalidInputError
from chargeyard.records import outlooks, plans
from chargeyard.records.outlooks import read_outlook
from chargeyard.runtime.store import key, pack
from chargeyard.v1 import plan_pb2, problem_pb2, records_pb2
from chargeyard.wire.bridge import to_message
from chargeyard.wire.statuses import ServiceError
from chargeyard_dispatch.service import build
from chargeyard_planner import replans
from tests.support.build import START, ev, problem, session, trip
from tests.support.depots import work_off
from tests.support.live import chargers, config, plug_in, powers, reading
from tests.support.ocpp import assert_valid
from tests.support.store import eventually

VEHICLES = [ev("bus", initial_percent=10)]


def announce(store, site_id, job_id="job"):
    """Store and announce a plan as a worker does. The bus must charge at once for its trip."""
    fleet = {"vehicles": VEHICLES, "trips": [trip("school", 2, 3, 30)]}
    day = problem(limit_kw=10, prices=[1], site={"id": site_id}, fleet=fleet)
    pipe = store.client.pipeline()
    pipe.set(plans.problem_key(job_id), pack(to_message(day, problem_pb2.Problem)))
    pipe.set(
        plans.plan_key(job_id), pack(to_message(solve(day, method="immediate"), plan_pb2.Plan))
    )
    ready = {"job_id": job_id, "site_id": site_id, "horizon": day.horizon, "create_time": START}
    plans.announce(pipe, to_message(ready, records_pb2.PlanReady))
    pipe.execute()


def depot(site_id):
    return config(site_id=site_id, fleet={"vehicles": VEHICLES}, policy="follow-plan")


def test_a_plan_made_while_dispatch_was_down_arrives(dispatch, replica, store, site_id):
    dispatch.put_site(depot(site_id))
    dispatch.stop()
    announce(store, site_id)
    again = replica()
    (decision,) = eventually(lambda: again.get_site(site_id).update.decisions)
    assert (decision.id, decision.vehicle_id) == ("school", "bus")
    assert powers(again.get_site(site_id).update) == {"bus": 10}


def test_a_plan_made_before_the_site_went_live_arrives(dispatch, store, site_id):
    announce(store, site_id)
    eventually(lambda: store.client.get("chargeyard:live-plan-cursor"))
    assert [row.vehicle_id for row in dispatch.put_site(depot(site_id)).decisions] == ["bus"]


def test_a_plan_that_does_not_fit_its_site_holds_up_no_other(dispatch, store, site_id):
    dispatch.put_site(config(site_id="car park"))
    dispatch.put_site(depot(site_id))
    announce(store, "car park", "first")
    announce(store, site_id, "second")
    eventually(lambda: dispatch.get_site(site_id).HasField("plan_end"))
    assert not dispatch.get_site("car park").HasField("plan_end")


def test_battery_levels_reach_nightly_planning(dispatch, store, site_id, clock):
    dispatch.put_site(depot(site_id))
    dispatch.report(site_id, reading("bus", percent=42))
    clock.hours = 5 / 3600

    def percent():
        record = read_outlook(store.client, site_id)
        return record and record.problem.fleet.vehicles[0].initial_percent

    eventually(lambda: percent() == pytest.approx(42, abs=0.1))


def limit_of(profile):
    payload = json.loads(profile.payload_json)
    assert_valid(payload, "1.6" if "connectorId" in payload else "2.0.1")
    schedule = (payload.get("csChargingProfiles") or payload["chargingProfile"])["chargingSchedule"]
    schedule = schedule[0] if isinstance(schedule, list) else schedule
    return schedule["chargingSchedulePeriod"][0]["limit"], schedule["chargingRateUnit"]


def test_setpoints_export_as_each_charger_wants_them(dispatch, site_id):
    dispatch.put_site(config(20, site_id, site=chargers(3), policy="edf", default_kw=2))
    dispatch.report(site_id, plug_in("a", charger_id="c1"))
    dispatch.report(site_id, {"charger_offline": {"charger_id": "c3"}})
    own = {"c1": {"version": "2.0.1", "unit": "A"}}
    answer = dispatch.export_setpoints(site_id, chargers=own, transaction_ids={"a": "tx-1"})
    assert {p.plug_id: limit_of(p) for p in answer.profiles} == {
        "c1": (14.4, "A"),
        "c2": (2000, "W"),
    }
    assert sorted(map(limit_of, answer.defaults)) == [(2.8, "A"), (2000, "W"), (2000, "W")]
    with pytest.raises(InvalidInputError, match=r"chargers.c1.unit"):
        dispatch.export_setpoints(site_id, chargers={"c1": {"unit": "hp"}})
    with pytest.raises(InvalidInputError, match=r"transaction_ids.a: must be a 32-bit integer"):
        dispatch.export_setpoints(site_id, transaction_ids={"a": "tx-1"})


def test_a_plan_exports_only_to_its_own_site(dispatch, store, site_id):
    announce(store, site_id)
    (profile,) = dispatch.export_plan(site_id, "job").profiles
    assert (profile.plug_id, limit_of(profile)) == ("bus", (10_000, "W"))
    with pytest.raises(ServiceError, match="NOT_FOUND"):
        dispatch.export_plan("another", "job")


def test_routing_is_answered_at_once(dispatch):
    roads = RECIPES["routing"](12, 1)
    assert check_plan(roads, dispatch.route(roads, method="est")).valid
    with pytest.raises(InvalidInputError, match="not a routing one"):
        dispatch.route(problem(parking={"sessions": [session("a", 0, 1, 1)]}))


def test_metrics_come_from_the_store_and_leave_out_replays(dispatch, store, site_id, clock):
    dispatch.put_site(config(site_id=site_id, policy="edf"))
    dispatch.put_site(config(site_id="replay", replay=problem(parking={}).horizon))
    dispatch.report(site_id, plug_in("a", kw=7))
    figures = build(store.settings(warm_up=False), store.client, clock).figures()
    found = {f.name: [(s.labels, s.value) for s in f.samples] for f in figures}
    assert found["chargeyard_load_kw"] == [({"site": site_id}, 7)]
    assert found["chargeyard_limit_kw"] == [({"site": site_id}, 10)]


def test_a_policy_that_wants_a_plan_gets_one_through_the_planner(dispatch, store, site_id):
    fleet = {"vehicles": [*VEHICLES, ev("spare", initial_percent=5)]}
    dispatch.put_site(config(site_id=site_id, fleet=fleet, policy="follow-plan"))
    announce(store, site_id)
    eventually(lambda: dispatch.get_site(site_id).HasField("plan_end"))
    update = dispatch.report(site_id, {"vehicle_out_of_service": {"vehicle_id": "bus"}}).update
    assert update.plan_wanted
    eventually(lambda: replans.queue_wanted(store.client, store.settings()))
    (job,) = work_off(store.client)
    assert job.replan == update.plan_wanted
    eventually(lambda: store.client.hexists(key("live-seen", site_id), f"plan {job.id}"))
    assert not store.client.hlen(outlooks.WISHES)
    assert store.client.zcard(key("live-plans", site_id)) == 1
