"""Check what each parked car gets, and what it pays."""

from chargeyard.check.audit import Audit
from chargeyard.check.chargers import check_chargers
from chargeyard.check.load import check_load
from chargeyard.model import Parking
from chargeyard.model.tolerance import KWH


def check_parking(audit: Audit, parking: Parking) -> dict[str, float]:
    """Check the sessions and the site. Returns the summary's figures."""
    audit.only({session.id for session in parking.sessions}, "session")
    at, revenue = audit.horizon.hours_at, 0.0
    filled = set()
    for session in parking.sessions:
        name, wanted = session.id, session.energy_kwh
        stay = at(session.arrival), at(session.departure)
        audit.within(name, *stay, session.max_charge_kw, session.min_charge_kw)
        charges = audit.charges.get(name, ())
        got = sum(charge.kwh for charge in charges)
        if got > wanted + KWH:
            audit.blame(name, f"gets {got:.3f} kWh but asked for {wanted:g} kWh")
        if session.charger_id and any(c.charger_id != session.charger_id for c in charges):
            audit.blame(name, f"may only use charger {session.charger_id!r}")
        if full := got >= wanted - KWH:
            filled.add(name)
        share = full if parking.all_or_nothing or not wanted else min(1, got / wanted)
        revenue += session.full_value * share
    unserved = audit.accounted_for((session.id for session in parking.sessions), filled)
    check_chargers(audit, audit.charges.items())
    return {"unserved": unserved, "revenue": revenue, **check_load(audit)}
