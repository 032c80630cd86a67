"""What can be wrong with equipment, and what an operator would set if they knew of it."""

from collections.abc import Iterable, Mapping
from enum import StrEnum

from chargeyard.live.config import ChargerTraits, SiteConfig
from chargeyard.model.errors import invalid
from chargeyard.model.parse import suggestion

LOSS_PERCENT = 8.0
PREHEAT_MINUTES = 30.0
PREHEAT_KW = 5.0


class Defect(StrEnum):
    """One way to misbehave. All but the last two are of one outlet and the cars that use it."""

    IGNORES_LIMIT = "ignores-limit"
    OVERSHOOTS = "overshoots"
    DROPS_OUT = "drops-out"
    UNLIMITED_OFFLINE = "unlimited-offline"
    DC_LOSS = "dc-loss"
    WRONG_CLOCK = "wrong-clock"
    COUNTER_RESTARTS = "counter-restarts"
    LIFETIME_COUNTER = "lifetime-counter"
    GARBLED_READINGS = "garbled-readings"
    LEVEL_JUMPS = "level-jumps"
    LEVEL_FREEZES = "level-freezes"
    TAKES_SHARE = "takes-share"
    TAKES_NOTHING = "takes-nothing"
    NEVER_WAKES = "never-wakes"
    HIDES_PHASES = "hides-phases"
    PREHEATS = "preheats"
    LAGGING_METER = "lagging-meter"
    WOBBLING_LOAD = "wobbling-load"


OF_SITE = (Defect.LAGGING_METER, Defect.WOBBLING_LOAD)
OF_OUTLETS = tuple(defect for defect in Defect if defect not in OF_SITE)


def parse_defects(names: Iterable[str], path: str) -> list[Defect]:
    """The defects with these names, where "all" names each."""
    found: list[Defect] = []
    for name in names:
        if name != "all" and name not in list(Defect):
            hint = suggestion(name, map(str, Defect)) or "."
            raise invalid(path, f"{name!r} is no fault{hint} Choose from all, {', '.join(Defect)}")
        found += list(Defect) if name == "all" else [Defect(name)]
    return list(dict.fromkeys(found))


def knowing(config: SiteConfig, defects: Mapping[str, Defect]) -> SiteConfig:
    """The configuration with the settings for those defects that no meter can reveal in time."""
    traits = [
        ChargerTraits(
            charger_id=charger.id,
            unlimited_offline=defects[charger.id] == Defect.UNLIMITED_OFFLINE,
            never_pause=defects[charger.id] == Defect.NEVER_WAKES,
            loss_percent=LOSS_PERCENT * (defects[charger.id] == Defect.DC_LOSS),
        )
        for charger in config.site.chargers
        if charger.id in defects
    ]
    update: dict[str, object] = {"charger_traits": tuple(traits)}
    if Defect.PREHEATS in defects.values():
        update |= {"preheat_minutes": PREHEAT_MINUTES, "preheat_kw": PREHEAT_KW}
    return config.model_copy(update=update)
