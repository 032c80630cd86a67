"""Finding a trip a vehicle, with as few other changes as possible."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from chargeyard.live.answer import Block
from chargeyard.live.control.trips import needed_kwh, obstacle
from chargeyard.live.outlook.stays import Chain, day_of, is_late, is_short, levels_kwh
from chargeyard.live.policies.fleet.duties.agenda import Agenda, Chains
from chargeyard.live.site.state import NEVER, OpenTrip

_MOST_TAKERS = 24  # the vehicles that are looked at for one trip
_MOST_TRADED = 4  # a longer trade is of the whole rest of two days
_MOST_TESTED = 4  # changes of each sort that the charging solver is asked about
_NO_KWH = 1e-3


class _Option(NamedTuple):
    """New chains for one or two vehicles. The fields are in the order of preference."""

    combustion: bool
    lack_kwh: float  # more than now, at the end, even if they had the site to themselves
    short_kwh: float  # of a safe level for their trips, as charging now stands
    moved: int  # trips that change hands
    chains: Chains


def place(agenda: Agenda, row: OpenTrip, giver: str | None = None, at_a_loss: bool = False) -> bool:
    """Give the trip a vehicle, at no other trip's expense. That one may trade trips with `giver`.

    Only `at_a_loss` may batteries end the day with less than they would have.
    """
    options = sorted(_options(agenda, row, giver), key=lambda option: option[:-1])
    for combustion in (False, True):
        suited = (o for o in options if o.combustion == combustion and not o.lack_kwh)
        if any(_adopt(agenda, option, False) for option in islice(suited, _MOST_TESTED)):
            return True
    options.sort(key=lambda option: option[1:-1])
    at_a_loss = at_a_loss and not agenda.site.fleet.full_recharge
    return at_a_loss and any(_adopt(agenda, option, True) for option in options[:_MOST_TESTED])


def displace(agenda: Agenda, row: OpenTrip) -> OpenTrip | None:
    """Serve the trip in place of a later one, which has more time for something to turn up."""
    swaps = []
    for name in _takers(agenda, row):
        chain = agenda.chains[name]
        later = next((other for other in chain if other.start >= row.start), None)
        if later is not None and later.start > row.start:
            chains = {name: [row if other is later else other for other in chain]}
            swaps += [(later, option)] if (option := _weigh(agenda, chains)) else []
    swaps.sort(key=lambda swap: -swap[0].start)
    at_a_loss = not agenda.site.fleet.full_recharge
    return next((later for later, o in swaps[:_MOST_TESTED] if _adopt(agenda, o, at_a_loss)), None)


def _adopt(agenda: Agenda, option: _Option, at_a_loss: bool) -> bool:
    """Make the change if the site can charge for it."""
    if not (option.combustion and len(option.chains) == 1):
        before = agenda.tables.solver.soonest
        after = agenda.tables_with(option.chains).solver.soonest
        if after.short_kwh > before.short_kwh + _NO_KWH:
            return False
        if after.loss > before.loss + _NO_KWH and not at_a_loss:
            return False
    agenda.assign(option.chains)
    return True


def _options(agenda: Agenda, row: OpenTrip, giver: str | None) -> Iterator[_Option]:
    """For each vehicle: the trip alone or, failing that, the shortest trade with `giver`."""
    for name in _takers(agenda, row):
        if name == giver:
            continue
        chain = agenda.chains[name]
        if option := _weigh(agenda, {name: _in_order([*chain, row])}):
            yield option
        elif giver is not None:
            trades = (_weigh(agenda, chains) for chains in _trades(agenda, row, giver, name))
            yield from islice(filter(None, trades), 1)


def _trades(agenda: Agenda, row: OpenTrip, giver: str, taker: str) -> Iterator[Chains]:
    """The two vehicles exchange their trips from this one on, for longer and longer."""
    own, theirs = agenda.chains[giver], agenda.chains[taker]
    later = sorted(other.start for other in (*own, *theirs) if other.start >= row.start)
    for last in (*later[:_MOST_TRADED], NEVER):

        def parts(chain: Chain, last: float = last) -> tuple[list[OpenTrip], list[OpenTrip]]:
            given = [other for other in chain if row.start <= other.start <= last]
            return [other for other in chain if not row.start <= other.start <= last], given

        (own_kept, own_given), (kept, given) = parts(own), parts(theirs)
        yield {taker: _in_order([*kept, row, *own_given]), giver: _in_order([*own_kept, *given])}


def _takers(agenda: Agenda, row: OpenTrip) -> list[str]:
    """The vehicles that are free when the trip leaves, the best charged for it first."""
    site, spare_kwh = agenda.site, {}
    for name, day in agenda.days.items():
        index = sum(other.start < row.start for other in agenda.chains[name])
        free = day.stays[index].start <= max(row.start, site.now) and day.vehicle.may_take(row.trip)
        if free and not (site.due(row.start) and obstacle(site, name, row.trip)):
            level_kwh = agenda.levels_kwh(name)[index]
            spare_kwh[name] = level_kwh - needed_kwh(site, name, row.trip)
    takers = sorted(spare_kwh, key=lambda name: -spare_kwh[name])
    electric = [name for name in takers if not site.vehicles[name].combustion]
    others = [name for name in takers if site.vehicles[name].combustion]
    return electric[:_MOST_TAKERS] + others[:_MOST_TAKERS]


def _weigh(agenda: Agenda, chains: Chains) -> _Option | None:
    """None if the vehicles could not drive these trips even with the site to themselves."""
    site, lack_kwh, short_kwh, moved = agenda.site, 0.0, 0.0, 0
    for name, chain in chains.items():
        day = day_of(site, name, chain, agenda.end)
        if any(is_late(site, stay) for stay in day.stays):
            return None
        at_best = levels_kwh(day, [Block(site.now, agenda.end, site.best_kw(name))])
        if any(map(is_short, day.stays, at_best)):
            return None
        lack_kwh += max(agenda.due_kwh(day) - at_best[-1], 0.0) - agenda.lack_kwh(name)
        levels = zip(day.stays, levels_kwh(day, agenda.blocks[name]), strict=True)
        short_kwh += (
            max(
                max(agenda.margins.safe_kwh(stay) - level, 0.0)
                for stay, level in levels
                if stay.trip
            )
            if chain
            else 0.0
        )
        moved += sum(row.vehicle_id != name for row in chain)
    combustion = site.vehicles[next(iter(chains))].combustion
    return _Option(combustion, lack_kwh * (lack_kwh > _NO_KWH), round(short_kwh, 1), moved, chains)


def _in_order(rows: list[OpenTrip]) -> list[OpenTrip]:
    return sorted(rows, key=lambda row: row.start)
