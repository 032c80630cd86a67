"""A live fleet set before the charging solver, and the solver's answer as blocks."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from chargeyard.live.answer import Block
from chargeyard.live.control.seating import is_stranded, plug_ins_used
from chargeyard.live.outlook.stays import within
from chargeyard.live.policies.fleet.duties.fitting import Charges, fit_to_phases
from chargeyard.live.policies.fleet.duties.following import is_charge_over
from chargeyard.live.policies.fleet.duties.needs import Duty, needs_of_duties
from chargeyard.live.policies.fleet.duties.slots import interval_means_kw, on_slots, slot_edges
from chargeyard.live.site.state import NEVER
from chargeyard.live.site.timeline import HOUR
from chargeyard.live.site.view import LiveSite
from chargeyard.model import Problem
from chargeyard.model.phases import PHASES
from chargeyard.solvers.charging.rolling import Present, Rescheduled, Rescheduler, aiming
from chargeyard.solvers.charging.site import build_site, circuit_loads
from chargeyard.solvers.charging.windows import stay_at
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.phases.relaxed import in_kw, is_even
from chargeyard.solvers.toolkit.arrays import Floats, Ints

_OVER_KW = 1e-3


class ChargingTables:
    """From now until `end`. Beyond that, each vehicle's blocks are taken to stand."""

    def __init__(self, site: LiveSite, duties: Mapping[str, Duty], end: float) -> None:
        self._site, self._names = site, list(duties)
        self._fixed = [_settled(site, duty) for duty in duties.values()]
        pairs = zip(duties.values(), self._fixed, strict=True)
        self._duties = [duty.after(fixed).until(end) for duty, fixed in pairs]
        self._chargers = [name for name in site.chargers if site.works(name)]
        moments = [time for duty in self._duties for stay in duty.day.stays for time in stay[:2]]
        moments += [block.end for blocks in self._fixed for block in blocks or ()]
        self._edges = slot_edges(site, moments, len(duties), end)
        self._grid = self._free_grid()
        bare, margins = needs_of_duties(site, self._duties, self._edges)
        self._needs, self._margins = bare, margins
        self._problem = problem = self._working_site()
        self._arrays = build_site(in_kw(problem) if site.amperes else problem, self._grid, bare)
        self._present = self._as_it_stands()
        self.solver = Rescheduler(self._arrays, margins, self._grid, self._present)

    def overloaded(self) -> bool:
        """Whether the blocks as they stood ask too much of a circuit, or for a failed outlet."""
        kw, charger = self._present.earlier_kw, self._present.earlier_charger
        if self._site.chargers and (charger[kw > 0] < 0).any():
            return True
        too_much = kw > self._arrays.vehicles["max_kw"][:, None] + _OVER_KW
        load_kw = circuit_loads(self._arrays, kw, charger)
        return bool(too_much.any() or (load_kw > self._grid.headroom_kw + _OVER_KW).any())

    def blocks(self, attempt: Rescheduled) -> dict[str, list[Block]]:
        """By vehicle, the schedule as blocks."""
        charger = attempt.charger if self._chargers else None
        found = self._grid.charges(self._names, attempt.kw, charger, self._chargers)
        fitted = self._on_phases(found) if self._is_uneven() else found
        edges = dict(zip(self._grid.edges.tolist(), self._edges.tolist(), strict=True))

        def at(hours: float) -> float:
            return edges.get(hours) or self._site.now + hours * HOUR

        new = {n: [Block(at(c.start), at(c.end), *c[2:]) for c in row] for n, row in fitted.items()}
        pairs = zip(self._names, self._fixed, strict=True)
        return {name: [*(fixed or ()), *new.get(name, ())] for name, fixed in pairs}

    def _is_uneven(self) -> bool:
        """Whether kW do not say it all. An uninterrupted charge is left to control."""
        site = self._site
        if not site.amperes or site.fleet.uninterrupted:
            return False
        few = (0 < car.phases < len(PHASES) for car in site.state.cars.values())
        return any(few) or not is_even(self._problem)

    def _on_phases(self, charges: Charges) -> Charges:
        site, grid = self._site, self._grid
        room_kw = site.room_by_slot_kw(self._edges)
        aims = aiming(self._arrays, self._margins.floor_kwh, self._margins.hedged_kwh)
        needs = self._needs, replace(self._needs, vehicles=aims.vehicles, stays=aims.stays)
        return fit_to_phases(site, self._problem, grid, room_kw, self._duties, needs, charges)

    def _free_grid(self) -> Grid:
        site, grid = self._site, self._site.grid(self._edges.tolist())
        for name, blocks in zip(self._names, self._fixed, strict=True):
            if blocks:
                (kw,), _ = on_slots(self._edges, [blocks], {})
                path = site.path(site.state.cars[name])
                grid.headroom_kw[path] = np.maximum(grid.headroom_kw[path] - kw, 0)
                grid.base_kw[:] += kw
        return grid

    def _working_site(self) -> Problem:
        config, problem = self._site.config, self._site.config.as_problem()
        chargers = tuple(self._site.chargers[name] for name in self._chargers)
        update = {
            "site": config.site.model_copy(update={"chargers": chargers}),
            "horizon": problem.horizon.model_copy(update={"step_minutes": config.step_minutes}),
        }
        return problem.model_copy(update=update)

    def _as_it_stands(self) -> Present:
        site, count = self._site, len(self._duties)
        numbers: dict[str | None, int] = {name: n for n, name in enumerate(self._chargers)}
        seat, plug_ins = np.full(count, -1, dtype=np.int64), np.zeros(count, dtype=np.int64)
        urgent: list[list[Block]] = [[] for _ in range(count)]
        for number, (day, _, _, urgent_kwh) in enumerate(self._duties):
            if (car := day.car) is None or not site.due(day.stays[0].start):
                continue
            plug_ins[number] = plug_ins_used(site, car) if site.chargers else 0
            if car.charger_id and not is_stranded(site, car):
                seat[number] = numbers[car.charger_id]
                plug_ins[number] += not car.powered
            lack_kwh = (urgent_kwh - day.level_kwh) / day.vehicle.efficiency
            if lack_kwh > 0 and (kw := site.best_kw(car.id)):
                urgent[number] = [
                    Block(site.now, min(site.now + lack_kwh / kw * HOUR, day.stays[0].end), kw)
                ]
        kw_by_slot, charger = on_slots(self._edges, [d.blocks for d in self._duties], numbers)
        kw_by_slot *= stay_at(self._arrays) >= 0
        urgent_kw = on_slots(self._edges, urgent, numbers)[0]
        load_kw = interval_means_kw(site, self._edges, kw_by_slot.sum(axis=0))
        return Present(seat, plug_ins, *self._handovers(), kw_by_slot, charger, load_kw, urgent_kw)

    def _handovers(self) -> tuple[Ints, Floats]:
        """By charger, the vehicle that last used it, and the hour from which another may."""
        site, numbers = self._site, {name: number for number, name in enumerate(self._names)}
        uses = dict.fromkeys(self._chargers, (-1, -NEVER))
        if site.config.site.handover_minutes:
            now = {c.charger_id: (c.id, site.now) for c in site.state.cars.values() if c.kw}
            for name in uses:
                user_id, until_then = now.get(name) or site.state.last_uses.get(name, ("", -NEVER))
                uses[name] = numbers.get(user_id, -1), until_then
        for blocks in self._fixed:
            if blocks and blocks[-1].charger_id in uses:
                uses[blocks[-1].charger_id or ""] = -1, blocks[-1].end
        user, until = np.array(list(uses.values())).reshape(-1, 2).T
        clear_at = (until + site.config.site.handover_minutes * 60 - site.now).clip(0) / HOUR
        return user.astype(np.int64), clear_at


def _settled(site: LiveSite, duty: Duty) -> list[Block] | None:
    """The rest of this stay's charging, where that can no longer be chosen.

    An uninterrupted charge that has begun stays as it is, and a vehicle that has had its last
    plug-in gets nothing more.
    """
    if (car := duty.day.car) is None or not (used := plug_ins_used(site, car)):
        return None
    if site.fleet.uninterrupted:
        return [] if is_charge_over(car) else within(duty.blocks, site.now, duty.day.stays[0].end)
    unplugged = site.chargers and (car.charger_id is None or is_stranded(site, car))
    return [] if unplugged and used >= site.config.site.plug_ins_per_stay else None
