import json
import subprocess
import sys

import pytest
import redis

from chargeyard.model import InvalidInputError
from chargeyard.runtime.connections import store_url
from chargeyard.runtime.settings import Settings
from chargeyard.runtime.store import key
from chargeyard.wire.addresses import beside


def test_bad_settings_are_all_named_by_their_variables(monkeypatch):
    monkeypatch.setenv("CHARGEYARD_PORT", "70000")
    monkeypatch.setenv("CHARGEYARD_LEASE_SECONDS", "nan")
    with pytest.raises(InvalidInputError) as refusal:
        Settings.load()
    assert [f.path for f in refusal.value.faults] == ["CHARGEYARD_PORT", "CHARGEYARD_LEASE_SECONDS"]


@pytest.mark.parametrize("url", ["redis://db:6380/2", "rediss://me:old@db", "unix:///run/db.sock"])
def test_any_password_can_be_set_apart_from_the_url(url):
    settings = Settings(redis_url=url, redis_password="p@ss:/#?% w")
    expected = redis.connection.parse_url(url) | {"password": "p@ss:/#?% w"}
    assert redis.connection.parse_url(store_url(settings)) == expected
    assert "p@ss" not in repr(settings)


def test_names_cannot_reach_each_other_s_keys():
    assert len({key("x", "a:b", "c"), key("x", "a", "b:c"), key("x", "a%3Ab", "c")}) == 3


def test_the_other_services_follow_intake_s_port():
    assert beside("[::1]:7000", "dispatch") == "[::1]:7002"
    for address in ("depot", "http://depot:1", "depot:0", ":1", ""):
        with pytest.raises(InvalidInputError, match="HOST:PORT"):
            beside(address, "planner")


def test_logs_are_json_and_hold_no_password_or_token():
    script = """
import logging
from chargeyard.runtime import logs, settings
logs.configure("test", settings.Settings())
logs.log.info("line\\nbreak", url="redis://:hunter2@db:6379/0", site="cyt_" + "hunter2" * 6)
logging.getLogger("library").error("cannot reach unix:///db.sock?password=hunter2&db=1")
"""
    written = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert [json.loads(line)["level"] for line in written.splitlines()] == ["info", "error"]
    assert "hunter2" not in written
