"""The answer to a problem. See `plan.proto` for units."""

from enum import StrEnum

from pydantic import Field

from chargeyard.model.base import Instant, Model


class PlanStatus(StrEnum):
    """Why a search ended."""

    UNSPECIFIED = "PLAN_STATUS_UNSPECIFIED"
    OPTIMAL = "PLAN_STATUS_OPTIMAL"
    FEASIBLE = "PLAN_STATUS_FEASIBLE"
    TIME_LIMIT = "PLAN_STATUS_TIME_LIMIT"
    CANCELLED = "PLAN_STATUS_CANCELLED"


class UnservedReason(StrEnum):
    """Why work is left undone."""

    UNSPECIFIED = "UNSERVED_REASON_UNSPECIFIED"
    NO_ELIGIBLE_VEHICLE = "UNSERVED_REASON_NO_ELIGIBLE_VEHICLE"
    OUT_OF_RANGE = "UNSERVED_REASON_OUT_OF_RANGE"
    NO_FREE_VEHICLE = "UNSERVED_REASON_NO_FREE_VEHICLE"
    NO_POWER = "UNSERVED_REASON_NO_POWER"
    NO_PARKING_SPACE = "UNSERVED_REASON_NO_PARKING_SPACE"
    STAY_TOO_SHORT = "UNSERVED_REASON_STAY_TOO_SHORT"
    STRANDED = "UNSERVED_REASON_STRANDED"


class Assignment(Model):
    """A trip and the vehicle that drives it."""

    trip_id: str
    vehicle_id: str


class Period(Model):
    """Charging at one power."""

    start: Instant
    end: Instant
    kw: float = 0
    charger_id: str | None = None


class Schedule(Model):
    """When one vehicle, session or reservation charges."""

    id: str
    periods: tuple[Period, ...] = ()


class Unserved(Model):
    """Work that the plan leaves undone."""

    id: str
    reason: UnservedReason = UnservedReason.UNSPECIFIED
    detail: str = ""
    shortfall_kwh: float | None = None


class Objective(Model):
    """One goal. No plan that is as good on every earlier goal does better than `bound`."""

    name: str
    value: float = 0
    bound: float | None = None

    @property
    def gap(self) -> float | None:
        """The distance from value to bound as a share of the larger, or None with no bound."""
        if self.bound is None:
            return None
        distance = abs(self.value - self.bound)
        return distance / max(abs(self.value), abs(self.bound)) if distance > 1e-6 else 0.0


class Summary(Model):
    """A plan's figures. Those that do not apply to its kind of problem are None."""

    unserved: int = 0
    missing_kwh: float | None = None
    electric_km: float | None = None
    revenue: float | None = None
    profit: float | None = None
    energy_kwh: float | None = None
    cost: float | None = None
    energy_cost: float | None = None
    demand_cost: float | None = None
    peak_kw: float | None = None
    on_arrival_cost: float | None = None
    mean_finish_hours: float | None = None
    max_finish_hours: float | None = None
    billed_peak_kw: float | None = None
    low_trips: int | None = None
    flat_trips: int | None = None
    on_arrival_energy_cost: float | None = None
    on_arrival_demand_cost: float | None = None


class Bottleneck(Model):
    """An interval in which a circuit runs at its limit, and what one more kW would bring."""

    circuit_id: str
    start: Instant
    end: Instant
    limit_kw: float = 0
    objective: str | None = None
    gain_per_kw: float | None = None


class Plan(Model):
    """The answer to a problem."""

    status: PlanStatus = PlanStatus.UNSPECIFIED
    method: str = ""
    solve_seconds: float = 0
    assignments: tuple[Assignment, ...] = ()
    schedules: tuple[Schedule, ...] = ()
    unserved: tuple[Unserved, ...] = ()
    objectives: tuple[Objective, ...] = ()
    summary: Summary = Field(default_factory=Summary)
    notes: tuple[str, ...] = ()
    bottlenecks: tuple[Bottleneck, ...] = ()
