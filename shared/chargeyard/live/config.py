"""How a site is dispatched. See `dispatch.proto` for units."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Annotated

from pydantic import Field

from chargeyard.live.stations import ChargingStation, DefaultNeed, IdTag, station_faults
from chargeyard.model import Booking, Fault, Fleet, Horizon, Parking, Problem, Site, Tariff
from chargeyard.model.base import Id, Model, NonNegative, Percent, Positive
from chargeyard.model.errors import InvalidInputError
from chargeyard.model.limits import MAX_VEHICLES
from chargeyard.model.parse import parse
from chargeyard.model.phases import PHASES, wires_of
from chargeyard.model.rules import problem_faults, tariff_faults
from chargeyard.model.wiring import Wiring

_EPOCH = datetime.fromtimestamp(0, UTC)
_ANY_HORIZON = Horizon(start=_EPOCH, end=_EPOCH + timedelta(hours=1), step_minutes=60)
# By kind, the list of a problem that reaches a live site as events.
WORK = {"parking": "sessions", "booking": "reservations", "fleet": "trips"}


class ChargerTraits(Model):
    """How one charger departs from the usual."""

    charger_id: Id
    unlimited_offline: bool = False
    never_pause: bool = False
    loss_percent: Annotated[float, Field(ge=0, le=50)] = 0


class SiteConfig(Model):
    """A site, its kind of work, its policy and its safety margins."""

    site: Site = Field(default_factory=Site)
    tariff: Tariff | None = None
    fleet: Fleet | None = None
    parking: Parking | None = None
    booking: Booking | None = None
    policy: str = "auto"
    step_minutes: Annotated[int, Field(ge=1, le=60)] = 15
    replay: Horizon | None = None
    one_billing_period: bool = False
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 0
    budget_seconds: Annotated[float, Field(gt=0, le=60)] = 0.08
    ramp_seconds: Annotated[float, Field(ge=0, le=60)] = 5
    valid_minutes: Annotated[float, Field(ge=5, le=30_000)] = 15
    default_kw: NonNegative = 0
    no_show_minutes: Annotated[float, Field(ge=0, le=1440)] = 15
    metered_circuit_ids: tuple[Id, ...] = ()
    stale_seconds: Annotated[float, Field(ge=1, le=86_400)] = 120
    stale_limit_percent: Percent = 25
    meter_lag_seconds: Annotated[float, Field(ge=0, le=900)] = 60
    least_pause_seconds: Annotated[float, Field(ge=0, le=3600)] | None = None
    preheat_minutes: Annotated[float, Field(ge=0, le=240)] = 0
    preheat_kw: Positive = 7
    preheat_shortfall_percent: Annotated[float, Field(ge=0, le=20)] = 2
    never_pause_vehicle_ids: Annotated[tuple[Id, ...], Field(max_length=MAX_VEHICLES)] = ()
    charger_traits: Annotated[tuple[ChargerTraits, ...], Field(max_length=MAX_VEHICLES)] = ()
    stations: Annotated[tuple[ChargingStation, ...], Field(max_length=MAX_VEHICLES)] = ()
    default_need: DefaultNeed | None = None
    id_tags: tuple[IdTag, ...] = ()

    def as_problem(self) -> Problem:
        """The site as a problem without work, to which the rules for problems apply."""
        kinds = {kind: getattr(self, kind) for kind in WORK}
        if all(rules is None for rules in kinds.values()):
            kinds["parking"] = Parking()
        horizon = self.replay or _ANY_HORIZON
        return Problem.model_construct(horizon=horizon, site=self.site, tariff=self.tariff, **kinds)


def parse_config(data: object) -> SiteConfig:
    """A configuration that obeys every rule. Raises `InvalidInputError` with all its faults."""
    config = parse(SiteConfig, data)
    if faults := list(_faults(config)) or list(_defaults_fit(config)):
        raise InvalidInputError(faults)
    return config


def _faults(config: SiteConfig) -> Iterator[Fault]:
    yield from problem_faults(config.as_problem().model_copy(update={"tariff": None}))
    if config.tariff is not None:
        # Prices may come later as events, so there is no span that they must cover.
        yield from tariff_faults(config.tariff, _ANY_HORIZON.model_copy(update={"end": _EPOCH}))
    for kind, work in WORK.items():
        if getattr(getattr(config, kind), work, ()):
            yield Fault(f"{kind}.{work}", "must be empty: report each as an event")
    circuit_ids = {circuit.id for circuit in config.site.circuits}
    for index, name in enumerate(config.metered_circuit_ids):
        if name not in circuit_ids:
            yield Fault(f"metered_circuit_ids[{index}]", f"unknown circuit {name!r}")
    vehicle_ids = {vehicle.id for vehicle in (config.fleet or Fleet()).vehicles}
    for index, name in enumerate(config.never_pause_vehicle_ids):
        if name not in vehicle_ids:
            yield Fault(f"never_pause_vehicle_ids[{index}]", f"unknown vehicle {name!r}")
    unlisted = {charger.id for charger in config.site.chargers}
    for index, traits in enumerate(config.charger_traits):
        if (name := traits.charger_id) not in unlisted:
            yield Fault(
                f"charger_traits[{index}].charger_id", f"{name!r} is unknown or listed twice"
            )
        unlisted.discard(name)
    yield from station_faults(config.stations, config.id_tags, config.site, vehicle_ids)
    if config.stations and config.replay:
        yield Fault("stations", "cannot connect to a replay")
    if config.default_kw and not config.site.chargers:
        yield Fault("default_kw", "needs site.chargers, so that it can be counted for each")


def _defaults_fit(config: SiteConfig) -> Iterator[Fault]:
    """If dispatch falls silent, every charger is at its default at once."""
    wiring = Wiring(config.site)
    load = [0.0] * len(wiring.circuits)
    currents = [dict.fromkeys(PHASES, 0.0) for _ in wiring.circuits]
    for charger in config.site.chargers if config.default_kw else ():
        kw, wires = min(config.default_kw, charger.max_kw), wires_of(charger)
        for number in wiring.path(wiring.number(charger.circuit_id)):
            load[number] += kw
            for phase in wires:
                currents[number][phase] += 1000 * kw / config.site.volts / len(wires)
    for circuit, kw, amps in zip(wiring.circuits, load, currents, strict=True):
        if (
            circuit.limit_amps is not None
            and (most := max(amps.values())) > circuit.limit_amps + 1e-9
        ):
            message = (
                f"adds up to {most:.1f} A on a phase of circuit {circuit.id!r}, above its limit"
            )
            yield Fault("default_kw", f"{message} of {circuit.limit_amps:g} A")
        if circuit.limit_kw is not None and kw > circuit.limit_kw + 1e-9:
            message = f"adds up to {kw:g} kW on circuit {circuit.id!r}, above its limit"
            yield Fault("default_kw", f"{message} of {circuit.limit_kw:g} kW")
