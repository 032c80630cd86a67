"""The samples are records as the releases wrote them. Add new ones; never change one."""

import json
from pathlib import Path

import pytest
from google.protobuf import json_format

from chargeyard.client import ServiceError
from chargeyard.runtime.store import FORMAT_VERSION, pack, unpack
from chargeyard.v1 import records_pb2
from chargeyard.v1.plan_pb2 import Plan
from chargeyard.v1.site_pb2 import Site
from tests.support.protos import message_class

SAMPLES = sorted(Path(__file__).with_name("samples").glob("*.bin"))


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.stem)
def test_a_stored_sample_still_means_what_it_meant(sample):
    kind = message_class(records_pb2.Record.FromString(sample.read_bytes()).type)
    meant = json_format.ParseDict(json.loads(sample.with_suffix(".json").read_text()), kind())
    assert meant.ListFields()
    assert unpack(sample.read_bytes(), kind) == meant


def test_every_record_has_a_sample():
    records = set(records_pb2.DESCRIPTOR.message_types_by_name) - {"Record"}
    others = {"Problem", "Plan", "Site", "Fleet", "Tariff", "CreateProblemResponse"}
    assert {f"chargeyard.v1.{name}" for name in records | others} <= {s.stem for s in SAMPLES}


def test_a_later_format_or_another_type_is_refused_and_never_misread():
    record = records_pb2.Record.FromString(pack(Site(id="north")))
    with pytest.raises(ServiceError, match="in place of"):
        unpack(record.SerializeToString(), Plan)
    record.format_version = FORMAT_VERSION + 1
    with pytest.raises(ServiceError, match="upgrade"):
        unpack(record.SerializeToString(), Site)
