"""How a site is dispatched. See `dispatch.proto` for units."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Annotated

from pydantic import Field

from chargeyard.model import Booking, Fault, Fleet, Horizon, Parking, Problem, Site, Tariff
from chargeyard.model.base import Id, Model, NonNegative, Percent
from chargeyard.model.errors import InvalidInputError
from chargeyard.model.limits import oversized
from chargeyard.model.parse import parse
from chargeyard.model.rules import problem_faults, tariff_faults
from chargeyard.model.wiring import Wiring

_EPOCH = datetime.fromtimestamp(0, UTC)
_ANY_HORIZON = Horizon(start=_EPOCH, end=_EPOCH + timedelta(hours=1), step_minutes=60)
# By kind, the list of a problem that reaches a live site as events.
WORK = {"parking": "sessions", "booking": "reservations", "fleet": "trips"}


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

    def as_problem(self) -> Problem:
        """The site as a problem without work, to which the rules for problems apply."""
        kinds = {kind: getattr(self, kind) for kind in WORK}
        if all(rules is None for rules in kinds.values()):
            kinds["parking"] = Parking()
        horizon = self.replay or _ANY_HORIZON
        return Problem.model_construct(horizon=horizon, site=self.site, tariff=self.tariff, **kinds)


def parse_config(data: object) -> SiteConfig:
    """A configuration that obeys every rule. Raises `InvalidInputError` with all its faults."""
    if faults := list(oversized(data)):
        raise InvalidInputError(faults)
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
    if config.default_kw and not config.site.chargers:
        yield Fault("default_kw", "needs site.chargers, so that it can be counted for each")


def _defaults_fit(config: SiteConfig) -> Iterator[Fault]:
    """If dispatch falls silent, every charger is at its default at once."""
    wiring = Wiring(config.site)
    load = [0.0] * len(wiring.circuits)
    for charger in config.site.chargers:
        for number in wiring.path(wiring.number(charger.circuit_id)):
            load[number] += min(config.default_kw, charger.max_kw)
    for circuit, kw in zip(wiring.circuits, load, strict=True):
        if circuit.limit_kw is not None and kw > circuit.limit_kw + 1e-9:
            message = f"adds up to {kw:g} kW on circuit {circuit.id!r}, above its limit"
            yield Fault("default_kw", f"{message} of {circuit.limit_kw:g} kW")
