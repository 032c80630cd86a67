"""A car's measured draw against its setpoint: above it, on other wires, or well below it."""

from collections.abc import Sequence

from chargeyard.live.answer import AlertKind
from chargeyard.live.control.holds import held_kw
from chargeyard.live.site.alerts import clear_alert, raise_alert
from chargeyard.live.site.clock import LEAST_MARGIN_KW, PROBE_SECONDS
from chargeyard.live.site.observed import CarMeter, Disobedience
from chargeyard.live.site.state import NEVER, Car
from chargeyard.live.site.timeline import HOUR
from chargeyard.live.site.view import LiveSite
from chargeyard.model.phases import wires_of

# A car needs this long to reach a higher setpoint, so a low reading before then says nothing.
SETTLING_SECONDS = 60
# Below this a car feeds only its own electronics.
IDLE_KW = 0.1
# A car that takes nothing for this long is not just slow to start.
_ASLEEP_SECONDS = 300
# One that lacks less has finished by its own reckoning.
_ALL_BUT_FULL_KWH = 0.5
# Left on top of a low draw, so that a rise can show.
_MARGIN_SHARE = 0.1
# A draw this far above the setpoint is more than a meter's error, and is set aside for it.
_EXCESS_SHARE = 0.01
_EXCESS_KW = 0.02
# And this far above it, more than a high voltage explains: the charger disobeys.
_DISOBEYS_SHARE = 0.06
_DISOBEYS_KW = 0.3
# It is trusted again when it has obeyed for so long, or has not been put to the test for a day.
_PROBATION_SECONDS = 900
_DISTRUST_SECONDS = 24 * HOUR
# A wire is in use from the lower current on. Only the higher one shows that the others are not.
_LIVE_AMPS = 1.0
_CHARGING_AMPS = 4.0


def learn_wires(site: LiveSite, car: Car, meter: CarMeter, amps: Sequence[float]) -> None:
    """Count the car on the wires that have carried current in this stay."""
    live = max((wire for wire, a in enumerate(amps, start=1) if a >= _LIVE_AMPS), default=0)
    if live > len(site.phases(car)) or max(amps) >= _CHARGING_AMPS:
        meter.wires = max(meter.wires, live)
        rewire(site, car, meter.wires)


def doubt_wires(site: LiveSite, car: Car, kw: float) -> None:
    """A power that its stated wires cannot carry means that the car uses more of them."""
    if kw > site.coupling(car).most_kw * (1 + _MARGIN_SHARE) + LEAST_MARGIN_KW:
        rewire(site, car, len(wires_of(site.chargers.get(car.outlet))))


def rewire(site: LiveSite, car: Car, wires: int) -> None:
    """Count the car on so many wires, on each of which its charger gives the same as before."""
    before, car.phases = len(site.phases(car)), wires
    if (factor := len(site.phases(car)) / before) != 1:
        car.kw, car.prior_kw = car.kw * factor, car.prior_kw * factor
        car.cap_kw = car.probe_at = car.draws_kw = NEVER


def weigh_excess(site: LiveSite, car: Car, kw: float, time: float) -> None:
    """Set aside what the car draws above its setpoint, and distrust a charger that allows much."""
    state, outlet = site.state, car.outlet
    coming_down = time < car.changed_at + site.config.ramp_seconds
    setpoint_kw = max(car.kw, site.default_kw(car))
    allowed = max(setpoint_kw, held_kw(site, car), car.prior_kw if coming_down else 0.0)
    if outlet in state.offline and site.unlimited_offline(outlet):
        allowed = max(allowed, site.chargers[outlet].max_kw)
    excess = kw - allowed if kw > max(allowed * (1 + _EXCESS_SHARE) + _EXCESS_KW, IDLE_KW) else 0.0
    # A small fall is noise, and not worth a turn of the policy.
    if excess > car.excess_kw or not (coming_down or 0 < car.excess_kw - IDLE_KW < excess):
        car.excess_kw = excess
    known = state.disobedient.get(outlet)
    if kw > allowed * (1 + _DISOBEYS_SHARE) + _DISOBEYS_KW:
        worst_kw = max(kw, known.worst_kw if known else 0.0)
        state.disobedient[outlet] = Disobedience(car.id, kw, worst_kw, site.now + _DISTRUST_SECONDS)
        detail = f"{car.id!r} drew {kw:.1f} kW where {allowed:.1f} kW was allowed"
        raise_alert(state, AlertKind.CHARGER_DISOBEYS, outlet, f"{detail}, so others get less")
    elif known is not None:
        # A car that has only just come may not have begun to draw.
        starting = known.car_id != car.id and time < car.arrival + SETTLING_SECONDS
        if not starting:
            known.car_id, known.kw = car.id, kw
        if allowed < known.worst_kw - _DISOBEYS_KW and not starting:
            known.forget_at = min(known.forget_at, site.now + _PROBATION_SECONDS)
            clear_alert(state, AlertKind.CHARGER_DISOBEYS, outlet)


def reclaim(site: LiveSite, car: Car, meter: CarMeter, kw: float, time: float) -> None:
    """Cap a car that leaves much of its offer unused, but not below what its draw needs."""
    meter.offered_since = min(meter.offered_since, time) if car.kw else NEVER
    settled = time >= car.changed_at + SETTLING_SECONDS
    if not car.kw or not (settled or time >= meter.offered_since + SETTLING_SECONDS):
        return
    offer_kw = car.kw if settled else min(car.kw, car.prior_kw)
    wanted_kw = _learn_share(meter, offer_kw, kw) if settled else kw
    margin = max(_MARGIN_SHARE * wanted_kw, LEAST_MARGIN_KW)
    if wanted_kw > kw or kw / meter.share + 2 * margin < offer_kw:
        meter.uncut_kw = max(car.kw, meter.uncut_kw if car.cap_kw < NEVER else 0.0)
        car.draws_kw, car.probe_at = kw, site.now + PROBE_SECONDS
        car.cap_kw = site.coupling(car).round_up((wanted_kw + margin) / meter.share)
        if _asleep(meter, time) and not site.never_pauses(car):
            car.cap_kw = 0.0  # not even its least power is kept from others, until the next probe
    elif kw + margin / 2 < offer_kw:
        car.draws_kw = kw
    elif settled or kw + margin / 2 >= car.kw:
        car.draws_kw = NEVER
        if car.kw >= car.cap_kw:
            car.cap_kw = car.probe_at = NEVER


def _learn_share(meter: CarMeter, offer_kw: float, kw: float) -> float:
    """Note whether the draw follows the offer from afar. Returns what the car would like to draw.

    A car that does so has lost power by being capped, and must get it back.
    """
    offered, taken = meter.offer_kw, meter.taken_kw
    meter.offer_kw, meter.taken_kw = offer_kw, kw
    if not offered or abs(offer_kw - offered) < _MARGIN_SHARE / 2 * offered:
        return kw
    unused = min(offer_kw - kw, offered - taken) > LEAST_MARGIN_KW / 2
    follows = (
        unused and min(kw, taken) > IDLE_KW and (kw / taken - 1) / (offer_kw / offered - 1) > 0.5
    )
    meter.share = kw / offer_kw if follows else 1.0
    return max(kw, taken) if follows else kw


def watch_idling(site: LiveSite, car: Car, meter: CarMeter, draws: bool, time: float) -> None:
    """Raise an alert for a car that wants energy and is offered power, but takes none."""
    if draws:
        meter.drew_at, meter.idle_since = time, NEVER
        clear_alert(site.state, AlertKind.CAR_TAKES_NOTHING, car.id)
    elif car.kw and car.remaining_kwh:
        meter.idle_since = min(meter.idle_since, max(car.changed_at, meter.drew_at))
        if _asleep(meter, time) and car.remaining_kwh > _ALL_BUT_FULL_KWH + car.heat_kw:
            minutes = (time - meter.idle_since) / 60
            detail = f"it lacks {car.remaining_kwh:.1f} kWh, but took nothing for {minutes:.0f} min"
            raise_alert(site.state, AlertKind.CAR_TAKES_NOTHING, car.id, detail)
    elif car.cap_kw and not _asleep(meter, car.changed_at):
        meter.idle_since = NEVER


def _asleep(meter: CarMeter, time: float) -> bool:
    return time >= meter.idle_since + _ASLEEP_SECONDS
