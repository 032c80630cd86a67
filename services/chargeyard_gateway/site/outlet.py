"""What one connected charger has been told, and so the most that it may be drawing."""

import asyncio
import math
from dataclasses import dataclass, field
from typing import NamedTuple

from chargeyard.v1.dispatch_state_pb2 import Setpoint
from chargeyard.v1.stations_pb2 import ConnectorRecord, ConnectorStatus

# Differences in a level that are only rounding.
TINY = 1e-6
# However short the ramp, a station gets this long to answer. Raises wait for it all the same.
_LEAST_PATIENCE_SECONDS = 2
# A high voltage may put a meter this far above a limit that is obeyed.
_METER_SHARE = 1.06


class Allowance(NamedTuple):
    """A setpoint. Its level is in amperes where the site speaks of them, and otherwise in kW."""

    car_id: str = ""
    level: float = 0.0
    kw_per_level: float = 1.0
    until: float = 0.0

    @property
    def kw(self) -> float:
        """The power that it allows."""
        return self.level * self.kw_per_level


# No setpoint: the default profile holds, which dispatch always counts.
DEFAULT = Allowance()


def allowance_of(point: Setpoint) -> Allowance:
    """A setpoint of dispatch's."""
    until = point.valid_until.seconds
    if point.amps:
        return Allowance(point.id, point.amps, round(point.kw / point.amps, 4), until)
    return Allowance(point.id, point.kw, 1.0, until)


@dataclass
class SteeredOutlet:
    """A connector, for as long as its station is connected."""

    connector_id: int
    charger_id: str
    record: ConnectorRecord
    connected_at: float
    wake: asyncio.Event  # of its station's steering
    # Since when it may have missed a cut. A new connection may have missed any.
    behind_since: float | None
    confirmed: Allowance | None = None  # None while it is not known what holds
    sent_level: float = 0.0  # the highest since then, which it may have taken
    asked_at: float | None = None  # when it was sent what it has yet to confirm
    falling: list[tuple[float, float]] = field(default_factory=list)  # levels, and until when
    refuses: bool = False
    has_default: bool = False
    test_level: float = math.inf
    metered_kw: float | None = None
    metered_at: float = 0.0

    def ceiling(self, now: float) -> float:
        """The highest level that it may be drawing at."""
        if self.confirmed is None:
            return math.inf
        standing = self.confirmed.level if now < self.confirmed.until else 0.0
        return max(standing, self.sent_level, *(lvl for lvl, end in self.falling if now < end))

    def exceeds(self, wish: Allowance, now: float) -> bool:
        """Whether what it holds allows more than the wish, or for longer."""
        if (held := self.confirmed) is None or self.sent_level > wish.level + TINY:
            return True
        more = held.level > wish.level + TINY or held.until > wish.until
        return more and held.level > 0 and now < held.until

    def explains(self, wish: Allowance, now: float) -> bool:
        """Whether its meter is within an older setpoint, from which it has yet to come down."""
        if (
            self.confirmed is None
            or self.refuses
            or (level := self.ceiling(now)) <= wish.level + TINY
        ):
            return False
        return (
            wish.kw < (self.metered_kw or 0) <= level * self.confirmed.kw_per_level * _METER_SHARE
        )

    def confirm(self, allowance: Allowance, now: float, ramp_seconds: float) -> None:
        """It has accepted this, and its car needs the ramp to follow."""
        before = self.confirmed.level if self.confirmed else math.inf
        self.falling = [row for row in self.falling if now < row[1]]
        if (level := max(before, self.sent_level)) > allowance.level and self.record.HasField(
            "stay"
        ):
            self.falling.append((level, now + ramp_seconds))
        self.confirmed, self.sent_level, self.asked_at, self.refuses = allowance, 0.0, None, False

    def trouble(self, now: float, ramp_seconds: float) -> str:
        """Why it is not steerable, if it is not."""
        if self.refuses:
            return "it refuses charging profiles, so it counts at full power"
        patience = max(ramp_seconds, _LEAST_PATIENCE_SECONDS)
        waits = self.asked_at, self.behind_since if self.confirmed else None
        if any(since is not None and now > since + patience for since in waits):
            return f"it has not confirmed a profile within {patience:g} s"
        return "" if self.confirmed else "it is being set up"

    def unlimited(self, now: float, ramp_seconds: float) -> bool:
        """Whether it may hold no profile at all."""
        overdue = now > (self.asked_at or now) + max(ramp_seconds, _LEAST_PATIENCE_SECONDS)
        # One refusal may only mean that the transaction has just ended.
        return (overdue and self.refuses) or (not self.has_default and (overdue or self.refuses))

    def status(self, now: float, ramp_seconds: float) -> ConnectorStatus:
        """What only its gateway knows of it."""
        detail, held = self.trouble(now, ramp_seconds), self.confirmed
        return ConnectorStatus(
            charger_id=self.charger_id,
            car_id=self.record.stay.car_id,
            steerable=not detail,
            detail=detail,
            limit_kw=held.kw if held and now < held.until else None,
            metered_kw=self.metered_kw,
        )
