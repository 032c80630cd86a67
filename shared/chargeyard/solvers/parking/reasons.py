"""Why each session that is left short is so."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from chargeyard.model import Unserved, UnservedReason
from chargeyard.solvers.arrays import Floats, Table
from chargeyard.solvers.charging.needs import Charging
from chargeyard.solvers.parking.garage import FULL_WITHIN_KWH, Garage

_Cause = tuple[UnservedReason, str]
_AT_LIMIT_KW = 1e-4


def left_short(garage: Garage, charging: Charging, kwh: Floats) -> Iterator[Unserved]:
    """The sessions that get less than they want, where `kwh` is what each gets."""
    causes, wanted = _Causes(garage, charging), garage.lot.energy_kwh
    for index in np.flatnonzero(kwh < wanted - FULL_WITHIN_KWH).tolist():
        reason, why = causes.of(index)
        yield Unserved(
            id=garage.sessions[index].id,
            reason=reason,
            detail=f"gets {kwh[index]:.2f} of {wanted[index]:g} kWh: {why}",
            shortfall_kwh=round(float(wanted[index] - kwh[index]), 6),
        )


class _Causes:
    def __init__(self, garage: Garage, charging: Charging) -> None:
        self.garage, self.charging, self.lot = garage, charging, garage.lot
        self.chargers = garage.problem.site.chargers

    def of(self, index: int) -> _Cause:
        """The first cause that holds, from those of the session itself to those of the site."""
        garage, lot, session = self.garage, self.lot, self.garage.sessions[index]
        wanted, kw = session.energy_kwh - FULL_WITHIN_KWH, session.max_charge_kw
        if self.chargers and kw:
            kw = float(self._plug_kw(index).max())
            if not kw:
                return UnservedReason.NO_PARKING_SPACE, "no charger gives a power that it takes"
        hours = garage.departure[index] - garage.arrival[index]
        if kw * hours < wanted:
            why = f"a stay of {hours:.2f} h at {kw:g} kW gives at most {kw * hours:.2f} kWh"
            return UnservedReason.STAY_TOO_SHORT, why
        if not session.full_value:
            return UnservedReason.UNSPECIFIED, "it pays nothing, so it gets only what costs nothing"
        if kw * (garage.grid.edges[lot.end_slot[index]] - self._start(index)) < wanted:
            minutes = 60 * lot.hours.max()
            why = f"its stay holds too few of the {minutes:.3g}-minute slots that this plan uses"
            return UnservedReason.STAY_TOO_SHORT, why
        if self.chargers and not self._charger_was_free(index):
            which = f"charger {session.charger_id!r}" if session.charger_id else "every charger"
            return UnservedReason.NO_PARKING_SPACE, f"{which} is taken for too much of its stay"
        return UnservedReason.NO_POWER, self._lack_of_power(index)

    def _start(self, index: int) -> float:
        return float(self.garage.grid.edges[self.lot.first_slot[index]])

    def _lack_of_power(self, index: int) -> str:
        first, end = self.lot.first_slot[index], self.lot.end_slot[index]
        wiring, circuit = self.garage.grid.wiring, int(self.lot.circuit[index])
        if self.charging.charger is not None:
            used = self.charging.charger[index].max()
            plug = used if used >= 0 else self._plug_kw(index).argmax()
            circuit = int(self._charger_circuits[plug])
        full = self._hours_at_limit
        hours, number = max((full[c, end] - full[c, first], -c) for c in wiring.path(circuit))
        if hours > 0:
            return f"circuit {wiring.circuits[-number].id!r} is full for {hours:.2f} h of its stay"
        if self.garage.all_or_nothing:
            return "the power that is left would not fill it"
        return "the power that is left is too little for it, or for its minimum power"

    def _plug_kw(self, index: int) -> Floats:
        """By charger, the most that the session could draw from it."""
        session, (ids, least_kw, most_kw) = self.garage.sessions[index], self._charger_table
        kw = np.minimum(most_kw, session.max_charge_kw)
        suits = kw >= np.maximum(least_kw, session.min_charge_kw)
        if session.charger_id:
            suits &= ids == session.charger_id
        return np.where(suits, kw, 0.0)

    def _charger_was_free(self, index: int) -> bool:
        """Whether one charger is free of others for long enough to fill the session."""
        plug_kw, edges = self._plug_kw(index), self.garage.grid.edges
        first, end = self.lot.first_slot[index], self.lot.end_slot[index]
        suitable = np.flatnonzero(plug_kw)
        holder = self._holders[suitable, first:end]
        free, ends = (holder < 0) | (holder == index), edges[first + 1 : end + 1]
        if self.garage.problem.site.plug_ins_per_stay > 1:
            kwh = (free * plug_kw[suitable, None]).max(axis=0) @ self.lot.hours[first:end]
        else:
            free_since = np.maximum.accumulate(np.where(free, edges[first], ends), axis=1)
            kwh = ((ends - free_since) * plug_kw[suitable, None]).max(initial=0)
        return bool(kwh >= self.lot.energy_kwh[index] - FULL_WITHIN_KWH)

    @cached_property
    def _charger_table(self) -> tuple[Table, Floats, Floats]:
        ids, least_kw, most_kw = zip(
            *((c.id, c.min_kw, c.max_kw) for c in self.chargers), strict=True
        )
        return np.array(ids), np.array(least_kw), np.array(most_kw)

    @cached_property
    def _charger_circuits(self) -> Table:
        return np.array([self.garage.grid.wiring.number(c.circuit_id) for c in self.chargers])

    @cached_property
    def _holders(self) -> Table:
        """By charger and slot, the session that is plugged in there, or -1."""
        holders = np.full((len(self.chargers), len(self.lot.hours)), -1, dtype=np.int32)
        if self.charging.charger is None:
            return holders
        session, slot = np.nonzero(self.charging.charger >= 0)
        holders[self.charging.charger[session, slot], slot] = session
        # A session also holds its charger between two charges with nobody else's in between.
        slots = np.arange(holders.shape[1])
        before = np.maximum.accumulate(np.where(holders >= 0, slots, 0), axis=1)
        after = np.minimum.accumulate(np.where(holders >= 0, slots, slots[-1])[:, ::-1], axis=1)
        earlier, later = (np.take_along_axis(holders, at, 1) for at in (before, after[:, ::-1]))
        return np.where(earlier == later, earlier, -1)

    @cached_property
    def _hours_at_limit(self) -> Floats:
        """By circuit and edge, for how long the circuit has been full by then."""
        lot, kw, charger = self.lot, self.charging.kw, self.charging.charger
        session, slot = np.nonzero(kw)
        circuit = lot.circuit[session]
        if charger is not None:
            circuit = self._charger_circuits[charger[session, slot]]
        load_kw = np.zeros_like(lot.headroom_kw)
        np.add.at(load_kw, (circuit, slot), kw[session, slot])
        for number in range(len(lot.parent) - 1, 0, -1):
            load_kw[lot.parent[number]] += load_kw[number]
        full_hours = (load_kw >= lot.headroom_kw - _AT_LIMIT_KW) * lot.hours
        return np.pad(full_hours.cumsum(axis=1), ((0, 0), (1, 0)))
