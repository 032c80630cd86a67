"""What the gateways say of a site's stations, and the tests that they are asked to run."""

import time
from collections.abc import Callable

import grpc

from chargeyard.live.config import SiteConfig
from chargeyard.model.errors import invalid
from chargeyard.records import stations
from chargeyard.runtime.store import Store, new_id, pack, read, read_all
from chargeyard.v1 import stations_pb2 as pb
from chargeyard.v1.dispatch_pb2 import TestStationRequest
from chargeyard.wire.statuses import ServiceError, not_found

_WAIT_SECONDS = 30
# Dispatch would take a longer test for a car that wants less. A client's call lasts 60 s.
_LONGEST_WAIT_SECONDS = 45
# For a gateway to take a test up, and to get a first reading.
_SPARE_SECONDS = 12


def listed(store: Store, config: SiteConfig) -> list[pb.StationStatus]:
    """Every station of the configuration."""
    site_id, found = config.site.id or "", []
    records = read_all(store, stations.stations_key(site_id), pb.StationRecord)
    held = stations.held(read_all(store, stations.gateways_key(site_id), pb.GatewayRecord).values())
    for station in config.stations:
        record = records.get(station.id, pb.StationRecord())
        status = pb.StationStatus(id=station.id, version=record.version, model=record.model)
        for connector in station.connectors:
            row, known = status.connectors.add(), record.connectors[connector.id]
            if connector.charger_id in held:
                status.connected = True
                row.CopyFrom(held[connector.charger_id].status)
            else:
                row.detail = "it is not connected" if record.version else "it has never connected"
            row.id, row.charger_id = connector.id, connector.charger_id
            row.status, row.car_id = known.status, known.stay.car_id
        found.append(status)
    return found


def test(
    store: Store, config: SiteConfig, request: TestStationRequest, active: Callable[[], bool]
) -> pb.LimitTest:
    """Ask the station's gateway for a test, and wait for its result."""
    seconds = request.wait_seconds if request.HasField("wait_seconds") else _WAIT_SECONDS
    if not 1 <= seconds <= _LONGEST_WAIT_SECONDS:
        raise invalid("wait_seconds", f"must be from 1 to {_LONGEST_WAIT_SECONDS}")
    station = next((s for s in listed(store, config) if s.id == request.station_id), None)
    if station is None:
        raise not_found("station", request.station_id)
    if request.connector_id not in (0, *(connector.id for connector in station.connectors)):
        raise invalid("connector_id", f"{station.id!r} has no connector {request.connector_id}")
    if not station.connected:
        raise ServiceError(grpc.StatusCode.FAILED_PRECONDITION, f"{station.id!r} is not connected")
    asked = pb.LimitTestRecord(station_id=station.id, wait_seconds=seconds)
    asked.test.connector_id = request.connector_id
    name, test_id = stations.tests_key(request.site_id), new_id()
    with store.pipeline() as pipe:
        pipe.hset(name, test_id, pack(asked))
        pipe.expire(name, _SPARE_SECONDS)
        pipe.execute()
    deadline = time.monotonic() + seconds + _SPARE_SECONDS
    while active() and time.monotonic() < deadline:
        if done := read(store, stations.result_key(test_id), pb.LimitTestRecord):
            if done.obstacle:
                raise ServiceError(grpc.StatusCode.FAILED_PRECONDITION, done.obstacle)
            return done.test
        time.sleep(0.1)
    raise ServiceError(grpc.StatusCode.ABORTED, "the station or its gateway left during the test")
