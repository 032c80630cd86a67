"""Who drives what and charges when, from now on, as one turn sees and changes it."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from chargeyard.live.answer import Block
from chargeyard.live.control.trips import charged_at, needed_kwh, waiting_trip
from chargeyard.live.outlook.stays import (
    Chain,
    Stay,
    VehicleDay,
    day_of,
    is_late,
    is_short,
    levels_kwh,
    scheduled,
    within,
)
from chargeyard.live.policies.fleet.duties.margins import TripMargins
from chargeyard.live.policies.fleet.duties.needs import Duty
from chargeyard.live.policies.fleet.duties.tables import ChargingTables
from chargeyard.live.site.state import NEVER, OpenTrip
from chargeyard.live.site.timeline import HOUR, MOMENT
from chargeyard.live.site.view import LiveSite
from chargeyard.solvers.charging.rolling import Rescheduled

# Charging is worked out this far ahead: a day, also one on which the clocks go back.
_LOOK_AHEAD_SECONDS = 25 * HOUR

Chains = Mapping[str, Chain]


class Failure(NamedTuple):
    """A trip that its vehicle would not leave on in time."""

    row: OpenTrip
    vehicle_id: str
    late: bool  # if not, it is short of charge


class Agenda:
    """The vehicles' days until `end`, when each is to hold its `final_kwh`."""

    def __init__(
        self,
        site: LiveSite,
        end: float,
        chains: Chains,
        final_kwh: Mapping[str, float],
        look_ahead_seconds: float = _LOOK_AHEAD_SECONDS,
    ) -> None:
        self.site, self.end, self._final_kwh = site, end, final_kwh
        self.chains = {name: chains.get(name, ()) for name in site.vehicles}
        self.days = {name: day_of(site, name, chain, end) for name, chain in self.chains.items()}
        self._electric = [name for name, row in site.vehicles.items() if not row.combustion]
        self.blocks: dict[str, Sequence[Block]] = {n: scheduled(site, n) for n in site.vehicles}
        self.delayed: set[str] = set()  # the keys of trips that will wait for their charge
        self.standing_by: set[str] = set()  # the vehicles to fill at once
        self.attempt: Rescheduled | None = None  # the charging, if this turn has worked it out
        self.margins = TripMargins(site)
        self._levels: dict[str, list[float]] = {}
        self.until = min(end, site.now + look_ahead_seconds)

    def levels_kwh(self, name: str) -> list[float]:
        """By stay, what the vehicle's battery will hold at its end."""
        if name not in self._levels:
            self._levels[name] = levels_kwh(self.days[name], self.blocks[name])
        return self._levels[name]

    def lack_kwh(self, name: str) -> float:
        """What the vehicle will lack at the end."""
        return max(self.due_kwh(self.days[name]) - self.levels_kwh(name)[-1], 0.0)

    def failures(self) -> Iterator[Failure]:
        """Each vehicle's first trip that would fail, as far as charging is worked out."""
        for name, chain in self.chains.items():
            for stay, level in (
                zip(self.days[name].stays, self.levels_kwh(name), strict=True) if chain else ()
            ):
                late = is_late(self.site, stay)
                short = is_short(stay, level) and stay.end <= self.until
                if stay.trip and (late or (short and stay.trip.key not in self.delayed)):
                    yield Failure(stay.trip, name, late)
                    break

    def assign(self, chains: Chains) -> None:
        """Give these vehicles these trips. Their charging stays as it was until `recharge`."""
        for name, chain in chains.items():
            self.chains[name], self.days[name] = chain, day_of(self.site, name, chain, self.end)
        self.changed()

    def changed(self) -> None:
        """Forget what was worked out from the days, the blocks and who is in a hurry."""
        self.__dict__.pop("tables", None)
        self._levels.clear()

    @cached_property
    def tables(self) -> ChargingTables:
        """The agenda as the charging solver takes it."""
        return self.tables_with({})

    def tables_with(self, chains: Chains) -> ChargingTables:
        """The same, were these vehicles to have these trips."""
        days = self.days | {n: day_of(self.site, n, chain, self.end) for n, chain in chains.items()}
        duties = {name: self._duty(days[name]) for name in self._electric}
        return ChargingTables(self.site, duties, self.until)

    def recharge(self, attempt: Rescheduled) -> None:
        """Take over a schedule that `tables` has found."""
        for name, blocks in self.tables.blocks(attempt).items():
            self.blocks[name] = [*blocks, *within(self.blocks[name], self.until, NEVER)]
        self.attempt = attempt
        self.changed()

    def remember(self) -> None:
        """Make the charging that was worked out the site's schedule."""
        site, memory = self.site, self.site.state.policy.fleet
        memory.blocks = {n: within(self.blocks[n], site.now, self.until) for n in self._electric}
        memory.blocks_until = self.until

    def due_kwh(self, day: VehicleDay) -> float:
        """One that is away at the end has no level to meet."""
        return 0.0 if day.stays[-1].start > self.end + MOMENT else self._final_kwh[day.vehicle.id]

    def _duty(self, day: VehicleDay) -> Duty:
        site, vehicle = self.site, day.vehicle
        status, urgent_kwh = site.state.vehicles[vehicle.id], 0.0
        if trip := waiting_trip(site, vehicle.id):
            urgent_kwh = needed_kwh(site, vehicle.id, trip)
        if vehicle.id in self.standing_by:
            urgent_kwh = vehicle.kwh_at(vehicle.max_percent)
        stays = day.stays
        if self.delayed and (row := stays[0].trip) and row.key in self.delayed:
            # It charges at full power, but takes none that another trip cannot do without.
            first, urgent_kwh = stays[0], stays[0].needed_kwh
            end = charged_at(site, vehicle.id, row.trip, day.level_kwh, first.start)
            end = min(max(end, first.end), row.end)
            stays = [first._replace(end=end, needed_kwh=0), *stays[1:]]
        if site.fleet.full_recharge and (
            len(stays) > 1 or status.moved_at > -NEVER or status.sent_on
        ):
            last: Stay = stays[-1]._replace(needed_kwh=self.due_kwh(day))
            stays = [*stays[:-1], last]
        return Duty(
            day._replace(stays=stays), self.blocks[vehicle.id], self.due_kwh(day), urgent_kwh
        )
