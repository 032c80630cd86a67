"""Which charger each reservation parks at. A car that is plugged in stays where it is."""

import math
from collections import deque
from collections.abc import Iterator, Sequence

from chargeyard.live.policies.booking.rescheduling.standing import StandingPromises
from chargeyard.live.site.timeline import MOMENT

Stay = tuple[float, float]
Seats = dict[str, str | None]  # the charger by reservation


class Spaces:
    """The stays at each charger: of the car on it now, and of the promises to come."""

    def __init__(self, standing: StandingPromises) -> None:
        self._standing, site = standing, standing.site
        self._offline = site.state.offline.keys() | site.state.out_of_service.keys()
        self._seated = {
            car.id: car.charger_id for car in site.state.cars.values() if car.charger_id
        }
        self._handover_seconds = seconds = site.config.site.handover_minutes * 60
        self._held_until = {c: use.until + seconds for c, use in site.state.last_uses.items()} | {
            charger: site.deadline(site.state.cars[name]) + seconds
            for name, charger in self._seated.items()
        }
        self._promised: dict[str, dict[str, Stay]] = {charger: {} for charger in site.chargers}
        for name, block in standing.blocks.items():
            if block.charger_id in self._promised and name not in self._seated:
                self._promised[block.charger_id][name] = self._stay(name)
        # Cars can change places among chargers that differ only in name.
        alike: dict[object, list[str]] = {}
        self._alike: dict[str, list[str]] = {}
        for row in site.chargers.values():
            powers = row.min_kw, row.max_kw, row.phases, row.min_amps, row.step_amps
            key = site.supply.wiring.number(row.circuit_id), *powers
            self._alike[row.id] = alike.setdefault(key, [])
            self._alike[row.id].append(row.id)

    def displaced(self) -> Iterator[tuple[str, Sequence[str]]]:
        """Each promise whose charger is offline or taken before it, with the chargers like it."""
        for charger, stays in self._promised.items():
            free_at = math.inf if charger in self._offline else self._held_until.get(charger, 0.0)
            for name, (start, end) in sorted(stays.items(), key=lambda pair: pair[1]):
                if start < free_at - MOMENT:
                    yield name, self._alike[charger]
                else:
                    free_at = end

    def offer(self, name: str, chargers: Sequence[str]) -> Seats | None:
        """A seat at one of the chargers, with any moves of others that it takes; None if full."""
        if not self._promised:
            return {name: None}
        if name in self._seated:
            return {name: self._seated[name]} if self._seated[name] in chargers else None
        stay, online = self._stay(name), [c for c in chargers if c not in self._offline]
        for charger in online:
            if self._is_free(charger, name, stay):
                return {name: charger}
        kinds = {self._alike[charger][0]: self._alike[charger] for charger in online}
        tries = (self._rearranged(name, alike) for alike in kinds.values() if len(alike) > 1)
        return next((seats for seats in tries if seats), None)

    def free_for(self, name: str) -> list[str]:
        """The chargers that it can have without anyone moving. "" stands for a plug of its own."""
        if name in self._seated or not self._promised:
            return [self._seated.get(name, "")]
        stay, online = (
            self._stay(name),
            (c for c in self._promised if c not in self._offline),
        )
        return [charger for charger in online if self._is_free(charger, name, stay)]

    def take(self, seats: Seats) -> None:
        """Accept an offer. Each of its reservations must have a block."""
        blocks = self._standing.blocks
        for name, charger in seats.items():
            self.release(name)
            blocks[name] = blocks[name]._replace(charger_id=charger)
            if charger and name not in self._seated:
                self._promised[charger][name] = self._stay(name)

    def release(self, name: str) -> None:
        """Free the charger that a reservation with a block was promised."""
        self._promised.get(self._standing.blocks[name].charger_id or "", {}).pop(name, None)

    def _stay(self, name: str) -> Stay:
        """From when it needs a charger until that can serve the next car."""
        start, end = self._standing.stay(name)
        return start, end + self._handover_seconds

    def _is_free(self, charger: str, name: str, stay: Stay) -> bool:
        start, end = stay[0] + MOMENT, stay[1] - MOMENT
        return self._held_until.get(charger, 0.0) <= start and not any(
            other != name and since < end and start < until
            for other, (since, until) in self._promised[charger].items()
        )

    def _rearranged(self, newcomer: str, alike: Sequence[str]) -> Seats | None:
        """Seat everyone again in order of arrival, which succeeds whenever any seating can."""
        free_at = {c: self._held_until.get(c, 0.0) for c in alike if c not in self._offline}
        own = {name: c for c in free_at for name in self._promised[c] if name != newcomer}
        stays = sorted((self._stay(name), name) for name in (*own, newcomer))
        due: dict[str, deque[float]] = {charger: deque() for charger in free_at}
        for (start, _), name in stays:
            if name in own:
                due[own[name]].append(start)
        seats: Seats = {}
        for (start, end), name in stays:
            if charger := own.get(name):
                due[charger].popleft()
            if charger is None or free_at[charger] > start + MOMENT:
                # The charger that is not wanted for longest, so that few others must move.
                free = (c for c, time in free_at.items() if time <= start + MOMENT)
                charger = max(free, key=lambda c: due[c][0] if due[c] else math.inf, default=None)
                if charger is None:
                    return None
                seats[name] = charger
            free_at[charger] = end
        return seats
