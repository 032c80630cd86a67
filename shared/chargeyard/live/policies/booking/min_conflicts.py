"""Answer each reservation at once, moving blocks that have not begun to make room for it.

A reservation gets a charger and the most profitable block that fits. If none fits, min-conflicts
moves and shortens other blocks, and if that fails it is refused and every earlier promise stands.
A promise that no longer holds is made anew in the same way. Source: the charging station
controller in Bučar's thesis, section 3.4.
"""

from chargeyard.live.policies.booking.rescheduling.neighbourhood import Neighbourhood
from chargeyard.live.policies.booking.rescheduling.review import review
from chargeyard.live.policies.booking.rescheduling.spaces import Spaces
from chargeyard.live.policies.booking.rescheduling.standing import StandingPromises
from chargeyard.live.policy import Orders, Policy, Refusal
from chargeyard.live.site.view import LiveSite
from chargeyard.solvers.booking.result.draft import refusal
from chargeyard.solvers.features import EVERYTHING, Feature
from chargeyard.solvers.toolkit.cooling import seed_kernels


def _decide(site: LiveSite) -> Orders:
    standing = StandingPromises(site)
    spaces = Spaces(standing)
    if waiting := review(standing, spaces):
        seed_kernels((site.config.seed + int(site.now)) % 2**31)
        neighbourhood = Neighbourhood(standing, waiting)
        for name in waiting:
            _admit(standing, spaces, neighbourhood, name)
    return standing.orders()


def _admit(
    standing: StandingPromises, spaces: Spaces, neighbourhood: Neighbourhood, name: str
) -> None:
    pools = neighbourhood.suitable_pools(name)
    offers = {
        pool: seats for pool in pools if (seats := spaces.offer(name, pools[pool])) is not None
    }
    pool = neighbourhood.admit(name, list(offers), may_repair=not standing.site.over())
    if pool is None:
        crowded_out = bool(pools) and not offers
        standing.refuse(
            name, Refusal(*refusal(neighbourhood.day, neighbourhood.numbers[name], crowded_out))
        )
    else:
        spaces.take(offers[pool])


POLICY = Policy(_decide, EVERYTHING & ~Feature.HANDOVER)
