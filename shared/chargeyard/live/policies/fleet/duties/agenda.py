"""Who drives what and charges when, from now on. Blocks that were changed live in the memory."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from chargeyard.live.answer import Block
from chargeyard.live.policies.fleet.duties.capacity import FreeCapacity
from chargeyard.live.policies.fleet.duties.day import (
    Forecast,
    VehicleDay,
    day_of,
    forecast,
    usable_blocks,
)
from chargeyard.live.policies.fleet.duties.fitting import Wish, fit
from chargeyard.live.policy import Orders
from chargeyard.live.site.state import NEVER, OpenTrip
from chargeyard.live.site.view import LiveSite

# A vehicle that ends less than this below its target is not short.
SHORT_KWH = 5e-4

Chains = Mapping[str, Sequence[OpenTrip]]


class Duty(NamedTuple):
    """One vehicle's trips and charging, and how they will go."""

    chain: Sequence[OpenTrip]
    day: VehicleDay
    blocks: list[list[Block]]  # by stay
    forecast: Forecast
    lack_kwh: float  # at the end


class Agenda:
    """The duties until `end`. New charging goes where it is cheapest, or else `soonest`."""

    def __init__(
        self,
        site: LiveSite,
        end: float,
        chains: Chains,
        final_kwh: Mapping[str, float],
        planned: Mapping[str, Sequence[Block]],
        soonest: bool = False,
    ) -> None:
        self.site, self.end, self._final_kwh = site, end, final_kwh
        self._soonest, self._hurried = soonest, set[str]()
        self.duties: dict[str, Duty] = {}
        for name in site.vehicles:
            chain, blocks = chains.get(name, ()), _recall(site, name, planned.get(name, ()))
            day = day_of(site, name, chain, end)
            self.duties[name] = duty = self._duty(chain, day, usable_blocks(site, day, blocks))
            # What has become unusable must not come back when another has been given its place.
            if sum(map(len, duty.blocks)) < sum(not site.due(block.end) for block in blocks):
                _store(site, name, duty)

    @cached_property
    def capacity(self) -> FreeCapacity:
        """What the duties leave free. Most turns change nothing, and never ask."""
        spans = [(row.start, row.end) for row in self.site.state.trips.values()]
        for duty in self.duties.values():
            spans += [stay[:2] for stay in duty.day.stays]
            spans += [block[:2] for row in duty.blocks for block in row]
        capacity = FreeCapacity(self.site, self.end, (time for span in spans for time in span))
        capacity.enter([(duty.day, duty.blocks) for duty in self.duties.values()])
        return capacity

    def change(self, chains: Chains, may_end_short: bool = False) -> bool:
        """Give these vehicles these trips and new charging, in this order, if all can drive them.

        Unless `may_end_short`, none may end the day with less than it would have.
        """
        days = {name: day_of(self.site, name, chain, self.end) for name, chain in chains.items()}
        if not all(stay.on_time for day in days.values() for stay in day.stays):
            return False
        self._enter([self.duties[name] for name in chains], -1)
        fitted: dict[str, Duty] = {}
        for name, chain in chains.items():
            duty = self._fitted(name, chain, days[name])
            shorter = duty.lack_kwh > self.duties[name].lack_kwh + SHORT_KWH
            if duty.forecast.failing or (shorter and not may_end_short):
                self._enter(list(fitted.values()), -1)
                self._enter([self.duties[name] for name in chains], 1)
                return False
            fitted[name] = duty
            self._enter([duty], 1)
        for name, duty in fitted.items():
            self.duties[name] = duty
            _store(self.site, name, duty)
        return True

    def refit(self, name: str, chain: Sequence[OpenTrip], only_if_better: bool = False) -> None:
        """Give the vehicle these trips and the best charging that is left, enough or not."""
        before = self.duties[name]
        self._enter([before], -1)
        duty = self._fitted(name, chain, day_of(self.site, name, chain, self.end))
        better = not duty.forecast.failing and duty.lack_kwh < before.lack_kwh - SHORT_KWH / 10
        if better or not only_if_better:
            self.duties[name] = duty
            _store(self.site, name, duty)
        self._enter([self.duties[name]], 1)

    def hurry(self, name: str) -> None:
        """Bring the charging of the vehicle's present stay forward, if that harms nothing."""
        self._hurried.add(name)
        self.change({name: self.duties[name].chain})

    def make_room(self) -> None:
        """Refit the vehicles whose blocks no longer fit the site, those that leave last first."""
        if self.capacity.balanced():
            return
        for name in self.by_urgency()[::-1]:
            duty = self.duties[name]
            if any(duty.blocks) and self.capacity.overbooked(duty.day, duty.blocks):
                self.refit(name, duty.chain)
                if self.site.over():
                    return

    def by_urgency(self) -> list[str]:
        """The vehicles in the order in which they next leave."""
        chains = {name: duty.chain for name, duty in self.duties.items()}
        return sorted(chains, key=lambda name: chains[name][0].start if chains[name] else NEVER)

    def orders(self) -> Orders:
        """What to do now."""
        site, orders = self.site, Orders()
        drivers = {row.trip.id: name for name, d in self.duties.items() for row in d.chain}
        for name, row in site.state.trips.items():
            if not row.released and drivers.get(name) != row.vehicle_id:
                orders.vehicles[name] = drivers.get(name)
        for name in self.by_urgency():
            duty = self.duties[name]
            orders.outlook += (block for row in duty.blocks for block in row)
            if duty.chain and site.state.vehicles[name].away:
                orders.wake_at = min(orders.wake_at, duty.day.stays[0].start)
            if duty.day.car and duty.day.car.remaining_kwh and duty.blocks[0]:
                block = duty.blocks[0][0]
                orders.wake_at = min(
                    orders.wake_at, block.end if site.due(block.start) else block.start
                )
                if site.due(block.start):
                    orders.kw[name] = block.kw
                    orders.chargers |= {name: block.charger_id} if site.chargers else {}
        wanted = set(orders.chargers.values())
        for car in site.state.cars.values() if wanted else ():
            if car.charger_id in wanted:
                orders.chargers.setdefault(car.id, None)
        return orders

    def _enter(self, duties: Sequence[Duty], sign: int) -> None:
        self.capacity.enter([(duty.day, duty.blocks) for duty in duties], sign)

    def _duty(self, chain: Sequence[OpenTrip], day: VehicleDay, blocks: list[list[Block]]) -> Duty:
        ahead = forecast(day, blocks)
        lack_kwh = self._final_kwh.get(day.vehicle.id, 0.0) - ahead.levels_kwh[-1][1]
        return Duty(chain, day, blocks, ahead, max(lack_kwh, 0.0))

    def _fitted(self, name: str, chain: Sequence[OpenTrip], day: VehicleDay) -> Duty:
        for wish in self._wishes(name):
            duty = self._duty(chain, day, fit(self.site, self.capacity, day, wish))
            if not duty.forecast.failing and duty.lack_kwh <= SHORT_KWH:
                break
        return duty

    def _wishes(self, name: str) -> Iterator[Wish]:
        """The slots that it had come first. Under a demand charge, try not to raise the peak."""
        capacity, had = self.capacity, [block for row in self.duties[name].blocks for block in row]
        if self._soonest:
            rank = capacity.grid.edges[:-1].copy()
        else:
            rank = (price := capacity.price()) - price.min()
            new = np.ones(len(rank), dtype=np.bool_)
            for block in had:
                new[capacity.touched(block.start, block.end)] = False
            rank += new * (rank.max() + 1)
        if name in self._hurried:
            present = capacity.slots(*self.duties[name].day.stays[0][:2])
            rank[present] = capacity.grid.edges[present]
        final_kwh, chargers = self._final_kwh.get(name, 0.0), frozenset(b.charger_id for b in had)
        if capacity.grid.demand_price and not self._soonest:
            yield Wish(final_kwh, rank, capacity.below_peak_kw(), chargers)
        yield Wish(final_kwh, rank, np.full(len(rank), np.inf), chargers)


def forget_changes(site: LiveSite) -> None:
    """Go back to the planned blocks."""
    site.state.policy.fleet.blocks.clear()


def _store(site: LiveSite, name: str, duty: Duty) -> None:
    site.state.policy.fleet.blocks[name] = [block for row in duty.blocks for block in row]


def _recall(site: LiveSite, name: str, planned: Sequence[Block]) -> Sequence[Block]:
    return site.state.policy.fleet.blocks.get(name, planned)
