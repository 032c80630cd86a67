"""A night on which many buses with a curve must be full at once, on few chargers."""

import numpy as np
import pytest

from chargeyard.solvers.charging.flow import relaxed_charging
from chargeyard.solvers.charging.loosened import loosened
from chargeyard.solvers.charging.schedule import guide_for
from chargeyard.solvers.charging.search.following import GuideFollower
from chargeyard.solvers.charging.search.rounds import ScheduleSearch
from chargeyard.solvers.charging.site import build_site
from chargeyard.solvers.run import Run
from tests.solvers.charging.sites import case_of, judged
from tests.support.build import at, ev, problem


@pytest.fixture(scope="module", params=[0, 10], ids=["at once", "with handovers"])
def night(request):
    random = np.random.default_rng(0)
    curve = [{"percent": 70, "kw": 100}, {"percent": 100, "kw": 40}]
    bus = {"battery_kwh": 300, "final_percent": 100, "max_charge_kw": 100, "charge_curve": curve}
    buses = [
        ev(f"b{n}", initial_percent=random.uniform(20, 70), available_from=at(n / 15), **bus)
        for n in range(60)
    ]
    chargers = [{"id": f"c{n}", "max_kw": 100, "min_kw": 5} for n in range(18)]
    site = {"chargers": chargers, "handover_minutes": request.param}
    bill = {"prices": [0.2, 0.1, 0.15], "tariff": {"demand_charge_per_kw": 10}}
    return case_of(problem(hours=12, step=5, site=site, fleet={"vehicles": buses}, **bill))


def test_passes_alone_serve_everyone_near_the_flows_peak(night):
    site = build_site(*night)
    guide = guide_for(site, night.grid, night.needs, Run(600), rough=True)

    found = GuideFollower(site, night.grid, guide).cheapest(Run(600)).charging

    faults, loss, cost = judged(night, found.kw, found.charger)
    assert (list(faults), loss) == ([], 0)
    assert guide.least_cost <= cost <= 1.05 * guide.least_cost


def test_refits_under_the_curves_come_nearer_still(night):
    site = build_site(*night)
    guide = guide_for(site, night.grid, night.needs, Run(600), rough=True)
    search = ScheduleSearch(site, night.grid, guide, Run(600))

    search.converge(1)

    faults, loss, cost = judged(night, search.best.charging.kw, search.best.charging.charger)
    assert (list(faults), loss) == ([], 0)
    assert cost <= 1.02 * guide.least_cost


def test_a_rough_flow_is_a_close_bound_and_a_warm_one_is_exact(night):
    loose = loosened(build_site(*night), night.grid)
    exact, rough = (relaxed_charging(*loose, rough=rough) for rough in (False, True))
    assert 0.98 * exact.least_cost <= rough.least_cost <= exact.least_cost + 1e-6
    for guess_kw in (0.5 * exact.peaks_kw, 2 * exact.peaks_kw):
        assert relaxed_charging(*loose, guess_kw=guess_kw).least_cost == pytest.approx(
            exact.least_cost
        )
    assert relaxed_charging(*loose, like=exact).least_cost == pytest.approx(exact.least_cost)
