"""The routing problem. See `routing.proto` for units."""

from pydantic import Field

from chargeyard.model.base import Id, Instant, Model, NonNegative, Percent, Positive


class Outlet(Model):
    """One plug of a station."""

    id: Id
    free_at: Instant | None = None
    max_kw: Positive | None = None


class Station(Model):
    """A charging station."""

    id: Id
    outlets: tuple[Outlet, ...] = ()
    node: Id | None = None


class RoadVehicle(Model):
    """A vehicle on the road that needs a charge."""

    id: Id
    battery_kwh: Positive
    initial_percent: Percent
    min_percent: Percent = 0
    max_percent: Percent = 100
    max_charge_kw: Positive
    kwh_per_km: NonNegative
    speed_kmh: Positive
    distances_km: dict[str, NonNegative] = Field(default_factory=dict)
    node: Id | None = None


class Road(Model):
    """A stretch of road between two nodes."""

    from_node: Id
    to_node: Id
    distance_km: NonNegative
    one_way: bool = False


class Routing(Model):
    """Which station should each vehicle on the road drive to?"""

    stations: tuple[Station, ...] = ()
    vehicles: tuple[RoadVehicle, ...] = ()
    roads: tuple[Road, ...] = ()
