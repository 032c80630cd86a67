"""The charge points that connect over OCPP, and who may charge there. See `stations.proto`."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import Annotated, Literal

from pydantic import Field

from chargeyard.model import Fault, Site
from chargeyard.model.base import Id, Model, PhaseCount, Positive


class StationConnector(Model):
    """Which of the site's chargers a connector is."""

    id: Annotated[int, Field(ge=1, le=10_000)]
    charger_id: Id


class ChargingStation(Model):
    """A charge point. A setting that is given overrides what the gateway would detect."""

    id: Id
    connectors: Annotated[tuple[StationConnector, ...], Field(min_length=1)]
    version: Literal["1.6", "2.0.1"] | None = None
    unit: Literal["W", "A"] | None = None
    profile_kind: Literal["Absolute", "Relative"] | None = None
    stack_level: Annotated[int, Field(ge=0, le=1_000_000)] | None = None
    phases: PhaseCount | None = None
    meter_seconds: Annotated[int, Field(ge=1, le=3600)] = 10


class DefaultNeed(Model):
    """What a car is taken to want if it says nothing."""

    energy_kwh: Positive
    stay_minutes: Annotated[float, Field(gt=0, le=43_200)]


class IdTag(Model):
    """A card or a vehicle that may charge."""

    id: Id
    vehicle_id: Id | None = None


def plain_tag(tag: str) -> str:
    """A tag or an EVCCID without what chargers write in different ways."""
    return re.sub(r"^vid:|[:\-]", "", tag.strip().casefold())


def station_faults(
    stations: Sequence[ChargingStation],
    tags: Sequence[IdTag],
    site: Site,
    vehicle_ids: Collection[str],
) -> Iterator[Fault]:
    """Each station, connector and tag stands once, and each charger is at most one connector."""
    free = {charger.id for charger in site.chargers}
    yield from _repeats("stations", [station.id for station in stations])
    for index, station in enumerate(stations):
        path = f"stations[{index}].connectors"
        yield from _repeats(path, [connector.id for connector in station.connectors])
        for number, connector in enumerate(station.connectors):
            if (name := connector.charger_id) not in free:
                message = f"{name!r} is not in site.chargers, or another connector names it"
                yield Fault(f"{path}[{number}].charger_id", message)
            free.discard(name)
    yield from _repeats("id_tags", [plain_tag(tag.id) for tag in tags])
    for index, tag in enumerate(tags):
        if tag.vehicle_id and tag.vehicle_id not in vehicle_ids:
            yield Fault(f"id_tags[{index}].vehicle_id", f"unknown vehicle {tag.vehicle_id!r}")


def _repeats(path: str, ids: Sequence[object]) -> Iterator[Fault]:
    firsts: dict[object, int] = {}
    for index, name in enumerate(ids):
        if (first := firsts.setdefault(name, index)) != index:
            yield Fault(f"{path}[{index}].id", f"is the same as that of {path}[{first}]")
