"""Check each reservation's block and parking space, and what it earns."""

import math

from chargeyard.check.audit import Audit, first_overlap
from chargeyard.check.chargers import check_chargers
from chargeyard.check.load import check_load
from chargeyard.model import Booking, Reservation
from chargeyard.model.charge import Charge
from chargeyard.model.tolerance import HOURS, KW


def check_booking(audit: Audit, booking: Booking) -> dict[str, float]:
    """Check the reservations and the site. Returns the summary's figures."""
    audit.only({reservation.id for reservation in booking.reservations}, "reservation")
    at, profit = audit.horizon.hours_at, 0.0
    parked: dict[str, list[tuple[float, float]]] = {}
    for reservation in booking.reservations:
        name, most_kw = reservation.id, reservation.max_charge_kw
        if not (charges := audit.charges.get(name)):
            continue
        block, stay = charges[0], (at(reservation.arrival), at(reservation.departure))
        audit.within(name, *stay, math.inf if most_kw is None else most_kw)
        if audit.problem.site.chargers:
            parked.setdefault(block.charger_id or "", []).append(stay)
        if len(charges) > 1 or all(abs(block.kw - rate) >= KW for rate in booking.rates_kw):
            audit.blame(name, "does not get one block at a listed rate", block.start)
        elif completion := _completion(booking, reservation, block, audit.horizon.step_hours):
            weight = booking.completion_weight
            profit += weight * completion + (1 - weight) * booking.gentle_kw / block.kw
        else:
            audit.blame(name, "gets a block of a length that is not allowed", block.start)
    for charger_id, stays in parked.items():
        if (clash := first_overlap(sorted(stays))) is not None:
            audit.fault("schedules", f"two cars are parked at charger {charger_id!r}", clash)
    served = {name for name, charges in audit.charges.items() if charges}
    unserved = audit.accounted_for((row.id for row in booking.reservations), served)
    check_chargers(audit, ())
    return {"unserved": unserved, "profit": profit, **check_load(audit)}


def _completion(booking: Booking, reservation: Reservation, block: Charge, step: float) -> float:
    """How complete a block of this length counts as; 0 if the length is not allowed."""

    def steps_for(kwh: float) -> int:
        return math.ceil(kwh / (block.kw * step) - 1e-9)

    length, wanted = round((block.end - block.start) / step), reservation.energy_kwh
    if length == 0 or abs(length * step - (block.end - block.start)) >= HOURS:
        return 0
    if shares := booking.completion_steps:
        return max((share for share in shares if steps_for(share * wanted) == length), default=0)
    least = wanted if reservation.min_energy_kwh is None else reservation.min_energy_kwh
    return length / steps_for(wanted) if steps_for(least) <= length <= steps_for(wanted) else 0
