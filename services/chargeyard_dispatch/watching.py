"""The setpoint stream. One who has fallen behind gets the latest setpoints, never old ones."""

from collections.abc import Callable, Iterator, Sequence

from chargeyard.v1.dispatch_pb2 import WatchSetpointsResponse
from chargeyard.v1.dispatch_state_pb2 import SiteUpdate
from chargeyard_dispatch.repository import KEPT_UPDATES, SiteRepository

_WAIT_MS = 500


def watch(
    repository: SiteRepository, site_id: str, after_version: int, active: Callable[[], bool]
) -> Iterator[WatchSetpointsResponse]:
    """The present update, and then each later one for as long as the call is `active`."""
    version, sent = after_version, None
    while active():
        # The site may be gone, or have begun anew with lower versions.
        known = version <= repository.version(site_id)
        if sent is None or not known:
            answer = _catch_up(repository, site_id, version, known)
        elif updates := repository.updates_after(site_id, version, _WAIT_MS):
            gap = len(updates) >= KEPT_UPDATES
            answer = WatchSetpointsResponse(update=_merged(updates, sent), gap=gap)
        else:
            continue
        version, sent = answer.update.version, answer.update
        yield answer


def _catch_up(
    repository: SiteRepository, site_id: str, version: int, known: bool
) -> WatchSetpointsResponse:
    had = repository.update_at(site_id, version) if version and known else None
    updates = repository.updates_after(site_id, version) if version and known else []
    if not updates:
        updates = [had or repository.update_at(site_id) or SiteUpdate()]
        updates[0].ClearField("decisions")
        updates[0].version = max(updates[0].version, version if known else 0)
    return WatchSetpointsResponse(update=_merged(updates, had), gap=bool(version) and had is None)


def _merged(updates: Sequence[SiteUpdate], had: SiteUpdate | None) -> SiteUpdate:
    """The last update with the decisions of all, and first the setpoints that fall from `had`."""
    before = {point.id: point.kw for point in had.setpoints} if had else {}
    last = updates[-1]
    return SiteUpdate(
        version=last.version,
        time=last.time,
        wake_time=last.wake_time if last.HasField("wake_time") else None,
        fallback=last.fallback,
        alerts=last.alerts,
        setpoints=sorted(last.setpoints, key=lambda p: (p.kw >= before.get(p.id, 0.0), p.kw)),
        decisions=[decision for update in updates for decision in update.decisions],
    )
