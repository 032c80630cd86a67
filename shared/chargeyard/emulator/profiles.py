"""A connector's charging profiles, and the limit that they come to by the standard's rules."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Self

from chargeyard.wire.ocpp_link import Payload


@dataclass(frozen=True)
class InstalledProfile:
    """Times are seconds on the station's own clock."""

    id: int
    purpose: str
    stack_level: int
    unit: str
    start: float | None  # None: from the start of the transaction
    duration: float
    valid: tuple[float, float]
    periods: tuple[tuple[int, float, int], ...]  # start, limit and phases
    transaction_id: str

    @classmethod
    def of(cls, request: Payload) -> Self:
        """The profile in a SetChargingProfile request of either version."""
        profile = request.get("csChargingProfiles") or request["chargingProfile"]
        schedule = profile["chargingSchedule"]
        schedule = schedule[0] if isinstance(schedule, list) else schedule
        relative = profile["chargingProfileKind"] == "Relative"
        return cls(
            profile.get("chargingProfileId", profile.get("id")),
            profile["chargingProfilePurpose"],
            profile["stackLevel"],
            schedule["chargingRateUnit"],
            None if relative else _seconds(schedule.get("startSchedule"), 0),
            schedule.get("duration", math.inf),
            (
                _seconds(profile.get("validFrom"), -math.inf),
                _seconds(profile.get("validTo"), math.inf),
            ),
            tuple(
                (row["startPeriod"], float(row["limit"]), row.get("numberPhases", 3))
                for row in schedule["chargingSchedulePeriod"]
            ),
            str(profile.get("transactionId", "")),
        )

    def replaces(self, other: Self) -> bool:
        """Whether the two cannot both be installed."""
        same_place = (self.purpose, self.stack_level) == (other.purpose, other.stack_level)
        return same_place or self.id == other.id


def limit_kw(
    profiles: list[InstalledProfile], now: float, began: float, kw_per_amp: float
) -> float:
    """A TxProfile outranks a default, and then the highest level that is in force decides."""
    for profile in sorted(profiles, key=lambda p: (p.purpose != "TxProfile", -p.stack_level)):
        elapsed = now - (began if profile.start is None else profile.start)
        if profile.valid[0] <= now < profile.valid[1] and 0 <= elapsed < profile.duration:
            limit = next(limit for start, limit, _ in reversed(profile.periods) if start <= elapsed)
            return limit / 1000 if profile.unit == "W" else limit * kw_per_amp
    return math.inf


def _seconds(stamp: str | None, otherwise: float) -> float:
    return datetime.fromisoformat(stamp).timestamp() if stamp else otherwise
