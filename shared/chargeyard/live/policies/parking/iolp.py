"""`folp` for cars that pay only when full: at each turn, choose whom to fill among those here.

It rounds the linear program greedily where the paper calls a solver, because an integer program
does not fit in an answer's time. So it has no guarantee.
Source: Alinia et al., section VI.
"""

from chargeyard.live.policies.parking.priority.rules import SITE, by_arrival
from chargeyard.live.policies.parking.rolling.lookahead import fill_whole, look_ahead, soonest, sunk
from chargeyard.live.policy import Orders, Policy
from chargeyard.live.site.view import LiveSite
from chargeyard.solvers.features import Feature
from chargeyard.solvers.parking.max_flow.network import PowerNetwork


def _decide(site: LiveSite) -> Orders:
    if not (cars := site.chargeable()):
        return Orders()
    view = look_ahead(site, cars)
    supply = PowerNetwork(sunk(view))
    return view.orders(soonest(site, supply, fill_whole(site, supply)))


POLICY = Policy(_decide, SITE | Feature.ALL_OR_NOTHING, queue=by_arrival)
