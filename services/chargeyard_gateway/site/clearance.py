"""Cuts before raises, across every gateway that holds a part of the site.

A cut may be sent at once. Raises go in rounds: a round takes one update's setpoints, and waits
until each charger has come down to its setpoint of that update or a later one, or dispatch counts
it as offline. Later cuts lower the round but do not begin it anew, so a busy site gets its raises.
"""

from collections.abc import Collection, Iterable, Mapping

from chargeyard.v1.dispatch_state_pb2 import ALERT_KIND_CHARGER_OFFLINE, SiteUpdate
from chargeyard.v1.stations_pb2 import GatewayRecord
from chargeyard_gateway.site.outlet import DEFAULT, TINY, Allowance, SteeredOutlet, allowance_of

# An update's time and version. Versions alone begin anew when a site does.
Mark = tuple[int, int]


class Clearance:
    """Which of dispatch's wishes may be passed on."""

    def __init__(self) -> None:
        self.wishes: dict[str, Allowance] = {}
        self.offline: set[str] = set()
        self.latest: Mark = (0, 0)
        self.round: Mark = (0, 0)
        self.waiting: set[str] = set()
        self.lowered: set[str] = set()  # this gateway's own, in this round
        self._proposed: dict[str, Allowance] | None = None
        self._cleared: dict[str, Allowance] | None = None

    def take(self, update: SiteUpdate) -> set[str]:
        """Note an update. Returns the chargers whose wishes it changes."""
        before = self.wishes
        self.wishes = {p.charger_id: allowance_of(p) for p in update.setpoints if p.charger_id}
        self.offline = {a.subject_id for a in update.alerts if a.kind == ALERT_KIND_CHARGER_OFFLINE}
        self.latest = update.time.ToNanoseconds(), update.version
        changed = {name for name, _ in before.items() ^ self.wishes.items()}
        for levels in (self._proposed, self._cleared):
            for name in changed & levels.keys() if levels else ():
                assert levels is not None
                levels[name] = _lower(self.wishes.get(name, DEFAULT), levels[name])
        return changed

    def wish(self, outlet: SteeredOutlet) -> Allowance:
        """What dispatch wants for the car that is really there."""
        wish = self.wishes.get(outlet.charger_id, DEFAULT)
        return wish if wish.car_id == outlet.record.stay.car_id else DEFAULT

    def permitted(self, outlet: SteeredOutlet) -> Allowance | None:
        """What it may be sent now, or None before the first round has ended."""
        if (wish := self.wish(outlet)) is DEFAULT:
            return wish
        if self._cleared is None:
            return None
        return _lower(wish, self._cleared.get(outlet.charger_id, DEFAULT))

    def advance(
        self,
        chargers: Collection[str],
        own: Mapping[str, SteeredOutlet],
        others: Iterable[GatewayRecord],
        now: float,
    ) -> Collection[str]:
        """Begin or go on with a round. Returns the chargers that may now be raised."""
        if self._proposed is None:
            if self.round == self.latest:
                return ()
            self.round, self._proposed = self.latest, dict(self.wishes)
            self.waiting, self.lowered = set(chargers), set()
        for name in (self.waiting & own.keys()) - self.offline:
            if own[name].ceiling(now) > self.wishes.get(name, DEFAULT).level + TINY:
                break  # One is enough to wait for, and a large site is looked over often.
            self.lowered.add(name)
        self.lowered |= self.offline & own.keys()
        self.waiting = self.waiting.intersection(chargers) - self.lowered - self.offline
        for other in others if self.waiting else ():
            # One that is ahead may rest on cuts of ours that we have yet to hear of.
            if self.round <= (other.update_nanos, other.update_version) <= self.latest:
                self.waiting -= {row.status.charger_id for row in other.chargers if row.lowered}
        if self.waiting:
            return ()
        before, self._cleared, self._proposed = self._cleared, self._proposed, None
        if before is None:
            return chargers
        return [name for name, level in self._cleared.items() if before.get(name) != level]


def _lower(wish: Allowance, bound: Allowance) -> Allowance:
    level = bound.level if bound.car_id == wish.car_id else 0.0
    return wish if wish.level <= level else wish._replace(level=level)
