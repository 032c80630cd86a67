"""Currents: each phase of a circuit within its limit, and each charger on its steps."""

from collections.abc import Mapping, Sequence

import numpy as np

from chargeyard.check.audit import Audit
from chargeyard.check.load import Load, loads
from chargeyard.model.charge import Charge
from chargeyard.model.phases import PHASES, connect, speaks_of_amperes, stated_phases
from chargeyard.model.tolerance import AMPS
from chargeyard.model.wiring import Wiring


def check_phases(audit: Audit) -> None:
    """Check the currents of a plan, where the site speaks of any."""
    site = audit.problem.site
    if not speaks_of_amperes(site):
        return
    chargers, stated = {c.id: c for c in site.chargers}, stated_phases(audit.problem)
    by_phase: dict[int, dict[str, list[Charge]]] = {phase: {} for phase in PHASES}
    for name, charges in audit.charges.items():
        for charge in charges:
            charger = chargers.get(charge.charger_id or "")
            coupling = connect(site, charger, stated.get(name))
            for phase in coupling.phases:
                share = charge._replace(kw=charge.kw / len(coupling.phases))
                by_phase[phase].setdefault(name, []).append(share)
            amps = charge.kw / coupling.kw_per_amp
            if charger and (rule := _broken_rule(amps, charger.min_amps, charger.step_amps)):
                message = f"gets {amps:.2f} A, but charger {charger.id!r} gives {rule},"
                audit.blame(name, message, charge.start)
    for phase, shares in by_phase.items():
        _check_phase(audit, phase, shares)


def _broken_rule(amps: float, min_amps: float, step_amps: float) -> str:
    if amps < min_amps - AMPS:
        return f"at least {min_amps:g} A"
    if step_amps and abs(amps - round(amps / step_amps) * step_amps) > AMPS:
        return f"steps of {step_amps:g} A"
    return ""


def _check_phase(audit: Audit, phase: int, shares: Mapping[str, Sequence[Charge]]) -> None:
    site = audit.problem.site
    for circuit, load in zip(Wiring(site).circuits, loads(audit.problem, shares), strict=True):
        if circuit.limit_amps is not None:
            _check_current(audit, load, phase, circuit.limit_amps)


def _check_current(audit: Audit, load: Load, phase: int, limit_amps: float) -> None:
    per_kw = 1000 / audit.problem.site.volts
    amps, base_amps = load.charging_kw * per_kw, load.base_kw * per_kw / len(PHASES)
    # Where the building alone breaks a limit, all a plan can do is add nothing.
    for k in np.flatnonzero(amps > np.maximum(limit_amps - base_amps, 0) + AMPS)[:1]:
        message = (
            f"circuit {load.circuit_id!r} carries {amps[k] + base_amps[k]:.2f} A on L{phase}, "
            f"above its limit of {limit_amps:g} A,"
        )
        audit.fault("schedules", message, load.edges[k])
