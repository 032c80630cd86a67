"""The best schedule so far, and what is proven about it."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from chargeyard.model import Objective, PlanStatus, tolerance
from chargeyard.model.goals import goals, same
from chargeyard.solvers.charging.flow import bill
from chargeyard.solvers.charging.needs import Charging
from chargeyard.solvers.parking.tables.garage import Garage
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Bools, Floats, Table


def charging_of(garage: Garage, kw: Floats, charger: Table | None = None) -> Charging:
    """A schedule with the revenue that it misses and what it costs.

    Under `all_or_nothing` it leaves out the sessions that would not be filled.
    """
    lot, kwh = garage.lot, kw @ garage.lot.hours
    if garage.all_or_nothing:
        filled = (kwh >= lot.energy_kwh - tolerance.KWH / 20)[:, None]
        kw, charger = kw * filled, None if charger is None else (charger + 1) * filled - 1
        kwh = lot.energy_kwh * filled[:, 0]
    loss = float(np.maximum(lot.energy_kwh - kwh, 0) @ lot.worth)
    return Charging(kw, loss, bill(garage.grid, kw.sum(axis=0)), charger)


@dataclass
class Best:
    """Revenue here is that of the sessions that want energy. With no tariff, cost is the peak."""

    garage: Garage
    charging: Charging
    most_revenue: float | None = None
    # Pairs of a revenue and the least that it costs to earn as much.
    cost_floors: list[tuple[float, float]] = field(default_factory=list)
    status: PlanStatus = PlanStatus.FEASIBLE

    @property
    def revenue(self) -> float:
        """What the schedule earns."""
        return float(self.garage.lot.value.sum()) - self.charging.loss

    @property
    def served(self) -> Bools:
        """The sessions that get any energy."""
        return np.asarray(self.charging.kw.any(axis=1))

    @property
    def least_cost(self) -> float | None:
        """A bound on the cost of plans that earn as much as this one."""
        earned = self.revenue + self._rounding
        return max((cost for revenue, cost in self.cost_floors if revenue <= earned), default=None)

    @property
    def proven(self) -> bool:
        """Whether both goals are at their bounds."""
        pairs = (self.revenue, self.most_revenue), (self.charging.cost, self.least_cost)
        return all(bound is not None and same(value, bound) for value, bound in pairs)

    @property
    def _rounding(self) -> float:
        return 1e-5 + 1e-9 * abs(self.revenue)

    def offer(self, charging: Charging) -> None:
        """Take this schedule unless it is worse."""
        gain = self.charging.loss - charging.loss
        no_dearer = charging.cost <= self.charging.cost + 1e-9 * (1 + abs(charging.cost))
        if gain > self._rounding or (gain >= -self._rounding and no_dearer):
            self.charging = charging

    def bound_revenue(self, most: float | None) -> None:
        """Note that no plan earns more."""
        if most is not None and (self.most_revenue is None or most < self.most_revenue):
            self.most_revenue = most

    def bound_cost(self, least: float | None, revenue: float) -> None:
        """Note that no plan over the grid's slots earns `revenue` for less."""
        garage, grid = self.garage, self.garage.grid
        # The checker lets a refused car take part of its energy, which can pay. Our plans do not.
        pays_to_waste = garage.all_or_nothing and min(grid.price.min(), grid.export_price) < 0
        refuses = revenue < garage.lot.value.sum() - self._rounding or not garage.lot.value.all()
        if least is not None and grid.exact and not (pays_to_waste and refuses):
            self.cost_floors.append((revenue, least))

    def ended(self, run: Run) -> Self:
        """Note why the search, which had `run` to work in, has ended."""
        self.status = run.status()
        return self

    def report(self, run: Run, stage: str) -> None:
        """Tell the caller the goals so far."""
        first, second = goals(self.garage.problem)
        free, most = self.garage.free_revenue, self.most_revenue
        run.report(
            stage,
            Objective(name=first, value=self.revenue + free, bound=most and most + free),
            Objective(name=second, value=self.charging.cost, bound=self.least_cost),
        )
