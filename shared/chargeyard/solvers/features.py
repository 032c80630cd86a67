"""The parts of a problem that some method cannot honour, and where a problem uses each."""

from collections.abc import Callable, Iterator, Sequence
from enum import Flag, auto
from typing import Any

from chargeyard.model import Problem


class Feature(Flag):
    """A set of such parts."""

    NONE = 0
    LIMITS = auto()
    CHARGERS = auto()
    MIN_POWER = auto()
    DEMAND_CHARGE = auto()
    BASE_LOAD = auto()
    CHARGE_CURVE = auto()
    ELIGIBILITY = auto()  # tags and pins
    AVAILABILITY = auto()
    TURNAROUND = auto()
    RESERVE = auto()
    COMBUSTION = auto()
    FULL_RECHARGE = auto()
    UNINTERRUPTED = auto()
    ALL_OR_NOTHING = auto()
    DEMAND_INTERVAL = auto()
    DEMAND_WINDOWS = auto()  # the list `demand_charges`
    OVERHANG = auto()  # a trip that is under way at the horizon's start or end
    HANDOVER = auto()
    READY = auto()
    PHASES = auto()  # amperes and wiring, without which a vehicle's `phases` change nothing


BILLS = Feature.DEMAND_CHARGE | Feature.DEMAND_INTERVAL | Feature.DEMAND_WINDOWS
# Phases are no tree, so a method that honours them says so by name.
EVERYTHING = ~Feature.PHASES

_IN_LISTS = (
    (Feature.LIMITS, "site", "circuits", "limit_kw"),
    (Feature.LIMITS, "site", "circuits", "limits"),
    (Feature.PHASES, "site", "circuits", "limit_amps"),
    (Feature.PHASES, "site", "chargers", "phases"),
    (Feature.PHASES, "site", "chargers", "min_amps"),
    (Feature.PHASES, "site", "chargers", "step_amps"),
    (Feature.BASE_LOAD, "site", "circuits", "base_load"),
    (Feature.MIN_POWER, "site", "chargers", "min_kw"),
    (Feature.MIN_POWER, "fleet", "vehicles", "min_charge_kw"),
    (Feature.MIN_POWER, "parking", "sessions", "min_charge_kw"),
    (Feature.CHARGE_CURVE, "fleet", "vehicles", "charge_curve"),
    (Feature.AVAILABILITY, "fleet", "vehicles", "available_from"),
    (Feature.AVAILABILITY, "fleet", "vehicles", "available_until"),
    (Feature.COMBUSTION, "fleet", "vehicles", "combustion"),
    (Feature.ELIGIBILITY, "fleet", "trips", "requires"),
    (Feature.ELIGIBILITY, "fleet", "trips", "vehicle_id"),
)
_IN_PARTS = (
    (Feature.CHARGERS, "site", "chargers"),
    (Feature.DEMAND_CHARGE, "tariff", "demand_charge_per_kw"),
    (Feature.DEMAND_INTERVAL, "tariff", "demand_interval_minutes"),
    (Feature.DEMAND_WINDOWS, "tariff", "demand_charges"),
    (Feature.HANDOVER, "site", "handover_minutes"),
    (Feature.READY, "fleet", "ready_minutes"),
    (Feature.TURNAROUND, "fleet", "turnaround_minutes"),
    (Feature.RESERVE, "fleet", "reserve_percent"),
    (Feature.FULL_RECHARGE, "fleet", "full_recharge"),
    (Feature.UNINTERRUPTED, "fleet", "uninterrupted"),
    (Feature.ALL_OR_NOTHING, "parking", "all_or_nothing"),
)


def uses(problem: Problem) -> Iterator[tuple[Feature, str]]:
    """Each feature in use, with the path of the first field of each name that calls for it."""
    for feature, part, name in _IN_PARTS:
        if getattr(getattr(problem, part), name, None):
            yield feature, f"{part}.{name}"
    for feature, part, rows, name in _IN_LISTS:
        items: Sequence[Any] = getattr(getattr(problem, part), rows, ())
        is_set: Callable[[object], bool] = _present if name.startswith("limit_") else bool
        index = next((i for i, item in enumerate(items) if is_set(getattr(item, name))), None)
        if index is not None:
            yield feature, f"{part}.{rows}[{index}].{name}"
    yield from _overhangs(problem)


def features(problem: Problem) -> Feature:
    """All the features in use."""
    found = Feature.NONE
    for feature, _ in uses(problem):
        found |= feature
    return found


def _overhangs(problem: Problem) -> Iterator[tuple[Feature, str]]:
    trips, horizon = problem.fleet.trips if problem.fleet else (), problem.horizon
    early = (f"[{i}].start" for i, trip in enumerate(trips) if trip.start < horizon.start)
    late = (f"[{i}].end" for i, trip in enumerate(trips) if trip.end > horizon.end)
    for paths in (early, late):
        if path := next(paths, None):
            yield Feature.OVERHANG, f"fleet.trips{path}"


def _present(value: object) -> bool:
    return value is not None
