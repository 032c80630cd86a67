"""Shared chargers: their power, one vehicle at a time, and how often a vehicle is plugged in."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from chargeyard.check.audit import Audit
from chargeyard.model.charge import Charge
from chargeyard.model.tolerance import HOURS, KW

Stay = tuple[str, Sequence[Charge]]


def check_chargers(audit: Audit, stays: Iterable[Stay]) -> None:
    """Check the use of chargers. Each stay is a vehicle's id and its charges while it is there."""
    site = audit.problem.site
    if not site.chargers:
        return
    chargers = {charger.id: charger for charger in site.chargers}
    users: dict[str, list[tuple[Charge, str]]] = {name: [] for name in chargers}
    for name, charges in audit.charges.items():
        for charge in charges:
            charger = chargers.get(charge.charger_id or "")
            if charger is None:
                audit.blame(name, f"uses unknown charger {charge.charger_id!r}", charge.start)
                continue
            users[charger.id].append((charge, name))
            if not charger.min_kw - KW <= charge.kw <= charger.max_kw + KW:
                message = f"gets {charge.kw:g} kW, which charger {charger.id!r} cannot give,"
                audit.blame(name, message, charge.start)
    handover = site.handover_minutes / 60
    still_plugged: set[tuple[Charge, Charge]] = set()
    for charger_id, row in users.items():
        for (before, holder), (charge, name) in pairwise(sorted(row)):
            if before.end > charge.start + HOURS:
                audit.blame(name, f"shares charger {charger_id!r} with {holder!r}", charge.start)
            elif holder != name and before.end + handover > charge.start + HOURS:
                rule = f"site.handover_minutes is {site.handover_minutes:g}"
                message = f"follows {holder!r} on charger {charger_id!r} too soon ({rule})"
                audit.blame(name, message, charge.start)
            if holder == name:
                still_plugged.add((before, charge))
    for name, stay in stays:
        plug_ins = 1 + sum(pair not in still_plugged for pair in pairwise(stay))
        if plug_ins > site.plug_ins_per_stay:
            message = f"is plugged in {plug_ins} times (site.plug_ins_per_stay is "
            audit.blame(name, f"{message}{site.plug_ins_per_stay}) from", stay[0].start)
