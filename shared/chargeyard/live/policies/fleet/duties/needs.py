"""What the vehicles ask of the site, as the charging solver takes it: bare, and with margins."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chargeyard.live.answer import Block
from chargeyard.live.outlook.stays import Stay, VehicleDay, drawn_kwh
from chargeyard.live.policies.fleet.duties.margins import TripMargins, excused_kwh
from chargeyard.live.policies.fleet.duties.slots import slots_within
from chargeyard.live.site.timeline import HOUR, MOMENT
from chargeyard.live.site.view import LiveSite
from chargeyard.solvers.charging.needs import STAY, VEHICLE, Needs
from chargeyard.solvers.charging.rolling import Margins
from chargeyard.solvers.fleet.tables.depot import curve_of
from chargeyard.solvers.toolkit.arrays import Floats, Table


class Duty(NamedTuple):
    """One electric vehicle's day, its charging as it stood, and the level to end on."""

    day: VehicleDay
    blocks: Sequence[Block]
    final_kwh: float
    urgent_kwh: float = 0.0  # the level that it is to reach at once

    def after(self, fixed: Sequence[Block] | None) -> "Duty":
        """The duty if the present stay's charging is settled as these blocks."""
        if fixed is None:
            return self
        vehicle, _, level_kwh, (first, *later) = self.day
        gained_kwh = drawn_kwh(fixed, first.start, first.end) * vehicle.efficiency
        level_kwh = max(level_kwh, min(level_kwh + gained_kwh, vehicle.kwh_at(vehicle.max_percent)))
        stays = [first._replace(end=first.start), *later]
        return self._replace(day=VehicleDay(vehicle, None, level_kwh, stays))

    def until(self, end: float) -> "Duty":
        """The stays that begin before `end`, and the level that later blocks count on by then."""
        stays, level, gain = self.day.stays, self.final_kwh, self.day.vehicle.efficiency
        for index, stay in reversed(list(enumerate(stays))):
            level = max(level + stay.spent_kwh, stay.needed_kwh)
            level -= drawn_kwh(self.blocks, max(stay.start, end), stay.end) * gain
            if stay.start <= end + MOMENT or index == 0:
                break
        last = stay._replace(spent_kwh=0) if stay.end <= end + MOMENT else Stay(stay.start, end)
        day = self.day._replace(stays=[*stays[:index], last])
        return self._replace(day=day, final_kwh=max(level, self.urgent_kwh * (index == 0)))


def needs_of_duties(site: LiveSite, duties: Sequence[Duty], edges: Floats) -> tuple[Needs, Margins]:
    """The needs, and the margins on their floors and targets."""
    margins, vehicles = TripMargins(site), _vehicles(site, duties)
    rows, targets, trips_kwh = [], [], []
    for number, (day, _, final_kwh, _) in enumerate(duties):
        vehicle, offset, least, safe = day.vehicle, day.level_kwh, 0.0, 0.0
        high = vehicle.kwh_at(vehicle.max_percent)
        for stay in day.stays:
            most = max(high - offset, 0.0)
            least = max(least, min(stay.needed_kwh - offset, most))
            safe = max(safe, least, min(margins.safe_kwh(stay) - offset, most))
            rows.append((number, stay.start, stay.end, least, most, offset, safe))
            offset -= stay.spent_kwh
        targets.append(max(min(final_kwh, high) - offset, 0.0))
        under_way = site.state.vehicles[vehicle.id].trip
        spent = [stay.spent_kwh for stay in day.stays]
        trips_kwh.append([*spent, vehicle.kwh_for(under_way)] if under_way else spent)
    table, stays = np.array(rows).reshape(-1, 7), np.zeros(len(rows), dtype=STAY)
    stays["vehicle"] = table[:, 0]
    stays["first_slot"], stays["end_slot"] = slots_within(edges, table[:, 1], table[:, 2])
    # The solver counts energy on the grid's side.
    gain = vehicles["worth"]
    *limits, safe_kwh = table[:, 3:].T / gain[stays["vehicle"]]
    stays["least_kwh"], stays["most_kwh"], stays["offset_kwh"] = limits
    vehicles["target_kwh"] = targets / gain
    curves = np.concatenate([np.empty((0, 2)), *(curve_of(d.day.vehicle) for d in duties)])
    bare = Needs(vehicles, stays, curves, site.fleet.uninterrupted)

    wanted_kwh, full_kwh = vehicles["target_kwh"], stays["most_kwh"][vehicles["end_stay"] - 1]
    hedged_kwh, cautious_kwh = (
        np.minimum(wanted_kwh + more_kwh / gain * (wanted_kwh > 0), full_kwh)
        for more_kwh in margins.hedges_kwh(trips_kwh)
    )
    stays["most_kwh"] = _with_last_drop(site, bare)
    return bare, Margins(safe_kwh, hedged_kwh, cautious_kwh, excused_kwh(site, float(edges[-1])))


def _vehicles(site: LiveSite, duties: Sequence[Duty]) -> Table:
    specs, table = [duty.day.vehicle for duty in duties], np.zeros(len(duties), dtype=VEHICLE)
    table["charger"], table["worth"] = -1, [vehicle.efficiency for vehicle in specs]
    table["min_kw"] = [vehicle.min_charge_kw for vehicle in specs]
    table["max_kw"] = [_most_kw(site, duty.day) for duty in duties]
    if site.chargers:
        table["max_kw"] *= any(map(site.works, site.chargers))
    else:
        table["max_kw"] *= [site.works(vehicle.id) for vehicle in specs]
        table["circuit"] = [site.supply.wiring.number(vehicle.circuit_id) for vehicle in specs]
    stays = np.array([len(duty.day.stays) for duty in duties], dtype=np.int64)
    points = np.array([len(vehicle.charge_curve) for vehicle in specs], dtype=np.int64)
    table["end_stay"], table["end_point"] = stays.cumsum(), points.cumsum()
    table["first_stay"], table["first_point"] = stays.cumsum() - stays, points.cumsum() - points
    return table


def _most_kw(site: LiveSite, day: VehicleDay) -> float:
    """A vehicle that takes less than it is offered is not counted on to take more."""
    kw = site.best_kw(day.vehicle.id) if site.amperes else day.vehicle.max_charge_kw or 0.0
    return min(kw, max(day.car.cap_kw, day.car.min_kw)) if day.car else kw


def _with_last_drop(site: LiveSite, needs: Needs) -> Floats:
    """Ceilings that let a battery be filled though less is left than a slot at minimum power.

    Live, a charge ends in the midst of its slot once the battery is full.
    """
    vehicles, stays = needs.vehicles[needs.stays["vehicle"]], needs.stays
    charger_kw = max((charger.min_kw for charger in site.chargers.values()), default=0.0)
    drop_kwh = np.maximum(vehicles["min_kw"], charger_kw) * site.step_seconds / HOUR
    last = np.arange(1, len(stays) + 1) == vehicles["end_stay"]
    return np.asarray(stays["most_kwh"] + drop_kwh * (last | site.fleet.full_recharge))
