"""Brings each connector of a station to its default profile, and then to its setpoint."""

import time
from collections.abc import Awaitable, Callable, Mapping
from functools import partial

from chargeyard.formats.ocpp_settings import ChargerSettings
from chargeyard.live.stations import ChargingStation
from chargeyard.model import InvalidInputError
from chargeyard.runtime.logs import log
from chargeyard.wire.ocpp_link import OcppLink, Payload
from chargeyard_gateway import metrics
from chargeyard_gateway.protocol import profiles, requests
from chargeyard_gateway.protocol.clock import StationClock
from chargeyard_gateway.protocol.profiles import ProfileForm
from chargeyard_gateway.site.outlet import DEFAULT, TINY, Allowance, SteeredOutlet
from chargeyard_gateway.site.state import SiteView

# A station is reported as soon as the ramp is over, but its answer is still worth having.
_ANSWER_SECONDS = 15
# A raise of less than this share waits for the next renewal: some stations write each to flash.
_DEAD_BAND = 0.02
_RETRY_SECONDS = 2
_LONGEST_RETRY_SECONDS = 60
# A clock that has moved by more than this has been set, and profiles must be dated anew.
_CLOCK_SECONDS = 20
_DAY_SECONDS = 86_400
# A draw this far above the limit suggests a profile that was lost, so it is sent once more.
_LOST_SHARE = 1.1
_LOST_KW = 0.5


class _Sent:
    """What a connector's profiles were made from."""

    default: tuple[ChargerSettings, int] | None = None
    transaction_id = ""
    lag_seconds = 0.0
    at = 0.0
    repeated = False
    retry_at = 0.0
    failures = 0


class ProfileSender:
    """One station's. It sends one profile at a time, and cuts first."""

    def __init__(
        self,
        site: SiteView,
        station: ChargingStation,
        version: str,
        link: OcppLink,
        clock: StationClock,
        outlets: Mapping[int, SteeredOutlet],
        save: Callable[[], Awaitable[None]],
    ) -> None:
        self._site, self._station, self._version, self._link = site, station, version, link
        self._clock, self._outlets, self._save = clock, outlets, save
        self._sent = {number: _Sent() for number in outlets}
        self._made_for: object = None
        self._settings: dict[int, ChargerSettings] = {}
        self._liked: dict[str, ProfileForm] = {}
        self.capabilities, self.unit = requests.Capabilities(), ""

    def forget(self) -> None:
        """The station may have lost its profiles."""
        self._sent = {number: _Sent() for number in self._outlets}

    def settings(self, connector_id: int) -> ChargerSettings:
        """What the connector's profiles are made with."""
        layout, periods = self._site.layout, self.capabilities.max_periods
        if self._made_for != (layout, periods):
            self._made_for = layout, periods
            self._settings = {
                connector.id: layout.settings(self._station, connector, self._version, periods)
                for connector in self._station.connectors
            }
        return self._settings[connector_id]

    @property
    def retrying(self) -> bool:
        """Whether something is to be tried again after a pause."""
        return any(sent.failures for sent in self._sent.values())

    async def send_defaults(self) -> None:
        """Give each connector its default profile."""
        for outlet in self._outlets.values():
            await self._attempt(outlet, self._send_default(outlet))

    async def send_next(self) -> bool:
        """Send the most urgent profile. Returns False if none is due."""
        now = time.time()
        ready = [o for o in self._outlets.values() if now >= self._sent[o.connector_id].retry_at]
        for outlet in sorted(ready, key=lambda outlet: outlet.behind_since is None):
            if self._sent[outlet.connector_id].default != self._default(outlet):
                await self._attempt(outlet, self._send_default(outlet))
                return True
            if (target := self._due(outlet, now)) is not None:
                await self._attempt(outlet, self._send_setpoint(outlet, target))
                return True
        return False

    def _default(self, outlet: SteeredOutlet) -> tuple[ChargerSettings, int]:
        days_behind = int(max(self._clock.lag_seconds or 0, 0) // _DAY_SECONDS)
        return self.settings(outlet.connector_id), days_behind

    def _due(self, outlet: SteeredOutlet, now: float) -> Allowance | None:
        """What the connector should be sent now, if anything."""
        sent, held, record = self._sent[outlet.connector_id], outlet.confirmed, outlet.record
        if (target := self._site.clearance.permitted(outlet)) is None:
            return None
        if target.until < now + 1:
            target = DEFAULT
        target = target._replace(level=min(target.level, outlet.test_level))
        if not (target.car_id or record.HasField("stay") or record.lingering):
            if held != DEFAULT or outlet.refuses or outlet.asked_at:
                self._confirm(outlet, DEFAULT)
                sent.failures = 0
            return None
        if held is None or sent.failures or (target.car_id and not sent.at):
            return target
        if not target.car_id:
            return target if held.car_id and now < held.until else None
        moved = abs((self._clock.lag_seconds or 0) - sent.lag_seconds) > _CLOCK_SECONDS
        same = (target.car_id, target.kw_per_level, target.until, record.stay.transaction_id)
        if moved or same != (held.car_id, held.kw_per_level, held.until, sent.transaction_id):
            return target
        if not held.level - TINY <= target.level <= held.level * (1 + _DEAD_BAND):
            return target
        allowed_kw = max(held.kw, self.settings(outlet.connector_id).default_kw)
        above = (outlet.metered_kw or 0) > allowed_kw * _LOST_SHARE + _LOST_KW
        settled = outlet.metered_at > sent.at + self._site.ramp_seconds
        if above and settled and not sent.repeated:
            sent.default = None
            return target
        return None

    async def _attempt(self, outlet: SteeredOutlet, sending: Awaitable[bool]) -> None:
        sent, outlet.asked_at = self._sent[outlet.connector_id], outlet.asked_at or time.time()
        try:
            outcome = "accepted" if await sending else "refused"
        except TimeoutError:
            outcome = "unanswered"
        metrics.PROFILES.labels(outcome).inc()
        if outcome == "accepted":
            sent.failures = 0
            return
        if not sent.failures:
            log.warning(f"profile {outcome}", connector=outlet.connector_id)
        outlet.refuses |= outcome == "refused"
        pause = min(_RETRY_SECONDS * 2 ** min(sent.failures, 10), _LONGEST_RETRY_SECONDS)
        sent.failures, sent.retry_at = sent.failures + 1, time.time() + pause * outlet.refuses

    async def _send_default(self, outlet: SteeredOutlet) -> bool:
        sent, default = self._sent[outlet.connector_id], self._default(outlet)
        its_now = time.time() - default[1] * _DAY_SECONDS
        make = partial(profiles.default_profile, default[0], its_now=its_now)
        if not await self._offer("default", make):
            return False
        sent.default, sent.at, outlet.has_default = default, 0.0, True
        outlet.asked_at, self.unit = None, self._liked["default"].unit
        return True

    async def _send_setpoint(self, outlet: SteeredOutlet, target: Allowance) -> bool:
        record, sent, now = outlet.record, self._sent[outlet.connector_id], time.time()
        settings, lag = self.settings(outlet.connector_id), self._clock.lag_seconds or 0.0
        kw, until, wires = target.kw, target.until, 0
        if not target.car_id:
            kw, until = settings.default_kw, now + _DAY_SECONDS
        elif self._site.layout.amperes and target.level:
            wires = round(target.kw_per_level * 1000 / settings.volts)
        transaction_id, began = record.stay.transaction_id, record.stay.start.seconds
        times = began or now, now, until
        make = partial(
            profiles.setpoint_profile, settings, kw=kw, wires=wires, times=times, lag_seconds=lag
        )
        outlet.sent_level = max(outlet.sent_level, target.level)

        def current() -> bool:
            return (record.stay.transaction_id, record.stay.start.seconds) == (
                transaction_id,
                began,
            )

        taken = bool(transaction_id) and await self._offer(
            "transaction", partial(make, transaction_id=transaction_id), current
        )
        if first_tx_profile := taken and current() and not record.stay.has_tx_profile:
            record.stay.has_tx_profile = True
        # A TxDefaultProfile serves in its place, but must be taken back when the car has gone.
        if not record.stay.has_tx_profile and (record.lingering or not taken):
            if target.car_id and not record.lingering and current():
                record.lingering = True
                await self._save()
            taken = await self._offer("connector", partial(make, transaction_id=None), current)
            record.lingering &= bool(target.car_id) or not taken
        if not current():
            outlet.asked_at = None
            if record.lingering:
                outlet.confirmed = None
            return True  # Its transaction has ended meanwhile, which is no refusal.
        if taken:
            sent.repeated = outlet.confirmed == target
            sent.transaction_id, sent.lag_seconds, sent.at = transaction_id, lag, time.time()
            self._confirm(outlet, target)
        if first_tx_profile:
            await self._save()
        return taken

    def _confirm(self, outlet: SteeredOutlet, allowance: Allowance) -> None:
        now = time.time()
        if outlet.behind_since is not None and outlet.confirmed is not None:
            metrics.CUT_SECONDS.observe(now - outlet.behind_since)
        outlet.confirm(allowance, now, self._site.ramp_seconds)
        outlet.behind_since = None
        self._site.review(outlet, now)

    async def _offer(
        self,
        purpose: str,
        make: Callable[[ProfileForm], Payload],
        wanted: Callable[[], bool] = lambda: True,
    ) -> bool:
        """Try each form, beginning with the one that last served this purpose."""
        lag, amperes = self._clock.lag_seconds or 0.0, self._site.layout.amperes
        forms = profiles.forms(self._station, self.capabilities, amperes, lag)
        liked, tried = self._liked.get(purpose), []
        for form in sorted(forms, key=lambda form: (form != liked, form.unit != self.unit)):
            try:
                payload = make(form)
            except InvalidInputError:  # The station takes too few periods for this form.
                continue
            if payload in tried or not wanted():
                continue
            tried.append(payload)
            answer = await self._link.call("SetChargingProfile", payload, _ANSWER_SECONDS)
            if requests.accepted(answer):
                if form != forms[0] or purpose == "default":
                    self._liked[purpose] = form
                return True
        return False
