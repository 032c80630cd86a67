"""Finding a way to serve a trip, trying the smaller changes to the agenda first."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice

from chargeyard.live.answer import Block
from chargeyard.live.control.trips import needed_kwh, obstacle
from chargeyard.live.policies.fleet.duties.agenda import Agenda, Chains
from chargeyard.live.policies.fleet.duties.day import day_of, forecast
from chargeyard.live.site.state import OpenTrip
from chargeyard.live.site.timeline import HOUR

# Of each kind of change, for each kind of vehicle.
_MOST_TRIED = 6
_IDLE_SECONDS = 3 * HOUR
_VEHICLES_PER_STAND_BY = 40


def rescue(agenda: Agenda, name: str, row: OpenTrip) -> list[OpenTrip]:
    """Save a trip that this vehicle would fail. Returns the trips that are left without one."""
    chain = agenda.duties[name].chain
    failing = agenda.duties[name].forecast.failing
    if failing and failing.on_time:
        agenda.refit(name, chain)
        failing = agenda.duties[name].forecast.failing
        if not failing or failing.end > row.start or _borrow(agenda, name, chain, row, False):
            return []
    agenda.refit(name, [other for other in chain if other is not row])
    if place(agenda, row, name):
        return []
    if _borrow(agenda, name, chain, row, not agenda.site.fleet.full_recharge):
        return []
    return insist(agenda, row, name)


def place(
    agenda: Agenda, row: OpenTrip, giver: str | None = None, may_end_short: bool = False
) -> bool:
    """Find the trip a vehicle, at no other trip's expense. It may trade days with `giver`."""
    return any(agenda.change(chains, may_end_short) for chains in _moves(agenda, row, giver))


def insist(agenda: Agenda, row: OpenTrip, giver: str | None = None) -> list[OpenTrip]:
    """Place the trip though a battery ends short, or else in the place of a later trip.

    The later one has more time for something to turn up. Returns the trips left without a vehicle.
    """
    may_end_short = not agenda.site.fleet.full_recharge
    if may_end_short and place(agenda, row, giver, may_end_short):
        return []
    swaps = []
    for name in _takers(agenda, row):
        chain = agenda.duties[name].chain
        later = next((other for other in chain if other.start >= row.start), None)
        if later is not None and later.start > row.start:
            swaps.append((later, {name: [row if other is later else other for other in chain]}))
    swaps.sort(key=lambda swap: -swap[0].start)
    for later, chains in islice((s for s in swaps if _conceivable(agenda, s[1])), _MOST_TRIED):
        if agenda.change(chains, may_end_short):
            return [later]
    return [row]


def _borrow(
    agenda: Agenda, name: str, chain: Sequence[OpenTrip], row: OpenTrip, may_end_short: bool
) -> bool:
    """Let the vehicle choose its charging before one, two, four or eight that can wait longer."""
    lenders = [
        other
        for other in agenda.by_urgency()[::-1]
        if other != name
        and any(block.start < row.start for stay in agenda.duties[other].blocks for block in stay)
    ]
    return any(
        agenda.change(
            {name: chain} | {other: agenda.duties[other].chain for other in lenders[:count][::-1]},
            may_end_short,
        )
        for count in (1, 2, 4, 8)
        if count < 2 * len(lenders) and not agenda.site.due(row.start)
    )


def _moves(agenda: Agenda, row: OpenTrip, giver: str | None) -> Iterator[Chains]:
    """The trip alone to another vehicle, electric first; then trades of the rest of two days."""
    site, duties = agenda.site, agenda.duties
    takers = [name for name in _takers(agenda, row) if name != giver]
    kinds = [[n for n in takers if site.vehicles[n].combustion == kind] for kind in (False, True)]
    for names in kinds:
        moves = ({n: sorted([*duties[n].chain, row], key=lambda r: r.start)} for n in names)
        yield from islice(filter(partial(_conceivable, agenda), moves), _MOST_TRIED)
    for names in kinds if giver is not None else ():
        trades = [_trade(agenda, row, giver or "", name) for name in names]
        trades.sort(
            key=lambda chains: sum(r.start >= row.start for c in chains.values() for r in c)
        )
        yield from islice(filter(partial(_conceivable, agenda), trades), _MOST_TRIED)


def _takers(agenda: Agenda, row: OpenTrip) -> list[str]:
    """The vehicles that are at the site when the trip leaves, the best charged for it first."""
    site, spare_kwh = agenda.site, {}
    for name, (_, day, _, ahead, _) in agenda.duties.items():
        for stay, (_, level_kwh) in zip(day.stays, ahead.levels_kwh, strict=True):
            there = stay.start <= max(row.start, site.now) + 1e-3 and row.start <= stay.end
            if there and day.vehicle.may_take(row.trip):
                spare_kwh[name] = level_kwh - needed_kwh(site, name, row.trip)
    if site.due(row.start):
        spare_kwh = {n: kwh for n, kwh in spare_kwh.items() if not obstacle(site, n, row.trip)}
    return sorted(spare_kwh, key=lambda name: -spare_kwh[name])


def _trade(agenda: Agenda, row: OpenTrip, giver: str, taker: str) -> Chains:
    def parts(name: str) -> tuple[list[OpenTrip], list[OpenTrip]]:
        chain = agenda.duties[name].chain
        return [r for r in chain if r.start < row.start], [r for r in chain if r.start >= row.start]

    (own_head, own_tail), (other_head, other_tail) = parts(giver), parts(taker)
    return {taker: [*other_head, row, *own_tail], giver: [*own_head, *other_tail]}


def _conceivable(agenda: Agenda, chains: Chains) -> bool:
    """Whether the vehicles could drive these trips if each had the site to itself."""
    for name, chain in chains.items():
        day = day_of(agenda.site, name, chain, agenda.end)
        kw = day.vehicle.max_charge_kw or 0
        ahead = forecast(day, [[Block(stay.start, stay.end, kw)] for stay in day.stays])
        if ahead.failing:
            return False
    return True


def stand_by(agenda: Agenda) -> None:
    """Fill a few of the vehicles that are not needed soon, so that one can step in at once."""
    site = agenda.site
    idle = [
        (car.remaining_kwh, name)
        for name, duty in agenda.duties.items()
        if (car := duty.day.car) and duty.day.stays[0].end > site.now + _IDLE_SECONDS
    ]
    for remaining_kwh, name in sorted(idle)[: 2 + len(site.vehicles) // _VEHICLES_PER_STAND_BY]:
        blocks = agenda.duties[name].blocks[0]
        if remaining_kwh and blocks and not site.due(blocks[0].start):
            agenda.hurry(name)
