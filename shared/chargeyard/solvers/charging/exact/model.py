"""The best charging for given stays under every rule of the site, as a mixed-integer program.

It is exact among schedules that change power and chargers only at the edges of slots.
"""

import numpy as np

from chargeyard.model import Problem
from chargeyard.solvers.charging.exact.cells import rows_at, variables_at
from chargeyard.solvers.charging.exact.curve_rows import add_curve
from chargeyard.solvers.charging.exact.site_rows import SiteRows
from chargeyard.solvers.charging.needs import Charging, Needs
from chargeyard.solvers.charging.search.working import charging_of
from chargeyard.solvers.charging.site import build_site
from chargeyard.solvers.charging.windows import has_curve, stay_at
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.highs import ABSENT, Goal, Options, Program, Solution, Term

# A binary that is off by the default tolerance, times a battery, would be more than a watt-hour.
STRICT: Options = {"mip_feasibility_tolerance": 1e-7}


class ChargingModel:
    """`program` with its goals `loss` and `cost`, and in `drawn` each vehicle's total kWh.

    `exact` says whether its bounds hold in continuous time. With `relaxed` they do on any exact
    grid, but its solutions are no schedules.
    """

    def __init__(self, problem: Problem, grid: Grid, needs: Needs, relaxed: bool = False) -> None:
        self._grid, self._site = grid, build_site(problem, grid, needs)
        self.program = program = Program()
        stays, vehicles, stay = needs.stays, needs.vehicles, stay_at(self._site)
        self._rows = SiteRows(program, self._site, grid, stay >= 0, relaxed=relaxed)
        self.cost = self._rows.cost
        curved = np.flatnonzero(has_curve(self._site) & (not relaxed))
        self.exact = grid.exact and self._rows.is_relaxation and not len(curved)

        total = program.variables(len(stays), upper=stays["most_kwh"])
        program.constrain((total, 1), lower=stays["least_kwh"] - 1e-9)
        self._before = np.roll(total, 1)
        self._before[vehicles["first_stay"]] = ABSENT
        sums = program.constrain((total, -1), (self._before, 1), lower=0, upper=0)
        self._rows.add_power(np.append(sums, ABSENT)[stay], grid.hours)
        self.drawn = total[vehicles["end_stay"] - 1]
        lack = program.variables(len(vehicles))
        program.constrain((lack, 1), (self.drawn, 1), lower=vehicles["target_kwh"])
        self._served = np.full(len(vehicles), ABSENT)
        if needs.all_or_nothing:
            served = self._served = program.binaries(len(vehicles))
            most_kwh = stays["most_kwh"][vehicles["end_stay"] - 1]
            program.constrain((self.drawn, 1), (served, -vehicles["target_kwh"]), lower=0)
            program.constrain((self.drawn, 1), (served, -most_kwh), upper=0)
        self.loss = Goal((lack, vehicles["worth"]))
        for number in curved.tolist():
            self._follow_curve(number)

    def start(self, charging: Charging) -> list[Term]:
        """A schedule as terms for `Program.start`."""
        return [*self._rows.start(charging, self._site), (self._served, charging.kw.any(axis=1))]

    def charging(self, solution: Solution) -> Charging:
        """The schedule in a solution."""
        return charging_of(self._site, self._grid, *self._rows.schedule(solution))

    def solve(self, run: Run, start: Charging | None = None) -> tuple[Charging | None, bool]:
        """The best schedule found, if any, and whether it is proven that there is no better."""
        warm = None if start is None else self.program.start(*self.start(start))
        solution = self.program.solve(run, self.loss, self.cost, start=warm, options=STRICT)
        return self.charging(solution) if solution else None, solution.proven or solution.infeasible

    def _follow_curve(self, number: int) -> None:
        program, site_rows, vehicle = self.program, self._rows, self._site.vehicles[number]
        mine = np.arange(vehicle["first_stay"], vehicle["end_stay"])
        mine = mine[self._site.stays["end_slot"][mine] > self._site.stays["first_slot"][mine]]
        stays, here = self._site.stays[mine], site_rows.present[number]
        top_kwh = float((stays["offset_kwh"] + stays["most_kwh"]).max(initial=0))
        level = variables_at(program, np.append(here, False) | np.append(False, here), top_kwh)
        opening = (level[stays["first_slot"]], 1), (self._before[mine], -1)
        program.constrain(*opening, lower=stays["offset_kwh"], upper=stays["offset_kwh"])
        gains = rows_at(program, here, (level[1:], -1), (level[:-1], 1), lower=0, upper=0)
        program.add(gains, site_rows.kw[site_rows.vehicle == number], self._grid.hours)
        add_curve(site_rows, number, level, top_kwh)
