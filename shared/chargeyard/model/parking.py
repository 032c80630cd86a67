"""The parking problem. See `parking.proto` for units."""

from chargeyard.model.base import Id, Instant, Model, NonNegative, PhaseCount


class Session(Model):
    """One car's stay."""

    id: Id
    arrival: Instant
    departure: Instant
    energy_kwh: NonNegative
    max_charge_kw: NonNegative
    value: NonNegative | None = None
    circuit_id: str | None = None
    charger_id: str | None = None
    expected_departure: Instant | None = None
    min_charge_kw: NonNegative = 0
    phases: PhaseCount | None = None

    @property
    def full_value(self) -> float:
        """What it pays for all its energy."""
        return self.energy_kwh if self.value is None else self.value


class Parking(Model):
    """Who gets how much power, and when?"""

    sessions: tuple[Session, ...] = ()
    all_or_nothing: bool = False
