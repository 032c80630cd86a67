"""Admit cars whole, and break earlier admissions only for a gain.

Each turn compares two schedules by ICS: one fits the other cars around the standing reservations,
one starts afresh. With cars arriving in b groups on one circuit, it is within b times the ratio of
ICS. Source: Alinia et al., algorithm 7.
"""

import numpy as np

from chargeyard.live.policies.parking.priority.rules import SITE, by_arrival
from chargeyard.live.policies.parking.rolling.lookahead import Lookahead, look_ahead
from chargeyard.live.policy import Orders, OutOfTimeError, Policy
from chargeyard.live.site.memory import ReservedEnergy
from chargeyard.live.site.state import NO_KW, NO_KWH
from chargeyard.live.site.timeline import HOUR
from chargeyard.live.site.view import LiveSite
from chargeyard.solvers.features import Feature
from chargeyard.solvers.parking.selection import admission
from chargeyard.solvers.parking.tables.lot import ParkingLot
from chargeyard.solvers.toolkit.arrays import Floats


def _decide(site: LiveSite) -> Orders:
    if not (cars := site.chargeable()):
        site.state.policy.reserved.clear()
        return Orders()
    view = look_ahead(site, cars)
    lot, reserved = view.lot, _reserved(site, view)
    kw = _ics(site, lot)
    left = lot.headroom_kw - _load(lot, reserved)
    if reserved.any() and left.min() > -NO_KW:
        others = np.where(reserved.any(1), 0, lot.worth)
        kept = reserved + _ics(site, lot._replace(worth=others, headroom_kw=np.maximum(left, 0)))
        if lot.value @ kept.any(1) >= lot.value @ kw.any(1) - 1e-9:
            kw = kept
    _remember(site, view, kw)
    return view.orders(kw)


def _ics(site: LiveSite, lot: ParkingLot) -> Floats:
    order = lot.fillable()
    state = admission.admit(lot, order, fill_valleys=True)
    admission.reconsider(lot, state, order, site.over)
    if site.over():
        raise OutOfTimeError
    return state.kw


def _load(lot: ParkingLot, kw: Floats) -> Floats:
    load = np.zeros_like(lot.headroom_kw)
    np.add.at(load, lot.circuit, kw)
    for circuit in range(len(load) - 1, 0, -1):
        load[lot.parent[circuit]] += load[circuit]
    return load


def _remember(site: LiveSite, view: Lookahead, kw: Floats) -> None:
    """Keep each reservation as the corners of its energy over time."""
    reserved = site.state.policy.reserved
    reserved.clear()
    for row in np.flatnonzero(kw.any(1)).tolist():
        corners = np.flatnonzero(np.diff(kw[row], prepend=-1, append=-1))
        kwh = np.concatenate([[0], np.cumsum(kw[row] * view.lot.hours)])
        times = view.edges[corners].tolist()
        reserved[view.cars[row].id] = ReservedEnergy(times, kwh[corners].tolist())


def _reserved(site: LiveSite, view: Lookahead) -> Floats:
    """By car and slot, the reservations that would still fill their car in time."""
    lot, kw = view.lot, np.zeros((len(view.cars), view.grid.slots))
    for row, car in enumerate(view.cars):
        if corners := site.state.policy.reserved.get(car.id):
            end = lot.end_slot[row]
            edges = view.edges[: end + 1]
            kwh = np.diff(np.interp(edges, corners.times, corners.kwh))
            rates = kwh * HOUR / np.diff(edges)
            if (
                abs(kwh.sum() - car.remaining_kwh) < NO_KWH
                and rates.max() < lot.max_kw[row] + NO_KW
            ):
                kw[row, :end] = rates
    return kw


POLICY = Policy(_decide, SITE | Feature.ALL_OR_NOTHING, queue=by_arrival)
