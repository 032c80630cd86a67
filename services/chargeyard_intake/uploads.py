"""Vehicles, trips and prices for nightly plans, which arrive apart and in any order.

Each upload is checked by the rules that it can break alone. The rules between them are checked
when the date is planned.
"""

import re
import time
from collections.abc import Iterator
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

from redis.client import Pipeline

from chargeyard import model
from chargeyard.model import billing
from chargeyard.model.errors import Fault, InvalidInputError, invalid
from chargeyard.model.lists import oversized
from chargeyard.model.parse import parse, parse_site, refuse
from chargeyard.model.rules import problem_faults, tariff_faults
from chargeyard.nightly.dates import MAX_NIGHTLY_DAYS
from chargeyard.records import inputs
from chargeyard.runtime.requests import Once
from chargeyard.runtime.settings import Settings
from chargeyard.runtime.store import Store, pack, read
from chargeyard.v1 import intake_pb2 as pb
from chargeyard.v1.fleet_pb2 import Fleet
from chargeyard.v1.site_pb2 import Tariff
from chargeyard.wire.bridge import instant, to_data, to_message
from chargeyard_intake.prices import merged

_FIRST = datetime(1970, 1, 1, tzinfo=UTC)
_LAST = datetime(2200, 1, 1, tzinfo=UTC)
_ALL_TIME = model.Horizon(start=_FIRST, end=_LAST, step_minutes=60)
_NO_TIME = model.Horizon(start=_FIRST, end=_FIRST, step_minutes=60)


class Uploads:
    """The uploads of every stored site."""

    def __init__(self, settings: Settings, store: Store) -> None:
        self._store, self._once = store, Once(store, settings)
        self._kept = settings.nightly_retention

    def put_vehicles(self, request: pb.PutVehiclesRequest) -> pb.PutVehiclesResponse:
        """Replace the standing vehicles, or those of one date."""
        day = _date(request.date) if request.date else None
        fleet = self._checked(request.site_id, Fleet(vehicles=request.vehicles))

        def put(pipe: Pipeline) -> pb.PutVehiclesResponse:
            name = inputs.vehicles_key(request.site_id, day)
            self._write(pipe, request.site_id, name, fleet, day)
            return pb.PutVehiclesResponse()

        return self._once(pb.PutVehiclesResponse, request.site_id, request.request_id, put)

    def put_trips(self, request: pb.PutTripsRequest) -> pb.PutTripsResponse:
        """Replace the trips of one date."""
        day = _date(request.date)
        fleet = self._checked(request.site_id, Fleet(trips=request.trips))
        _refuse_another_date(fleet, day, inputs.read_site(self._store, request.site_id).time_zone)

        def put(pipe: Pipeline) -> pb.PutTripsResponse:
            self._write(pipe, request.site_id, inputs.trips_key(request.site_id, day), fleet, day)
            return pb.PutTripsResponse()

        return self._once(pb.PutTripsResponse, request.site_id, request.request_id, put)

    def put_prices(self, request: pb.PutPricesRequest) -> pb.PutPricesResponse:
        """Lay new prices over the stored ones."""
        inputs.read_site(self._store, request.site_id)
        data, name = to_data(request.tariff), inputs.prices_key(request.site_id)
        new = parse(model.Tariff, data, lambda t: tariff_faults(t, _NO_TIME), path="tariff")
        since = min([datetime.now(UTC), *(price.start for price in new.prices)]) - self._kept

        def put(pipe: Pipeline) -> pb.PutPricesResponse:
            stored = read(pipe, name, Tariff)
            old = None if stored is None else parse(model.Tariff, to_data(stored))
            tariff = merged(old, new, since)
            refuse(oversized(model.Tariff, tariff, "tariff"))
            self._write(pipe, request.site_id, name, to_message(tariff, Tariff), None)
            if old is None or _peaks(old) != _peaks(new):
                stated = max(datetime.now(UTC), min((p.start for p in new.prices), default=_FIRST))
                pipe.set(inputs.peaks_stated_key(request.site_id), stated.timestamp())
            return pb.PutPricesResponse()

        return self._once(pb.PutPricesResponse, request.site_id, request.request_id, put, name)

    def _checked(self, site_id: str, fleet: Fleet) -> Fleet:
        site = parse_site(to_data(inputs.read_site(self._store, site_id)))

        def rules(part: model.Fleet) -> Iterator[Fault]:
            whole = model.Problem.model_construct(horizon=_ALL_TIME, site=site, fleet=part)
            for path, message in problem_faults(whole):
                if path.startswith("fleet.") and not path.endswith(".vehicle_id"):
                    yield Fault(path, message)

        try:
            parse(model.Fleet, to_data(fleet), rules)
        except InvalidInputError as error:
            faults = (Fault(*(part.replace("fleet.", "", 1) for part in f)) for f in error.faults)
            raise InvalidInputError(faults) from None
        return fleet

    def _write(
        self, pipe: Pipeline, site_id: str, name: str, data: Fleet | Tariff, day: date | None
    ) -> None:
        pipe.multi()
        pipe.set(name, pack(data))
        if day is not None:
            begins = datetime(day.year, day.month, day.day, tzinfo=UTC).timestamp()
            pipe.expireat(name, round(max(begins, time.time()) + self._kept.total_seconds()))
        inputs.mark_changed(pipe, site_id)


def _peaks(tariff: model.Tariff) -> dict[str, float]:
    return {charge.id: charge.peak_so_far_kw for charge in billing.demand_charges(tariff)}


def _refuse_another_date(fleet: Fleet, day: date, time_zone: str) -> None:
    """Say now, and not when the plan is due, that no horizon of the date can hold a trip."""
    for index, trip in enumerate(fleet.trips):
        starts = instant(trip.start).astimezone(ZoneInfo(time_zone or "UTC")).date()
        if not 0 <= (starts - day).days <= MAX_NIGHTLY_DAYS:
            message = f"no horizon that starts on {day} holds trips[{index}], which is on {starts}"
            raise invalid("date", message)


def _date(written: str) -> date:
    try:
        if re.fullmatch(r"\d{4}-\d\d-\d\d", written):
            return date.fromisoformat(written)
    except ValueError:
        pass
    raise invalid("date", f"{written[:40]!r} is not a date such as 2026-03-02")
