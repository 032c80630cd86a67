"""The best power within given plug-in windows, by flows.

A charge curve is no flow, but a promise is: "by the end of this slot the battery holds at most L,
and in it takes at most what the curve allows at L". The promises are made so that the schedule at
hand keeps them, with a little room, so each refit is valid and at least as good.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from chargeyard.solvers.charging.flow import Plugs, Relaxed, relaxed_charging
from chargeyard.solvers.charging.needs import Needs
from chargeyard.solvers.charging.site import TINY, ChargingSite, circuit_loads, drawn_kwh
from chargeyard.solvers.charging.windows import has_curve, plugs_in, stay_at
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.toolkit.arrays import Bools, Floats, Ints, Table

# Flows that settle only the cells under their minimum, before one that settles every cell.
_GENTLE_ROUNDS = 3
_ROUNDING_KW = 1e-7


class Refit:
    """The flows around one schedule, within the windows `held`. Charges may be interrupted.

    `lead` is how far a battery may get ahead of the schedule, as a share of its curve's span.
    Vehicles whose curve ever rises keep their power, as do those left out under all or nothing.
    """

    def __init__(
        self,
        site: ChargingSite,
        grid: Grid,
        kw: Floats,
        held: Table,
        lead: float,
        margins_kwh: Floats | None,
    ) -> None:
        self._site, self._grid, self._held = site, grid, held
        self._circuit, self._least_kw, high_kw = plugs_in(site, held)
        high_kw = np.broadcast_to(high_kw, kw.shape).copy()
        stay = stay_at(site)
        most_kwh = site.stays["most_kwh"][stay]
        frozen = np.asarray(~kw.any(axis=1) & site.all_or_nothing)
        for number in np.flatnonzero(has_curve(site)).tolist():
            rows = kw[number], stay[number], high_kw[number], most_kwh[number]
            frozen[number] |= not _promise(site, number, lead, *rows)
        self._low_kw = np.where(frozen[:, None], kw, 0.0)
        high_kw = np.where(high_kw < self._least_kw - TINY, 0.0, high_kw)
        self._high_kw = np.where(frozen[:, None], kw, high_kw * (stay >= 0))
        needs, whole = _in_parts(site, stay, self._high_kw > 0, most_kwh)
        if margins_kwh is not None:
            ends_it = np.append(np.diff(whole) > 0, True)[:, None]
            margins_kwh = np.where(ends_it, margins_kwh[whole], 0)
        self._needs = replace(
            needs, margins_kwh=margins_kwh, reluctance=_reluctance(site, kw)[whole]
        )

    def flow(self, stop: Callable[[], bool], peaks_kw: Floats) -> Relaxed | None:
        """The best power if any were allowed. `peaks_kw` is a guess at its peaks."""
        plugs = Plugs(self._circuit, self._low_kw, self._high_kw)
        return relaxed_charging(
            self._grid, self._needs, stop, plugs=plugs, anytime=True, guess_kw=peaks_kw
        )

    def rounded(self, flow: Relaxed, stop: Callable[[], bool]) -> Floats | None:
        """That flow with each cell under its minimum power raised to it, or switched off."""
        low_kw, high_kw, least_kw = self._low_kw, self._high_kw, self._least_kw
        for attempt in range(_GENTLE_ROUNDS + 2):
            kw = np.where(flow.charging.kw > TINY / 10, flow.charging.kw, 0.0)
            weak = (kw > 0) & (kw < least_kw - 2 * TINY)
            if not weak.any():
                return kw
            raised_kw = np.where(weak, least_kw, np.maximum(low_kw, np.minimum(kw, least_kw)))
            off = weak & self._too_much(raised_kw)
            settled = weak if attempt < _GENTLE_ROUNDS else least_kw > 0
            low_kw = np.where(settled, raised_kw * ~off, low_kw)
            high_kw = np.where(settled & (low_kw == 0), 0.0, high_kw)
            plugs = Plugs(self._circuit, low_kw, high_kw)
            again = partial(relaxed_charging, self._grid, self._needs, stop, plugs=plugs, like=flow)
            found = again(peak_search=False, guess_kw=flow.peaks_kw + _ROUNDING_KW)
            if self._grid.demand_price and (found is None or _misses(found) > _misses(flow) + TINY):
                found = again(anytime=True)
            if found is None:
                break
            flow = found
        return None

    def _too_much(self, kw: Floats) -> Bools:
        """The cells whose circuit or battery cannot take `kw`."""
        site = self._site._replace(stays=self._needs.stays)
        over = circuit_loads(site, kw, self._held) > site.headroom_kw + 1e-9
        for number in range(1, len(over)):
            over[number] |= over[site.parent[number]]
        overfull = np.zeros((len(kw), 1), dtype=np.bool_)
        overfull[site.stays["vehicle"][drawn_kwh(site, kw) > site.stays["most_kwh"] + 1e-9]] = True
        return np.asarray(over[self._circuit, np.arange(kw.shape[1])] | overfull)


def _misses(flow: Relaxed) -> float:
    return float(flow.short_kwh.sum()) + flow.charging.loss


def _reluctance(site: ChargingSite, kw: Floats) -> Floats:
    """By stay. The less it draws now, the more it should give that up and save a plug-in."""
    drawn = drawn_kwh(site, kw)
    own = np.diff(drawn, prepend=0)
    own[site.vehicles["first_stay"]] = drawn[site.vehicles["first_stay"]]
    usual = float(own.max(initial=0)) / 4 + TINY
    return np.asarray(usual / (usual + own))


def _promise(
    site: ChargingSite,
    number: int,
    lead: float,
    kw: Floats,
    stay: Ints,
    high_kw: Floats,
    most_kwh: Floats,
) -> bool:
    """Lower a vehicle's rows of `high_kw` and `most_kwh`. Returns whether its curve allows that."""
    vehicle = site.vehicles[number]
    levels, powers = site.curves[vehicle["first_point"] : vehicle["end_point"]].T
    if (np.diff(powers) > 0).any():
        return False

    def last_level_for(wanted_kw: Floats) -> Floats:
        level = np.interp(-wanted_kw + TINY / 10, -powers + np.arange(len(powers)) * 1e-12, levels)
        return np.where(wanted_kw <= powers[-1], np.inf, level)

    offset, drawn = site.stays["offset_kwh"][stay], np.cumsum(kw * np.diff(site.edges))
    ahead = np.maximum(drawn + offset + lead * np.ptp(levels), last_level_for(high_kw))
    promised = np.maximum(np.minimum(ahead, last_level_for(kw)) - offset, drawn)
    np.minimum(most_kwh, promised, out=most_kwh)
    np.minimum(high_kw, np.interp(most_kwh + offset, levels, powers), out=high_kw)
    return True


def _in_parts(
    site: ChargingSite, stay: Table, usable: Bools, most_kwh: Floats
) -> tuple[Needs, Ints]:
    """Each stay as its runs of usable slots under one ceiling, and then an empty part to end it.

    Also returns each part's stay.
    """
    vehicle, slot = np.nonzero(usable)
    own, ceiling = stay[vehicle, slot], most_kwh[vehicle, slot]
    begins = np.ones(len(slot) + 1, dtype=np.bool_)
    begins[1:-1] = (np.diff(own) != 0) | (np.diff(slot) != 1) | (np.abs(np.diff(ceiling)) > 1e-9)
    firsts, lasts = np.flatnonzero(begins[:-1]), np.flatnonzero(begins[1:])
    floors = np.append(0, site.stays["least_kwh"][:-1])
    floors[site.vehicles["first_stay"]] = 0
    runs, ends = site.stays[own[firsts]], site.stays.copy()
    runs["first_slot"], runs["end_slot"] = slot[firsts], slot[lasts] + 1
    runs["least_kwh"] = floors[own[firsts]]
    runs["most_kwh"] = np.maximum(ceiling[firsts], runs["least_kwh"])
    ends["first_slot"] = ends["end_slot"]
    whole = np.append(own[firsts], np.arange(len(ends)))
    order = np.argsort(whole, kind="stable")
    parts, vehicles = np.append(runs, ends)[order], site.vehicles.copy()
    numbers = np.arange(len(vehicles))
    vehicles["first_stay"] = parts["vehicle"].searchsorted(numbers)
    vehicles["end_stay"] = parts["vehicle"].searchsorted(numbers, "right")
    return Needs(vehicles, parts, site.curves), whole[order]
