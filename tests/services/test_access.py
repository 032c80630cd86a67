"""Access control on every RPC. The RPCs come from the descriptors, so a new one is tested too."""

from contextlib import ExitStack
from datetime import UTC, datetime
from importlib import import_module
from types import SimpleNamespace

import grpc
import pytest
from google.protobuf.message_factory import GetMessageClass

from chargeyard.client import Client, ServiceError
from chargeyard.runtime import tokens
from chargeyard.v1.job_pb2 import NightlySchedule
from chargeyard.wire import addresses
from tests.support.depots import depot, queue, work_off
from tests.support.protos import METHODS
from tests.support.store import running_store, serving

Code = grpc.StatusCode
# These store and fetch nothing, so any valid token will do.
STATELESS = {"ValidateProblem", "Route"}
READING = ("Get", "List", "Watch", "Export", *STATELESS)

every_rpc = pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    """All three services, with a site, a schedule, a plan and a live state at two sites."""
    with running_store(tmp_path_factory.mktemp("store")) as redis, ExitStack() as held:
        settings, store = redis.settings(require_tokens=True, warm_up=False), redis.client
        where = {
            name: held.enter_context(
                serving(import_module(f"chargeyard_{name}.service").build, settings)
            )
            for name in addresses.SERVICES
        }

        def client(token):
            others = {"planner": where["planner"], "dispatch": where["dispatch"]}
            return held.enter_context(Client(where["intake"], token=token, **others))

        admin = client(tokens.create(store, "admin", None, write=True))
        ids = {site: stock(admin, store, site) for site in ("own-site", "other-site")}
        yield SimpleNamespace(
            store=store,
            where=where,
            ids=ids,
            client=client,
            admin=admin,
            writer=tokens.create(store, "writer", ["own-site"], write=True),
            reader=tokens.create(store, "reader", ["own-site"], write=False),
            expired=tokens.create(store, "old", None, write=True, expires=datetime.now(UTC)),
        )


def stock(admin, store, site_id):
    admin.intake.put_site(depot(site_id).site)
    admin.planner.put_schedule(NightlySchedule(site_id=site_id, plan_at="20:00"))
    admin.dispatch.put_site({"site": depot(site_id).site, "parking": {}})
    problem_id, job_id = admin.intake.create_problem(depot(site_id)), queue(admin, site_id).id
    work_off(store)
    return {"site_id": site_id, "problem_id": problem_id, "job_id": job_id}


def aimed(descriptor, ids, depth=2):
    """The fields of a message that name a site, a problem or a job, filled in."""
    if descriptor.name == "Site":
        return {"id": ids["site_id"]} if "site_id" in ids else {}
    fields = {field.name: ids[field.name] for field in descriptor.fields if field.name in ids}
    for field in descriptor.fields:
        nested = depth and field.message_type and not field.is_repeated
        if nested and (inner := aimed(field.message_type, ids, depth - 1)):
            fields[field.name] = inner
    return fields


def call(world, method, token, ids):
    """The status and the bytes of the first answer."""
    service = method.containing_service
    request = GetMessageClass(method.input_type)(**aimed(method.input_type, ids))
    headers = [("authorization", f"Bearer {token}")] if token else []
    with grpc.insecure_channel(
        world.where[service.name.removesuffix("Service").lower()]
    ) as channel:
        send = channel.unary_stream(f"/{service.full_name}/{method.name}")
        try:
            return Code.OK, next(send(request.SerializeToString(), metadata=headers, timeout=120))
        except grpc.RpcError as error:
            return error.code(), error.details().encode()


@every_rpc
def test_a_call_without_a_good_token_is_refused(world, method):
    for token in (None, "cyt_" + "x" * 43, world.expired):
        assert call(world, method, token, world.ids["own-site"])[0] == Code.UNAUTHENTICATED


@every_rpc
def test_a_token_gets_nothing_of_another_site(world, method):
    theirs = world.ids["other-site"]
    code, answer = call(world, method, world.writer, theirs)
    names_nothing = not aimed(method.input_type, theirs)
    assert code == Code.PERMISSION_DENIED or method.name in STATELESS or names_nothing
    assert b"other-site" not in answer or method.name in STATELESS
    # Nor does it help to name one's own site beside their job, or no site at all.
    for ids in ({**theirs, "site_id": "own-site"}, {}):
        if method.name.startswith(READING):
            code, answer = call(world, method, world.writer, ids)
            assert b"other-site" not in answer
            assert code != Code.OK or "job_id" not in aimed(method.input_type, ids)


@every_rpc
def test_a_token_to_read_reads_its_own_site_and_changes_nothing(world, method):
    code, answer = call(world, method, world.reader, world.ids["own-site"])
    if not method.name.startswith(READING):
        assert code == Code.PERMISSION_DENIED
    elif method.name.startswith("List"):
        assert (code, b"own-site" in answer) == (Code.OK, True)
    else:
        assert code in (Code.OK, Code.INVALID_ARGUMENT)


def test_a_token_to_write_plans_its_own_site_but_no_problem_without_one(world):
    client = world.client(world.writer)
    client.planner.cancel_job(queue(client, "own-site").id)
    with pytest.raises(ServiceError, match="without a site id"):
        queue(client, None)


def test_revoking_a_token_ends_its_open_stream(world):
    token = tokens.create(world.store, "brief", ["own-site"], write=False)
    watch = world.client(token).planner.watch_job(queue(world.admin, "own-site").id)
    next(watch)
    tokens.revoke(world.store, "brief")
    with pytest.raises(ServiceError, match="UNAUTHENTICATED"):
        next(watch)
    work_off(world.store)


def test_the_store_holds_no_token(world):
    held = b"".join(b"".join(pair) for pair in world.store.hgetall("chargeyard:tokens").items())
    assert b"writer" in held
    assert world.writer[4:].encode() not in held
