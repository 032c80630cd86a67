"""Reservations: the policy's promises are recorded, announced and carried out."""

from collections.abc import Iterator

from chargeyard.live.answer import Block, Decision, Ruling
from chargeyard.live.policy import Orders, Refusal
from chargeyard.live.site.state import Car
from chargeyard.live.site.view import LiveSite
from chargeyard.model import UnservedReason, tolerance
from chargeyard.model.phases import connect, wires_of

_UNANSWERED = Refusal(UnservedReason.NO_POWER, "no block was found for it in time")


def settle_promises(site: LiveSite, orders: Orders) -> Iterator[Decision]:
    """Take over the policy's promises and refusals. A reservation left without either fails."""
    state = site.state
    for name, booked in list(state.bookings.items()):
        block = orders.promises.get(name, booked.block)
        if name in orders.refusals or block is None:
            del state.bookings[name]
            state.totals.unserved += 1
            yield Decision(name, Ruling.REFUSED, *orders.refusals.get(name, _UNANSWERED))
        elif block != booked.block:
            booked.block = block
            yield Decision(name, Ruling.ACCEPTED, block=block)


def keep_promises(site: LiveSite, orders: Orders) -> None:
    """Add to `orders` the charger and power that each promise means now, oldest block first."""
    state = site.state
    blocks = [(row.block, name) for name, row in state.bookings.items() if row.block is not None]
    for block, name in sorted(blocks, key=lambda pair: pair[0].start):
        if (car := state.cars.get(name)) is not None:
            if block.charger_id and car.charger_id is None:
                orders.chargers.setdefault(name, block.charger_id)
            if site.due(block.start) and not site.due(block.end):
                orders.kw.setdefault(
                    name, _promised_kw(site, car, block) if site.amperes else block.kw
                )
        if not site.due(block.end):
            turn = block.end if site.due(block.start) else block.start
            orders.wake_at = min(orders.wake_at, turn)
    orders.outlook = [Block(*block[:3]) for block, _ in blocks if not site.due(block.end)]


def _promised_kw(site: LiveSite, car: Car, block: Block) -> float:
    """A car whose wires cannot give the block's power gets the block's current on each of them."""
    charger = site.chargers.get(car.charger_id or block.charger_id or "")
    coupling = connect(site.config.site, charger, car.phases or None)
    share = 1 if coupling.gives(block.kw) else len(coupling.phases) / len(wires_of(charger))
    kw = block.kw * share
    return coupling.round_down(kw + tolerance.KW / 2) if coupling.step_kw else kw
