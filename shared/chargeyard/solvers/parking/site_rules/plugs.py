"""Sessions on shared chargers or with a minimum power: the bounds and the search for a schedule."""

from dataclasses import replace

from chargeyard.solvers.charging.continuous.retime import retimed
from chargeyard.solvers.charging.loosened import loosened
from chargeyard.solvers.charging.schedule import schedule
from chargeyard.solvers.charging.site import build_site
from chargeyard.solvers.parking.result.best import Best, charging_of
from chargeyard.solvers.parking.tables.garage import Garage
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Bools


def on_own_plugs(garage: Garage) -> Garage:
    """The same sessions with a plug each that gives any power. No real plan does better."""
    grid, needs = loosened(build_site(garage.problem, garage.grid, garage.needs()), garage.grid)
    circuit, max_kw = (needs.vehicles[name].copy() for name in ("circuit", "max_kw"))
    lot = garage.lot._replace(circuit=circuit, max_kw=max_kw, headroom_kw=grid.headroom_kw)
    return replace(garage, grid=grid, lot=lot)


def share_plugs(best: Best, run: Run, only: Bools | None = None) -> None:
    """Offer a schedule that keeps every rule of the site, perhaps for `only` some sessions."""
    garage, needs = best.garage, best.garage.needs(overrun=True)
    if only is not None:
        needs.vehicles["target_kwh"][~only] = needs.stays["most_kwh"][~only] = 0
    # The search keeps some time for tidying, so one that was cut short ends before `run` does.
    nearly_all = run.share(0.85)
    found = schedule(garage.problem, garage.grid, needs, run)
    if found is not None:
        best.offer(charging_of(garage, found.kw, found.charger))
    best.ended(nearly_all)


def switch_within_slots(best: Best, run: Run) -> None:
    """Move `best` to finer slots, if a charger that changes hands within one gains something."""
    garage = best.garage
    if found := retimed(garage.problem, garage.grid, garage.needs(), best.charging, run):
        best.garage = garage.on(found.grid)
        best.charging = charging_of(best.garage, found.charging.kw, found.charging.charger)
