"""A whole problem: the shared parts, and one of the four kinds."""

from typing import Literal, get_args

from pydantic import Field

from chargeyard.model.base import Model
from chargeyard.model.booking import Booking
from chargeyard.model.fleet import Fleet
from chargeyard.model.parking import Parking
from chargeyard.model.routing import Routing
from chargeyard.model.site import Horizon, Site, Tariff

Kind = Literal["fleet", "parking", "booking", "routing"]
KINDS: tuple[Kind, ...] = get_args(Kind)


class Problem(Model):
    """One planning question. `parse_problem` also checks the rules that span fields."""

    horizon: Horizon
    site: Site = Field(default_factory=Site)
    tariff: Tariff | None = None
    fleet: Fleet | None = None
    parking: Parking | None = None
    booking: Booking | None = None
    routing: Routing | None = None

    @property
    def kind(self) -> Kind:
        """Which of the four questions it asks."""
        return next(kind for kind in KINDS if getattr(self, kind) is not None)
