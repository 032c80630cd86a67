"""What this gateway knows of one site. Its stations and its own loops share it."""

import asyncio
import time
from contextlib import suppress

import grpc

from chargeyard.live.config import SiteConfig
from chargeyard.model.parse import parse
from chargeyard.model.phases import wires_of
from chargeyard.v1.dispatch_events_pb2 import Event
from chargeyard.v1.dispatch_pb2 import GetLiveSiteResponse
from chargeyard.v1.stations_pb2 import GatewayRecord, HeldCharger
from chargeyard.wire.bridge import to_data
from chargeyard_gateway.dispatch import DispatchChannel
from chargeyard_gateway.site.clearance import Clearance
from chargeyard_gateway.site.layout import StationLayout
from chargeyard_gateway.site.outlet import SteeredOutlet
from chargeyard_gateway.site.storage import SiteStorage

# A station waits no longer than this for an answer that dispatch could improve.
_PATIENCE_SECONDS = 2
# Where nothing is known. No cut that matters is older, with setpoints of the usual life.
_OLDEST_SECONDS = 86_400
# Any later, a charger that has left may have had a setpoint from another gateway.
_JUST_LEFT_SECONDS = 1


class SiteView:
    """All but `outlets` and `readings` can be had again from dispatch and the store."""

    def __init__(
        self, status: GetLiveSiteResponse, dispatch: DispatchChannel, storage: SiteStorage
    ) -> None:
        self.id, self.dispatch, self.storage = status.config.site.id, dispatch, storage
        self.status, self.layout, self.refreshed_at = status, _layout(status), time.time()
        self.clearance = Clearance()
        self.outlets: dict[str, SteeredOutlet] = {}
        self.gateways: list[GatewayRecord] = []  # the others
        self.elsewhere: dict[str, HeldCharger] = {}
        self.left_elsewhere: dict[str, float] = {}  # by charger, when it was last there
        self.readings: dict[str, Event] = {}  # the latest by charger, until it is sent
        self.deaf_since: float | None = 0.0  # while there is no stream of setpoints
        self.agreed_at: dict[str, float] = {}  # of chargers that are no longer connected here
        self.left: dict[str, tuple[SteeredOutlet, float]] = {}  # the same, and since when
        self.news_waits, self.stirred = asyncio.Event(), asyncio.Event()
        self._refreshing = asyncio.Lock()

    @property
    def ramp_seconds(self) -> float:
        """How long a charger may take to obey."""
        return self.layout.config.ramp_seconds

    async def refresh(self, max_age_seconds: float = 0) -> None:
        """Fetch the site again. Callers that wait together share one call."""
        oldest = time.time() - max_age_seconds
        async with self._refreshing:
            if self.refreshed_at < oldest:
                began, status = time.time(), await self.dispatch.get_site(self.id)
                if status.config != self.status.config:
                    self.layout = _layout(status)
                    for outlet in self.outlets.values():
                        outlet.wake.set()
                self.status, self.refreshed_at = status, began

    async def try_refresh(self, max_age_seconds: float = 0) -> None:
        """The same, but what is known will do if dispatch is down or slow."""
        with suppress(grpc.aio.AioRpcError, TimeoutError):
            await asyncio.wait_for(self.refresh(max_age_seconds), _PATIENCE_SECONDS)

    def plugged_in(self, besides: str = "") -> set[str]:
        """The cars that are on a connector of any gateway."""
        cars = {name: row.status.car_id for name, row in self.elsewhere.items()}
        cars |= {name: outlet.record.stay.car_id for name, outlet in self.outlets.items()}
        return {car_id for name, car_id in cars.items() if name != besides}

    def agreed(self, charger_id: str, now: float) -> float:
        """Up to when the charger is known to have confirmed every cut."""
        earliest = now - _OLDEST_SECONDS
        if (outlet := self.outlets.get(charger_id)) is None:
            return max(self.agreed_at.get(charger_id, 0.0), earliest)
        doubts = (since for since in (outlet.behind_since, self.deaf_since) if since is not None)
        return max(min(doubts, default=now), earliest)

    def held_kw(self, charger_id: str, now: float) -> float | None:
        """The highest setpoint that the charger can hold, on all its wires, if that is known."""
        outlet, left_at = self.left.get(charger_id, (None, 0.0))
        if charger_id in self.outlets:
            outlet = self.outlets[charger_id]
        elif now > left_at + _JUST_LEFT_SECONDS:
            return None
        if outlet is None or outlet.confirmed is None:
            return None
        level = max(outlet.confirmed.level, outlet.sent_level, self.clearance.wish(outlet).level)
        wires, volts = wires_of(self.layout.chargers[charger_id]), self.layout.config.site.volts
        return level * volts * len(wires) / 1000 if self.layout.amperes else level

    def part_with(self, outlet: SteeredOutlet, now: float) -> None:
        """Its connection has ended."""
        if self.outlets.get(name := outlet.charger_id) is outlet:
            self.agreed_at[name], self.left[name] = self.agreed(name, now), (outlet, now)
            del self.outlets[name]

    def review(self, outlet: SteeredOutlet, now: float) -> None:
        """Note whether the charger has a cut to confirm."""
        if not outlet.exceeds(self.clearance.wish(outlet), now):
            outlet.behind_since = None
        elif outlet.behind_since is None:
            outlet.behind_since = now


def _layout(status: GetLiveSiteResponse) -> StationLayout:
    return StationLayout(parse(SiteConfig, to_data(status.config)))
