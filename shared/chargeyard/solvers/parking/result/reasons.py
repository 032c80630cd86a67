"""Why each session that is left short is so."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from chargeyard.model import Session, Unserved, UnservedReason, tolerance
from chargeyard.solvers.charging.needs import Charging
from chargeyard.solvers.charging.site import ChargingSite, build_site, circuit_loads
from chargeyard.solvers.parking.result.vacancy import Vacancy, vacancy
from chargeyard.solvers.parking.tables.garage import Garage
from chargeyard.solvers.toolkit.arrays import Floats, Ints

_AT_LIMIT_KW = 1e-4


class _Facts(NamedTuple):
    """What is known of a session that is short."""

    best_kw: float  # at the best plug for it
    stay_hours: float
    slot_hours: float  # of its stay that whole slots cover
    vacant_kwh: float  # what the chargers that others leave free could give it
    circuit: int  # the one above its plug that is full for longest during its stay
    full_hours: float


def left_short(garage: Garage, charging: Charging, kwh: Floats) -> Iterator[Unserved]:
    """The sessions that get less than they want, where `kwh` is what each gets."""
    short = np.flatnonzero(kwh < garage.lot.energy_kwh - tolerance.KWH)
    if not len(short):
        return
    columns = (column.tolist() for column in (short, kwh[short], *_facts(garage, charging, short)))
    for index, got, *facts in zip(*columns, strict=True):
        session = garage.sessions[index]
        reason, why = _cause(garage, session, _Facts(*facts))
        yield Unserved(
            id=session.id,
            reason=reason,
            detail=f"gets {got:.2f} of {session.energy_kwh:g} kWh: {why}",
            shortfall_kwh=round(session.energy_kwh - got, 6),
        )


def _cause(garage: Garage, session: Session, facts: _Facts) -> tuple[UnservedReason, str]:
    """The first cause that holds, from those of the session itself to those of the site."""
    wanted, kw, hours = session.energy_kwh - tolerance.KWH, facts.best_kw, facts.stay_hours
    if session.max_charge_kw and not kw:
        return UnservedReason.NO_PARKING_SPACE, "no charger gives a power that it takes"
    if kw * hours < wanted:
        why = f"a stay of {hours:.2f} h at {kw:g} kW gives at most {kw * hours:.2f} kWh"
        return UnservedReason.STAY_TOO_SHORT, why
    if not session.full_value:
        return UnservedReason.UNSPECIFIED, "it pays nothing, so it gets only what costs nothing"
    if kw * facts.slot_hours < wanted:
        why = f"rounded to this plan's slots, its stay is only {facts.slot_hours:.2f} h"
        return UnservedReason.STAY_TOO_SHORT, why
    if facts.vacant_kwh < wanted:
        pin = session.charger_id
        which = f"charger {pin!r}" if pin else "every charger that could fill it"
        return UnservedReason.NO_PARKING_SPACE, f"{which} is taken for too much of its stay"
    if facts.full_hours > 0:
        name = garage.grid.wiring.circuits[facts.circuit].id
        why = f"circuit {name!r} is full for {facts.full_hours:.2f} h of its stay"
        return UnservedReason.NO_POWER, why
    return UnservedReason.NO_POWER, "the power that the circuits have left is too little for it"


def _facts(garage: Garage, charging: Charging, short: Ints) -> tuple[Floats | Ints, ...]:
    """The columns of `_Facts`."""
    lot, site = garage.lot, build_site(garage.problem, garage.grid, garage.needs())
    plugs = Vacancy(lot.max_kw[short], lot.circuit[short], np.full(len(short), np.inf))
    if len(site.chargers):
        plugs = vacancy(site, charging.charger, short)
    return (
        plugs.best_kw,
        (garage.departure - garage.arrival)[short],
        (site.edges[lot.end_slot] - site.edges[lot.first_slot])[short],
        plugs.kwh,
        *_fullest(site, charging, short, plugs.circuit),
    )


def _fullest(
    site: ChargingSite, charging: Charging, short: Ints, circuit: Ints
) -> tuple[Ints, Floats]:
    """From each session's `circuit` upward, the one that is full for longest, and for how long."""
    full = circuit_loads(site, charging.kw, charging.charger) >= site.headroom_kw - _AT_LIMIT_KW
    so_far = np.pad((full * np.diff(site.edges)).cumsum(axis=1), ((0, 0), (1, 0)))
    first, end = site.stays["first_slot"][short], site.stays["end_slot"][short]
    fullest, longest = circuit, np.zeros(len(short))
    while (circuit >= 0).any():
        hours = (so_far[circuit, end] - so_far[circuit, first]) * (circuit >= 0)
        fullest, longest = np.where(hours > longest, circuit, fullest), np.maximum(hours, longest)
        circuit = np.where(circuit >= 0, site.parent[circuit], -1)
    return fullest, longest
