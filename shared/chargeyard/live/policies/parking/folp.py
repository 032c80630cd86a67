"""At each turn, the most revenue from the cars that are here, as if no more will come.

Of the optimal schedules it takes one that charges soonest. Source: Alinia et al., section VI.
"""

from chargeyard.live.policies.parking.priority.rules import SITE, by_arrival
from chargeyard.live.policies.parking.rolling.lookahead import look_ahead, soonest
from chargeyard.live.policy import Orders, Policy
from chargeyard.live.site.view import LiveSite
from chargeyard.solvers.parking.max_flow.network import PowerNetwork


def _decide(site: LiveSite) -> Orders:
    if not (cars := site.chargeable()):
        return Orders()
    view = look_ahead(site, cars)
    return view.orders(soonest(site, PowerNetwork(view.lot), view.lot.paying()))


POLICY = Policy(_decide, SITE, queue=by_arrival)
