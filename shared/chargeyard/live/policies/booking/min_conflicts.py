"""Answer each reservation at once, moving blocks that have not begun to make room for it.

A reservation gets a charger and the most profitable block that fits. If none fits, min-conflicts
moves and shortens other blocks, and if that fails it is refused and every earlier promise stands.
A promise that no longer holds is made anew in the same way. Source: the charging station
controller in Bučar's thesis, section 3.4.
"""

from chargeyard.live.policies.booking.ledger import Ledger
from chargeyard.live.policies.booking.review import review
from chargeyard.live.policies.booking.spaces import Spaces
from chargeyard.live.policies.booking.window import Window
from chargeyard.live.policy import Orders, Policy, Refusal
from chargeyard.live.site import LiveSite
from chargeyard.solvers.booking.draft import refusal
from chargeyard.solvers.cooling import seed_kernels
from chargeyard.solvers.features import EVERYTHING


def _decide(site: LiveSite) -> Orders:
    ledger = Ledger(site)
    spaces = Spaces(ledger)
    if waiting := review(ledger, spaces):
        seed_kernels((site.config.seed + int(site.now)) % 2**31)
        window = Window(ledger, waiting)
        for name in waiting:
            _admit(ledger, spaces, window, name)
    return ledger.orders()


def _admit(ledger: Ledger, spaces: Spaces, window: Window, name: str) -> None:
    pools = window.suitable_pools(name)
    offers = {
        pool: seats for pool in pools if (seats := spaces.offer(name, pools[pool])) is not None
    }
    pool = window.admit(name, list(offers), may_repair=not ledger.site.over())
    if pool is None:
        crowded_out = bool(pools) and not offers
        ledger.refuse(name, Refusal(*refusal(window.day, window.numbers[name], crowded_out)))
    else:
        spaces.take(offers[pool])


POLICY = Policy(_decide, EVERYTHING)
