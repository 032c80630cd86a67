"""What a turn looks at again. Trying everything at every event would take too long."""

from collections.abc import Collection
from typing import NamedTuple

from chargeyard.live.site.view import LiveSite

_OF_SUPPLY = frozenset(
    {"day_planned", "limit_update", "base_load_update", "charger_offline", "charger_online"}
)


class Review(NamedTuple):
    """Whether to check the blocks against the site, and which short vehicles to try to fill."""

    supply: bool
    vehicles: Collection[str]


def up_for_review(site: LiveSite) -> Review:
    """Everything once a step and when the supply changes; otherwise the vehicles just back."""
    memory = site.state.policy.fleet
    changed = any(not _OF_SUPPLY.isdisjoint(event.kinds) for event in site.news)
    if changed or site.due(memory.review_at):
        memory.review_at = site.step_after(site.now)
        return Review(True, site.vehicles)
    return Review(False, {e.vehicle_returned.vehicle_id for e in site.news if e.vehicle_returned})
