"""A site's configuration, arranged for the gateway."""

from collections import Counter

from chargeyard.formats.ocpp_settings import ChargerSettings, wired
from chargeyard.live.config import SiteConfig
from chargeyard.live.stations import ChargingStation, StationConnector, plain_tag
from chargeyard.model.phases import speaks_of_amperes


class StationLayout:
    """Its stations, chargers and tags by name."""

    def __init__(self, config: SiteConfig) -> None:
        self.config, self.amperes = config, speaks_of_amperes(config.site)
        self.kind = config.as_problem().kind
        self.stations = {station.id: station for station in config.stations}
        steered = {c.charger_id for station in config.stations for c in station.connectors}
        self.chargers = {c.id: c for c in config.site.chargers if c.id in steered}
        self._losses = {traits.charger_id: traits.loss_percent for traits in config.charger_traits}
        self.listed_tags = {plain_tag(tag.id) for tag in config.id_tags}
        self.tagged_vehicles = {tag.vehicle_id for tag in config.id_tags}
        self.vehicles_by_tag = {} if config.id_tags else self._own_names()
        self.vehicles_by_tag |= {
            plain_tag(tag.id): tag.vehicle_id for tag in config.id_tags if tag.vehicle_id
        }

    def lists(self, id_tag: str) -> bool:
        """Whether the tag is one of the site's own."""
        return plain_tag(id_tag) in self.listed_tags

    def settings(
        self, station: ChargingStation, connector: StationConnector, version: str, max_periods: int
    ) -> ChargerSettings:
        """All that a connector's profiles depend on, apart from their form."""
        charger = self.chargers[connector.charger_id]
        given = {
            "version": version,
            "connector_id": connector.id,
            "max_periods": max_periods,
            "default_kw": min(self.config.default_kw, charger.max_kw),
            "loss_percent": self._losses.get(charger.id, 0),
        }
        if station.phases and not self.amperes:
            given["phases"] = station.phases
        alone = self.config.site.model_copy(update={"chargers": (charger,)})
        settings = wired(alone, {charger.id: ChargerSettings.model_validate(given)})[charger.id]
        unsaid = self.amperes and not settings.phases  # only other chargers speak of amperes
        return settings.model_copy(update={"phases": 3}) if unsaid else settings

    def _own_names(self) -> dict[str, str]:
        """Where no tags are listed, a vehicle answers to its id, and to a tag that only it has."""
        vehicles = (
            [v for v in self.config.fleet.vehicles if not v.combustion] if self.config.fleet else []
        )
        names = [(name, v.id) for v in vehicles for name in {*map(plain_tag, (v.id, *v.tags))}]
        counts = Counter(name for name, _ in names)
        return {name: vehicle_id for name, vehicle_id in names if counts[name] == 1}
