"""The alerts that follow from how a site stands, whichever event brought it there."""

from collections.abc import Iterator

from chargeyard.live.answer import AlertKind
from chargeyard.live.site.alerts import clear_alert, replace_alerts
from chargeyard.live.site.view import LiveSite
from chargeyard.model import tolerance
from chargeyard.model.phases import PHASES


def review_alerts(site: LiveSite, room: list[float]) -> None:
    """Raise those whose cause holds, and end the others. `room` is by row, for setpoints."""
    state, config = site.state, site.config
    metered = state.readings or config.metered_circuit_ids
    if not (state.alerts or metered or state.offline or min(room) < -tolerance.KW):
        return
    offline = ((name, "it takes no setpoints") for name in state.offline)
    replace_alerts(state, AlertKind.CHARGER_OFFLINE, offline)
    safe = f"charging is held to {config.stale_limit_percent:g}% of the limit"
    silent = f"no usable reading for {config.stale_seconds:g} s, so {safe}"
    replace_alerts(
        state, AlertKind.METER_SILENT, ((n, silent) for n in site.supply.stale_circuits())
    )
    replace_alerts(state, AlertKind.CIRCUIT_OVERLOADED, _overloads(site, room))
    for kind, subject_id, *_ in list(state.alerts.values()):
        car = state.cars.get(subject_id)
        if (kind == AlertKind.CAR_TAKES_NOTHING and not (car and car.remaining_kwh)) or (
            kind == AlertKind.CHARGER_DISOBEYS and subject_id not in state.disobedient
        ):
            clear_alert(state, kind, subject_id)


def _overloads(site: LiveSite, room: list[float]) -> Iterator[tuple[str, str]]:
    """The circuits that may be above a limit with every car that obeys at its lowest."""
    supply = site.supply
    limits, base = supply.limit_kw(site.now), supply.base_kw(site.now)
    for number, circuit in enumerate(supply.wiring.circuits):
        first = site.limits.phase_rows.get(number)
        over = [] if first is None else [p for p in PHASES if room[first + p - 1] < -tolerance.KW]
        if site.state.readings and base[number] > limits[number] + tolerance.KW:
            yield circuit.id, "its other consumers alone draw more than its limit"
        elif room[number] < -tolerance.KW or over:
            where = f" on {' and '.join(f'L{phase}' for phase in over)}" if over else ""
            yield circuit.id, f"chargers that cannot be lowered may take it past its limit{where}"
