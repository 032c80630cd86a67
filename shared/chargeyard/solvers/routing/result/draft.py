"""From each vehicle's outlet to a plan's stops, and why the others are stranded."""

import math
from datetime import UTC, datetime

import numpy as np

from chargeyard.model import PlanStatus, Unserved, UnservedReason
from chargeyard.model.charge import Charge
from chargeyard.model.errors import invalid
from chargeyard.solvers.method import Draft
from chargeyard.solvers.routing.tables.region import OutletChoice, Region

_LAST_INSTANT = datetime(2200, 12, 31, tzinfo=UTC)


def draft_of(
    region: Region, choice: OutletChoice, status: PlanStatus, least_total_hours: float | None = None
) -> Draft:
    """The draft of a choice. `least_total_hours` bounds the sum of finishes over listed routes."""
    vehicles, finish = region.routing.vehicles, region.finishes(choice)
    if finish.max(initial=0) > region.problem.horizon.hours_at(_LAST_INSTANT):
        path = f"routing.vehicles[{region.served[finish.argmax()]}]"
        raise invalid(path, "would not be full before the year 2200: check the powers and speeds")
    outlets = [outlet.id for station in region.routing.stations for outlet in station.outlets]
    start, kw = finish - region.charge_hours(*choice), region.charge_kw(*choice)
    columns = (region.served, choice.outlet, start, finish, kw)
    charges = {
        vehicles[vehicle].id: [Charge(begins, ends, power, outlets[outlet])]
        for vehicle, outlet, begins, ends, power in zip(*(c.tolist() for c in columns), strict=True)
    }
    stranded = np.setdiff1d(np.arange(len(vehicles)), region.served).tolist()
    draft = Draft(charges, unserved=[_stranded(region, n) for n in stranded], status=status)
    draft.bounds["unserved"] = len(stranded)
    if region.problem.site.circuits or region.problem.site.chargers or region.problem.tariff:
        draft.notes.append("The site and the tariff play no part: stations are not on the site.")
    if not region.complete:
        draft.notes.append(
            "There were too many distances to weigh them all in the time: some stations were "
            "left out for some vehicles, but never the nearest."
        )
    elif not charges:
        draft.bounds["mean_finish_hours"] = 0
    elif least_total_hours is not None:
        draft.bounds["mean_finish_hours"] = least_total_hours / len(charges)
    return draft


def _stranded(region: Region, number: int) -> Unserved:
    vehicle, km = region.routing.vehicles[number], region.nearest_km[number]
    if km == math.inf:
        detail = "no road leads to a station with an outlet"
    elif region.range_km[number] < 0:
        detail = f"its charge is already below its minimum of {vehicle.min_percent:g}%"
    else:
        reach = region.range_km[number]
        detail = f"the nearest station is {km:.1f} km away, and its range is {reach:.1f} km"
    return Unserved(id=vehicle.id, reason=UnservedReason.STRANDED, detail=detail)
