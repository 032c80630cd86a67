"""The booking problem. See `booking.proto` for units."""

from typing import Annotated

from pydantic import Field

from chargeyard.model.base import Id, Instant, Model, NonNegative, Positive, Share


class Reservation(Model):
    """A request for a parking space and a charge."""

    id: Id
    arrival: Instant
    departure: Instant
    energy_kwh: Positive
    min_energy_kwh: NonNegative | None = None
    max_charge_kw: NonNegative | None = None


class Booking(Model):
    """Which reservations are accepted, on which charger, as one block at which rate?"""

    reservations: tuple[Reservation, ...] = ()
    rates_kw: Annotated[tuple[Positive, ...], Field(min_length=1, max_length=32)]
    completion_steps: Annotated[tuple[Share, ...], Field(max_length=100)] = ()
    completion_weight: Annotated[float, Field(ge=0, le=1)] = 0.95
    gentle_kw: Positive = 2
