"""What a handler is given, what it gives back, and the checks that handlers share."""

from collections.abc import Sized
from dataclasses import dataclass
from datetime import datetime
from enum import Enum, auto

from chargeyard.live.answer import Decision
from chargeyard.live.policies.registry import cannot_honour
from chargeyard.live.policy import Policy
from chargeyard.live.site.state import MAX_OPEN
from chargeyard.live.site.timeline import HOUR
from chargeyard.live.site.view import LiveSite
from chargeyard.model import InvalidInputError
from chargeyard.model.errors import invalid
from chargeyard.model.parse import suggestion
from chargeyard.model.rules import stamp
from chargeyard.solvers.features import Feature

_FURTHEST_DAYS = 31


class Effect(Enum):
    """What an event calls for."""

    LATE = auto()  # something newer is known, so it changed nothing
    NOTED = auto()  # it agrees with what the policy expected
    REPLAN = auto()


@dataclass(frozen=True)
class Turn:
    """One event's circumstances. `time` is when it happened, which may be before the present."""

    site: LiveSite
    policy: Policy
    time: float
    decisions: list[Decision]
    alone: bool = True  # whether it is the only event of its call

    def honoured(self, feature: Feature, field: str) -> None:
        """The policy must be able to honour this field of the event."""
        if feature not in self.policy.honours:
            raise InvalidInputError([cannot_honour(self.site.config.policy, field)])

    def circuit_id(self, name: str | None) -> str:
        """The circuit that the event names, or the root."""
        circuits = self.site.supply.wiring.circuits
        try:
            return circuits[self.site.supply.wiring.number(name)].id
        except KeyError:
            hint = suggestion(name or "", (circuit.id for circuit in circuits))
            raise invalid("circuit_id", f"unknown circuit {name!r}{hint}") from None

    def known_charger(self, name: str | None, field: str = "charger_id") -> None:
        """The charger that the event names, if any, must exist."""
        if name and name not in self.site.chargers:
            raise invalid(field, f"unknown charger {name!r}{suggestion(name, self.site.chargers)}")

    def later(self, moment: datetime, than: float, field: str, what: str) -> float:
        """`moment` in seconds. It must be after `than`, and not absurdly far ahead."""
        seconds = moment.timestamp()
        if seconds <= than:
            raise invalid(field, f"{stamp(moment)} is not after {what}")
        if seconds > self.site.now + _FURTHEST_DAYS * 24 * HOUR:
            raise invalid(field, f"{stamp(moment)} is more than {_FURTHEST_DAYS} days ahead")
        return seconds

    def newest(self, subject: str) -> bool:
        """Whether nothing newer has been said about `subject`. If so, this is now the newest."""
        told_at = self.site.state.told_at
        if self.time < told_at.get(subject, self.time):
            return False
        told_at[subject] = self.time
        return True


def room_for_one_more(held: Sized, what: str) -> None:
    """A site holds only so many of each thing."""
    if len(held) >= MAX_OPEN:
        raise invalid("", f"the site already has {MAX_OPEN:,} {what}, which is the limit")
