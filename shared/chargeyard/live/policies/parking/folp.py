"""At each turn, the most revenue from the cars that are here, as if no more will come.

Of the optimal schedules it takes one that charges soonest. Source: Alinia et al., section VI.
"""

from chargeyard.live.policies.parking.rules import SITE, by_arrival
from chargeyard.live.policies.parking.window import soonest, window
from chargeyard.live.policy import Orders, Policy
from chargeyard.live.site import LiveSite
from chargeyard.solvers.parking.supply import Supply


def _decide(site: LiveSite) -> Orders:
    if not (cars := site.chargeable()):
        return Orders()
    view = window(site, cars)
    return view.orders(soonest(site, Supply(view.lot), view.lot.paying()))


POLICY = Policy(_decide, SITE, queue=by_arrival)
