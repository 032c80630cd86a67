"""Answer each reservation at once, moving blocks that have not begun to make room for it.

A reservation gets a charger and the most profitable block that fits. If none fits, min-conflicts
moves and shortens other blocks, and if that fails it is refused and every earlier promise stands.
A promise that no longer holds is made anew in the same way. If the result does not suit the
phases or the chargers' steps, newcomers get only what fits as things stand. Source: the charging
station controller in Bučar's thesis, section 3.4.
"""

from chargeyard.live.policies.booking.rescheduling.by_phase import admit_by_phase, misfits
from chargeyard.live.policies.booking.rescheduling.neighbourhood import Neighbourhood
from chargeyard.live.policies.booking.rescheduling.review import review
from chargeyard.live.policies.booking.rescheduling.spaces import Spaces
from chargeyard.live.policies.booking.rescheduling.standing import StandingPromises
from chargeyard.live.policy import Orders, Policy, Refusal
from chargeyard.live.site.view import LiveSite
from chargeyard.solvers.booking.result.draft import refusal
from chargeyard.solvers.features import EVERYTHING
from chargeyard.solvers.toolkit.cooling import seed_kernels


def _decide(site: LiveSite) -> Orders:
    standing = StandingPromises(site)
    spaces = Spaces(standing)
    if waiting := review(standing, spaces):
        before = dict(standing.blocks)
        seed_kernels((site.config.seed + int(site.now)) % 2**31)
        neighbourhood = Neighbourhood(standing, waiting)
        for name in waiting:
            _admit(standing, spaces, neighbourhood, name)
        changed = [name for name, block in standing.blocks.items() if block != before.get(name)]
        if site.amperes and changed and _overloads_a_phase(standing, changed):
            standing = StandingPromises(site)
            admit_by_phase(standing, spaces := Spaces(standing), review(standing, spaces))
    return standing.orders()


def _overloads_a_phase(standing: StandingPromises, changed: list[str]) -> bool:
    return bool(misfits(standing, changed, max(standing.blocks[name].end for name in changed)))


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


POLICY = Policy(_decide, EVERYTHING)
