"""What the parking policies that go by a simple order have in common."""

from collections.abc import Callable

from chargeyard.live.control.fallback import laxity_hours
from chargeyard.live.control.sharing import by_rank
from chargeyard.live.policy import Orders, Policy
from chargeyard.live.site.state import Car
from chargeyard.live.site.view import LiveSite
from chargeyard.solvers.features import Feature

SITE = Feature.LIMITS | Feature.CHARGERS | Feature.HANDOVER | Feature.BASE_LOAD

Rank = Callable[[LiveSite, Car], tuple[float, ...]]


def by_arrival(_: LiveSite, car: Car) -> float:
    """The queue for chargers in which the first to come is the first served."""
    return car.arrival


def rule(rank: Rank, also_honours: Feature = Feature.ALL_OR_NOTHING) -> Policy:
    """The policy that serves the lowest rank first, each as fast as it can charge.

    Where only a full charge pays, a car that can no longer be filled in time comes last.
    """

    def decide(site: LiveSite) -> Orders:
        whole = site.all_or_nothing
        ranks = {
            car.id: (whole and laxity_hours(site, car) < -1e-6, *rank(site, car))
            for car in site.chargeable()
        }
        return Orders(kw=by_rank(site, ranks))

    return Policy(decide, SITE | Feature.MIN_POWER | also_honours, queue=by_arrival)
