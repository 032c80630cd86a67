"""`sites upload` takes the files that `plan` takes."""

import json
from datetime import date

import pytest
import yaml
from typer.testing import CliRunner

from chargeyard.cli import build_app
from chargeyard.model import InvalidInputError
from chargeyard.records import inputs
from chargeyard.runtime.store import read
from chargeyard.v1.fleet_pb2 import Fleet
from chargeyard.v1.site_pb2 import Tariff
from chargeyard_intake.service import build as intake
from tests.formats.support import EXAMPLES
from tests.support.store import serving

MONDAY = date(2100, 1, 11)


@pytest.fixture
def upload(redis, client, tmp_path):
    client.intake.put_site({"id": "north", "time_zone": "Europe/Berlin"})

    def run(*flags, **files):
        for name, content in files.items():
            (tmp_path / name).write_text(content)
        named = [f"--{name}={tmp_path / name}" for name in files]
        words = ["sites", "upload", "north", f"--server={address}", *named, *map(str, flags)]
        assert CliRunner().invoke(build_app(), words, catch_exceptions=False).exit_code == 0

    with serving(intake, redis.settings()) as address:
        yield run


def trips_on(store, day, month=1):
    return read(store, inputs.trips_key("north", date(2100, month, day)), Fleet).trips


def prices(store):
    stored = read(store, inputs.prices_key("north"), Tariff)
    return stored, stored.prices[0].start.ToJsonString(), stored.prices[-1].end.ToJsonString()


def test_sheets_are_read_on_the_sites_clock_and_their_tags_match_across_uploads(upload, store):
    upload("--set=initial_percent=80", vehicles="Bus,kWh,kW,kWh/km,Tags\nb,300,100,1,Long")
    roster = "Block,Days,Start,End,km,Requires\nlate,Mon-Tue,22:00,01:00,50,LONG"
    upload("--date", MONDAY, "--days=3", trips=roster)
    (bus,) = read(store, inputs.vehicles_key("north", None), Fleet).vehicles
    (trip,) = trips_on(store, 12)
    assert (bus.initial_percent, bus.tags) == (80, trip.requires)
    assert (trip.id, trip.start.ToJsonString()) == ("late", "2100-01-12T21:00:00Z")
    assert not trips_on(store, 13)


def test_a_download_gives_all_its_prices(upload, store):
    upload("--prices", EXAMPLES / "prices.csv", "--fee=0.1", "--demand-charge=9")
    tariff, *extent = prices(store)
    assert extent == ["2027-03-08T23:00:00Z", "2027-03-10T23:00:00Z"]
    assert (tariff.prices[0].per_kwh, tariff.demand_charge_per_kw) == (0.1784, 9)


def test_a_weekly_tariff_is_laid_on_the_days_and_the_one_after(upload, store):
    upload("--prices", EXAMPLES / "tariff.csv", "--date", MONDAY, "--days=2")
    assert prices(store)[1:] == ("2100-01-10T23:00:00Z", "2100-01-13T23:00:00Z")


def test_a_problem_in_yaml_under_any_name_is_stored_as_it_is(upload, client, store):
    problem = json.loads((EXAMPLES.parent / "depot.json").read_text().replace("2027-", "2100-"))
    client.intake.put_site(problem["site"] | {"id": "north"})
    text = yaml.safe_dump(problem)
    upload("--date=2100-03-09", vehicles=text, trips=text, prices=text)
    assert len(trips_on(store, 9, month=3)) == len(problem["fleet"]["trips"])
    assert len(prices(store)[0].prices) == len(problem["tariff"]["prices"])


def test_nothing_is_stored_if_one_file_is_faulty(upload, store):
    with pytest.raises(InvalidInputError, match="trips:2: 'km'"):
        upload(
            "--date", MONDAY, vehicles="Bus,Fuel\nb,diesel", trips="Start,End,km\n06:00,07:00,far"
        )
    assert not store.exists(inputs.vehicles_key("north", MONDAY))
