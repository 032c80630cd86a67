"""An operator's files as the vehicles, trips and prices that a stored site is planned from."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from chargeyard.formats.days import DAY, Days, local
from chargeyard.formats.files import parse_document
from chargeyard.formats.gtfs.feed import is_feed
from chargeyard.formats.prices.charges import Charges
from chargeyard.formats.prices.tariff import Terms, read_prices
from chargeyard.formats.reading import Reading, Record
from chargeyard.formats.source import read_source
from chargeyard.formats.spans import TimeWindow, gaps
from chargeyard.formats.tables.load import is_document, opening
from chargeyard.formats.trips import read_trips
from chargeyard.formats.vehicles import match_tags, read_vehicles
from chargeyard.model import Fleet, Tariff
from chargeyard.model.errors import InvalidInputError, invalid
from chargeyard.model.parse import parse

_Fields = dict[str, Any]
# Only a tariff that holds on any date has prices for this one.
_LONG_AGO = date(1971, 1, 4)


class Stock(NamedTuple):
    """What is to be stored. Trips are by the date that they are planned under."""

    vehicles: list[_Fields] | None
    trips: dict[date, list[_Fields]]
    tariff: Tariff | None


@dataclass(frozen=True)
class Delivery:
    """The files of one upload. `days` are those of the trips, and of a tariff with no dates."""

    days: Days
    vehicles: Path | None = None
    trips: Path | None = None
    prices: Sequence[Path] = ()
    without_blocks: bool = False
    terms: Terms = field(default_factory=Terms)
    charges: Charges = field(default_factory=Charges)

    def read(self, reading: Reading) -> Stock:
        """Every file, so that none is stored if another is faulty."""
        given = [kind for kind in ("vehicles", "trips", "prices") if getattr(self, kind)]
        reading = replace(reading, kinds=[*given, *["demand_charges"] * bool(self.charges.sheet)])
        vehicles = _own_list(self.vehicles, "vehicles") if self.vehicles else []
        trips = _own_list(self.trips, "trips") if self.trips else []
        from_sheets = None in (vehicles, trips)
        if vehicles is None:
            assert self.vehicles
            vehicles = _lower_case(read_vehicles(self.vehicles, self.days, reading), "tags")
        if trips is None:
            assert self.trips
            trips = read_trips(self.trips, self.days, reading, self.without_blocks).trips
            trips = _lower_case(trips, "requires")
        if from_sheets:
            match_tags(vehicles, trips)
        tariff = self._tariff(reading) if self.prices else None
        reading.finish()
        listed = [record.fields for record in vehicles] if self.vehicles else None
        return Stock(listed, self._by_date(trips) if self.trips else {}, tariff)

    def _by_date(self, trips: Sequence[Record]) -> dict[date, list[_Fields]]:
        days = self.days
        if days.count == 1:
            return {days.first: [record.fields for record in trips]}
        dated: dict[date, list[_Fields]] = {day: [] for day in days.dates}
        by_suffix = {f"@{day}": day for day in dated}
        for place, trip in trips:
            # A trip that recurs has its service day in its id.
            if day := by_suffix.get(trip["id"][-11:]):
                trip["id"] = trip["id"][:-11]
            day = day or trip["start"].astimezone(days.zone).date()
            if day not in dated:
                raise invalid(place, f"starts on {day}, which is no part of {days}")
            dated[day].append(trip)
        return dated

    def _tariff(self, reading: Reading) -> Tariff:
        """All prices that have dates. Others are laid on the days and the one after."""
        zone = self.days.zone
        window = TimeWindow(self.days.start, replace(self.days, count=self.days.count + 1).end)
        if (tariff := self._own_tariff()) is None:
            long_ago = Days(_LONG_AGO, 7, zone)
            quiet = replace(reading, note=lambda _: None)
            probe = TimeWindow(long_ago.start, long_ago.end)
            found = read_prices(self.prices, probe, zone, self.terms, quiet)
            if found.extent and not found.spans:
                more = DAY * self.terms.repeat
                window = TimeWindow(found.extent.start, found.extent.end + more)
            found = read_prices(self.prices, window, zone, self.terms, reading)
            if not found.spans:
                raise invalid(found.name, "holds no prices")
            if missing := gaps(found.spans, window):
                first = local(missing[0].start, zone)
                reading.note(
                    f"  warning: {len(missing):,} gaps in the prices, the first at {first}"
                )
            tariff = found.with_gaps(window)
        return self.charges.laid_over(tariff, window, zone, reading)

    def _own_tariff(self) -> Tariff | None:
        """A tariff in Chargeyard's own form that no flag changes. It need not have prices."""
        if len(self.prices) == 1 and self.terms == Terms() and (data := _document(self.prices[0])):
            with suppress(InvalidInputError):
                return parse(Tariff, data.get("tariff", data))
        return None


def _document(path: Path) -> Mapping[str, Any] | None:
    if is_feed(path):
        return None
    source = read_source(path)
    # YAML may bear any name, and a table has no key on its first line.
    if is_document(source) or re.match(r"#|---|\w+:\s", opening(source)):
        with suppress(InvalidInputError):
            return data if isinstance(data := parse_document(source), Mapping) else None
    return None


def _own_list(path: Path, name: str) -> list[Record] | None:
    """The list in a file of Chargeyard's own form, alone or in a problem; None for any other."""
    data = _document(path) or {}
    fleet = data.get("fleet", data)
    if isinstance(fleet, Mapping) and isinstance(fleet.get(name), list):
        with suppress(InvalidInputError):
            items = getattr(parse(Fleet, {name: fleet[name]}), name)
            dumped = (item.model_dump(exclude_unset=True) for item in items)
            return [Record(f"{path}:{name}[{n}]", fields) for n, fields in enumerate(dumped)]
    return None


def _lower_case(records: list[Record], name: str) -> list[Record]:
    """Vehicles and trips may come in different uploads, so a sheet's tags take one spelling."""
    for _, fields in (record for record in records if name in record.fields):
        fields[name] = [tag.lower() for tag in fields[name]]
    return records
