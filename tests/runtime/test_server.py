import ipaddress
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import grpc
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

from chargeyard.client import Client, ServiceError, Tls
from chargeyard.model import ChargeyardError, InvalidInputError
from chargeyard.runtime.access import reads
from chargeyard.runtime.server import Server, Service, check_exposure
from chargeyard.runtime.settings import Settings
from chargeyard.v1 import intake_pb2 as pb
from chargeyard_intake.service import Intake, build
from tests.support.store import running_store, serving
from tests.support.waiting import eventually

INTAKE = pb.DESCRIPTOR.services_by_name["IntakeService"]
SERVING = health_pb2.HealthCheckResponse.SERVING


@pytest.fixture
def redis(tmp_path):
    with running_store(tmp_path) as process:
        yield process


class Slow(Intake):
    """GetSite waits to be let go, and ListSites has a defect."""

    def __init__(self, redis):
        super().__init__(redis.settings(), redis.client)
        self.entered, self.go = threading.Event(), threading.Event()

    @reads("site_id")
    def GetSite(self, request, call):
        self.entered.set()
        self.go.wait()
        return pb.GetSiteResponse(site={"id": request.site_id})

    @reads(None)
    def ListSites(self, request, call):
        raise KeyError("a detail for the logs alone")


def health(address):
    with grpc.insecure_channel(address) as channel:
        return health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest()).status


def test_health_and_calls_follow_the_store_down_and_up(redis):
    with serving(build, redis.settings()) as address, Client(address) as client:
        client.intake.put_site({"id": "north"})
        assert health(address) == SERVING
        redis.kill()
        with pytest.raises(ServiceError, match=r"store is unavailable.*\(UNAVAILABLE\)"):
            client.intake.put_site({"id": "south"})
        eventually(lambda: health(address) != SERVING)
        redis.start()
        eventually(lambda: health(address) == SERVING)
        assert [site.id for site in client.intake.list_sites()] == ["north"]


def test_reflection_describes_the_service(redis):
    with serving(build, redis.settings()) as address, grpc.insecure_channel(address) as channel:
        database = ProtoReflectionDescriptorDatabase(channel)
        assert INTAKE.full_name in database.get_services()
        assert database.FindFileContainingSymbol(INTAKE.full_name).name == INTAKE.file.name


def test_a_second_server_cannot_share_the_port(redis):
    settings = redis.settings()
    with serving(build, settings) as address, pytest.raises(ChargeyardError, match="cannot listen"):
        Server(build(settings, redis.client), settings, redis.client, int(address.split(":")[1]))


def test_a_method_without_an_access_rule_keeps_the_server_from_starting(redis):
    class Careless(Intake):
        def GetSite(self, request, call): ...

    service = Service(INTAKE, Careless(redis.settings(), redis.client))
    with pytest.raises(TypeError, match="GetSite"):
        Server(service, redis.settings(), redis.client, 0)


def test_a_full_server_says_so_and_a_stopping_one_finishes_its_calls(redis):
    slow = Slow(redis)
    server = Server(
        Service(INTAKE, slow), redis.settings(max_calls=1, drain_seconds=120), redis.client, 0
    )
    address = f"127.0.0.1:{server.port}"
    with Client(address) as client, ThreadPoolExecutor(2) as pool:
        held = pool.submit(client.intake.get_site, "north")
        slow.entered.wait()
        with pytest.raises(ServiceError, match=r"limit of 1 calls.*RESOURCE_EXHAUSTED"):
            client.intake.get_site("south")
        assert health(address) == SERVING
        pool.submit(server.stop)

        def refused():
            with pytest.raises(ServiceError) as failure:
                client.intake.get_site("south")
            return failure.value.code == grpc.StatusCode.UNAVAILABLE

        eventually(refused)
        slow.go.set()
        assert held.result().id == "north"


def test_a_defect_gives_the_caller_a_request_id_and_no_detail(redis):
    with (
        serving(lambda *_: Service(INTAKE, Slow(redis)), redis.settings()) as address,
        grpc.insecure_channel(address) as channel,
    ):
        send = channel.unary_unary(f"/{INTAKE.full_name}/ListSites")
        with pytest.raises(grpc.RpcError) as failure:
            send(b"", metadata=[("x-request-id", "abc-1")])
        assert failure.value.details() == "internal error; the logs have it under request id abc-1"
        assert dict(failure.value.trailing_metadata())["x-request-id"] == "abc-1"
        with pytest.raises(grpc.RpcError) as failure:
            send(b"\xff\xff")
        assert failure.value.code() == grpc.StatusCode.INVALID_ARGUMENT


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "depot.example"])
def test_listening_beyond_loopback_takes_authentication_or_an_explicit_waiver(host):
    with pytest.raises(InvalidInputError, match="without authentication"):
        check_exposure(Settings(host=host))
    with pytest.raises(InvalidInputError, match="without authentication"):
        check_exposure(Settings(host=host, tls_cert=__file__, tls_key=__file__))
    with pytest.raises(InvalidInputError, match="CHARGEYARD_TLS_CERT"):
        check_exposure(Settings(host=host, tls_client_ca=__file__))
    check_exposure(Settings(host=host, require_tokens=True))
    check_exposure(Settings(host=host, allow_unauthenticated=True))


def certificate(folder, name):
    """The files of a self-signed certificate for 127.0.0.1, and of its key."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    names = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    valid = now - timedelta(days=1), now + timedelta(days=1)
    builder = x509.CertificateBuilder(subject, subject, key.public_key(), 1, *valid)
    signed = builder.add_extension(names, critical=False).sign(key, hashes.SHA256())
    pem, paths = serialization.Encoding.PEM, (folder / f"{name}.crt", folder / f"{name}.key")
    paths[0].write_bytes(signed.public_bytes(pem))
    plain = serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    paths[1].write_bytes(key.private_bytes(pem, *plain))
    return paths


@pytest.mark.parametrize("mutual", [False, True])
def test_tls_admits_only_those_it_should(redis, tmp_path, mutual):
    (cert, key), known, stranger = (certificate(tmp_path, n) for n in ("server", "known", "other"))
    settings = redis.settings(
        tls_cert=cert, tls_key=key, tls_client_ca=known[0] if mutual else None
    )

    def admitted(tls):
        with Client(address, tls=tls) as client:
            try:
                return list(client.intake.list_sites()) == []
            except ServiceError:
                return False

    with serving(build, settings) as address:
        assert admitted(Tls(cert, *known))
        assert admitted(Tls(cert)) == admitted(Tls(cert, *stranger)) == (not mutual)
        assert not admitted(None)
        assert not admitted(Tls(stranger[0], *known))
