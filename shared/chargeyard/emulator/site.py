"""All of a site's virtual stations."""

import asyncio
import ssl
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from urllib.parse import quote

from chargeyard.emulator.connector import VirtualCar, VirtualConnector
from chargeyard.emulator.quirks import Quirk
from chargeyard.emulator.station import StationAddress, VirtualStation
from chargeyard.live.config import SiteConfig

_TICK_SECONDS = 0.1
# A large site ticks less often, or it would slow the gateway that it shares a machine with.
_TICK_SECONDS_PER_STATION = 0.0005


@dataclass(frozen=True)
class StationOptions:
    """How the stations connect and behave. The mappings are by station."""

    gateway: str
    version: str = "1.6"
    quirks: Mapping[str, Collection[Quirk]] = field(default_factory=dict)
    passwords: Mapping[str, str] = field(default_factory=dict)
    tls: ssl.SSLContext | None = None


class VirtualSite:
    """Its chargers by their ids, and what they really draw."""

    def __init__(self, config: SiteConfig, options: StationOptions) -> None:
        self.config, self.id, self.peak_kw = config, config.site.id or "", 0.0
        self.stations: dict[str, VirtualStation] = {}
        self.connectors: dict[str, VirtualConnector] = {}
        self._homes: dict[str, VirtualStation] = {}
        chargers = {charger.id: charger for charger in config.site.chargers}
        for listed in config.stations:
            own = {
                c.charger_id: VirtualConnector(c.id, chargers[c.charger_id], config.site.volts)
                for c in listed.connectors
            }
            path = "/".join(quote(name, safe="") for name in (self.id, listed.id))
            url, password = (
                f"{options.gateway.rstrip('/')}/{path}",
                options.passwords.get(listed.id, ""),
            )
            self.stations[listed.id] = station = VirtualStation(
                StationAddress(url, listed.id, password, options.tls),
                list(own.values()),
                listed.version or options.version,
                options.quirks.get(listed.id, ()),
            )
            self.connectors |= own
            self._homes |= dict.fromkeys(own, station)
        self._start_kwh = sum(connector.register_kwh for connector in self.connectors.values())

    @property
    def kw(self) -> float:
        """What the chargers draw now."""
        return sum(connector.kw for connector in self.connectors.values())

    @property
    def energy_kwh(self) -> float:
        """What they have drawn so far."""
        return sum(c.register_kwh for c in self.connectors.values()) - self._start_kwh

    def car_on(self, charger_id: str) -> VirtualCar | None:
        """The car that is plugged in there."""
        running = self.connectors[charger_id].transaction
        return running.car if running else None

    def ready(self, charger_id: str) -> bool:
        """Whether it is free, works, and has been set up by the gateway."""
        connector, station = self.connectors[charger_id], self._homes[charger_id]
        return station.settled and not (connector.transaction or connector.faulted)

    def plug_in(self, charger_id: str, car: VirtualCar) -> None:
        """Put a car on a charger."""
        self._homes[charger_id].plug_in(self.connectors[charger_id].id, car)

    def unplug(self, charger_id: str) -> None:
        """Take the car off a charger."""
        self._homes[charger_id].unplug(self.connectors[charger_id].id)

    def set_faulted(self, charger_id: str, faulted: bool = True) -> None:
        """Make a charger fail, or work again."""
        self._homes[charger_id].set_faulted(self.connectors[charger_id].id, faulted)

    async def run(self) -> None:
        """Keep the stations connected and the energy flowing, until cancelled."""
        async with asyncio.TaskGroup() as tasks:
            for station in self.stations.values():
                tasks.create_task(station.run())
            while True:
                for station in self.stations.values():
                    station.tick()
                self.peak_kw = max(self.peak_kw, self.kw)
                await asyncio.sleep(
                    max(_TICK_SECONDS, _TICK_SECONDS_PER_STATION * len(self.stations))
                )
