"""What each charger understands of OCPP, from the user's settings and the site's wiring."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from chargeyard.model import Fault, Site
from chargeyard.model.base import Id, Model, NonNegative, Positive
from chargeyard.model.phases import speaks_of_amperes, wires_of


class ChargerSettings(Model):
    """What one charger understands."""

    version: Literal["1.6", "2.0.1"] = "1.6"
    station_id: Id | None = None
    connector_id: Annotated[int, Field(ge=1, le=10_000)] = 1
    unit: Literal["W", "A"] = "W"
    phases: Annotated[int, Field(ge=1, le=3)] | None = None
    volts: Positive = 230
    stack_level: Annotated[int, Field(ge=0, le=1_000_000)] = 1
    max_periods: Annotated[int, Field(ge=1, le=1024)] = 1024
    default_kw: NonNegative = 0
    min_amps: NonNegative = 6
    loss_percent: Annotated[float, Field(ge=0, le=50)] = 0

    @property
    def kept_share(self) -> float:
        """How much of what it draws from the grid a limit on its output stands for."""
        return 1 - self.loss_percent / 100

    def below_least(self, kw: float, wires: int = 0) -> bool:
        """Whether this power is above zero but below the least current, on so many wires."""
        phases = wires or self.phases or (3 if self.unit == "A" else 1)
        return 0 < kw * self.kept_share * 1000 < self.min_amps * self.volts * phases - 1e-6


def wired(site: Site, settings: Mapping[str, ChargerSettings]) -> dict[str, ChargerSettings]:
    """By plug, the settings with what the site says of it wherever they say nothing."""
    chargers, amperes = {c.id: c for c in site.chargers}, speaks_of_amperes(site)
    found = {}
    for name, given in settings.items():
        known: dict[str, Any] = {"volts": site.volts}
        if amperes:
            known["phases"] = len(wires_of(charger := chargers.get(name)))
            if charger and charger.min_amps:
                known["min_amps"] = charger.min_amps
        unsaid = {field: known[field] for field in known.keys() - given.model_fields_set}
        found[name] = given.model_copy(update=unsaid)
    return found


def shared_connectors(settings: Mapping[str, ChargerSettings]) -> list[Fault]:
    """A fault for each plug that names another's connector, whose profiles it would replace."""
    holders: dict[tuple[str, int], str] = {}
    faults = []
    for name, charger in settings.items():
        holder = holders.setdefault((charger.station_id or name, charger.connector_id), name)
        if holder != name:
            faults.append(Fault(name, f"has the same station_id and connector_id as {holder!r}"))
    return faults
