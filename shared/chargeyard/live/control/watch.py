"""The alerts that follow from how a site stands, whichever event brought it there."""

from collections.abc import Iterator

from chargeyard.live.answer import AlertKind
from chargeyard.live.control.safety import room_ahead
from chargeyard.live.site.alerts import replace_alerts
from chargeyard.live.site.view import LiveSite
from chargeyard.model import tolerance
from chargeyard.model.phases import PHASES


def review_alerts(site: LiveSite) -> None:
    """Raise those whose cause holds, and end the others."""
    state, config = site.state, site.config
    metered = state.readings or config.metered_circuit_ids
    unsteered = state.offline or config.default_kw or site.excess() or state.disobedient
    if not (state.alerts or metered or unsteered):
        return
    offline = ((name, "it takes no setpoints") for name in state.offline)
    replace_alerts(state, AlertKind.CHARGER_OFFLINE, offline)
    safe = f"charging is held to {config.stale_limit_percent:g}% of the limit"
    silent = f"no usable reading for {config.stale_seconds:g} s, so {safe}"
    replace_alerts(
        state, AlertKind.METER_SILENT, ((n, silent) for n in site.supply.stale_circuits())
    )
    replace_alerts(state, AlertKind.CIRCUIT_OVERLOADED, _overloads(site))
    for kind, present in (
        (AlertKind.CAR_TAKES_NOTHING, {n for n, car in state.cars.items() if car.remaining_kwh}),
        (AlertKind.CHARGER_DISOBEYS, state.disobedient.keys()),
    ):
        standing = [alert for alert in state.alerts.values() if alert.kind == kind]
        kept = [(a.subject_id, a.detail) for a in standing if a.subject_id in present]
        replace_alerts(state, kind, kept)


def _overloads(site: LiveSite) -> Iterator[tuple[str, str]]:
    """The circuits that may be above a limit with every car that obeys at its lowest."""
    supply, room = site.supply, room_ahead(site)
    limits, base = supply.limit_kw(site.now), supply.base_kw(site.now)
    for number, circuit in enumerate(supply.wiring.circuits):
        first = site.limits.phase_rows.get(number)
        over = [] if first is None else [p for p in PHASES if room[first + p - 1] < -tolerance.KW]
        if site.state.readings and base[number] > limits[number] + tolerance.KW:
            yield circuit.id, "its other consumers alone draw more than its limit"
        elif room[number] < -tolerance.KW or over:
            where = f" on {' and '.join(f'L{phase}' for phase in over)}" if over else ""
            yield circuit.id, f"chargers that cannot be lowered may take it past its limit{where}"
