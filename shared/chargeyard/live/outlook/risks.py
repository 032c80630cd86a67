"""The alert for each departure that is at risk."""

import re

from chargeyard.live.answer import AlertKind
from chargeyard.live.outlook.departures import Departure, Risk, departures
from chargeyard.live.site.alerts import replace_alerts
from chargeyard.live.site.timeline import HOUR
from chargeyard.live.site.view import LiveSite

# Further ahead, the next plan will have its say first.
_AHEAD_SECONDS = 12 * HOUR
# A policy with no plan may leave a trip without a vehicle until it is nearly due.
_UNPLANNED_SECONDS = HOUR / 4
_FIGURES = re.compile(r"[\d.]+ kWh")


def review_risks(site: LiveSite) -> None:
    """Raise those whose cause holds, and end the others: at each step, and after any news."""
    state, kind = site.state, AlertKind.DEPARTURE_AT_RISK
    said = {a.subject_id: a.detail for a in state.alerts.values() if a.kind == kind}
    calm = all(event.tick or event.circuit_reading or event.vehicle_left for event in site.news)
    if calm and not (said or site.due(state.risks_at)):
        return
    state.risks_at = site.step_after(site.now)
    soon = any(site.due(row.start - _AHEAD_SECONDS) for row in state.trips.values())
    details: dict[str, str] = {}
    for departure in departures(site) if soon else ():
        if _needs_a_person(site, departure):
            earlier = said.get(departure.trip_id, "")
            # A shortfall drifts with each reading, which is no news.
            same = _FIGURES.sub("", earlier) == _FIGURES.sub("", departure.detail)
            details.setdefault(departure.trip_id, earlier if same else departure.detail)
    if details or said:
        replace_alerts(state, kind, details.items())


def _needs_a_person(site: LiveSite, departure: Departure) -> bool:
    unplanned = departure.risk == Risk.NO_VEHICLE and site.due(site.state.plan.end)
    ahead = _UNPLANNED_SECONDS if unplanned else _AHEAD_SECONDS
    return departure.risk != Risk.NONE and site.due(departure.start - ahead)
