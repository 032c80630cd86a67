"""When each vehicle charges, at any site.

With a plug each and any power, one flow is optimal. Otherwise that flow, on the site without its
discrete rules, is a bound and a guide. A least-laxity pass makes that real, `reshuffle`
improves who holds which charger when, and a flow within those windows sets the power. The rounds
end at the bound or when they stop gaining. A small site is finished by the exact model.
"""

from chargeyard.model import Problem
from chargeyard.solvers.charging.flow import Relaxed, relaxed_charging
from chargeyard.solvers.charging.loosened import loosened, within_reach
from chargeyard.solvers.charging.needs import Charging, Needs
from chargeyard.solvers.charging.search.rounds import Found, ScheduleSearch
from chargeyard.solvers.charging.site import build_site
from chargeyard.solvers.charging.tidy import tidy
from chargeyard.solvers.grid import Grid
from chargeyard.solvers.run import Run

# The most slots at which vehicles are present for the exact model, with integers and without.
_SMALL_CELLS = 400
_LINEAR_CELLS = 15_000
# Rounds without a gain before the exact model is tried, and before the search has converged.
_FIRST_PATIENCE = 1
_PATIENCE = 12
_EXACT_SECONDS = 5.0
# No flow is faster, and laying one out cannot be interrupted.
_FLOW_SECONDS_PER_CELL = 5e-7


def is_discrete(problem: Problem, grid: Grid, needs: Needs) -> bool:
    """Whether the site has any rule that a flow cannot follow."""
    dear_solar = ((grid.surplus_kw > 0) & (grid.price < grid.export_price)).any()
    rules = problem.site.chargers or len(needs.curves) or needs.vehicles["min_kw"].any()
    rules = rules or needs.uninterrupted or needs.all_or_nothing
    return bool(len(needs.vehicles) and (rules or dear_solar))


def lower_bound(problem: Problem, grid: Grid, needs: Needs, run: Run) -> Relaxed | None:
    """The flow with no discrete rule. On an exact grid, its loss and `least_cost` are bounds."""
    return relaxed_charging(*loosened(build_site(problem, grid, needs), grid), run.over)


def schedule(problem: Problem, grid: Grid, needs: Needs, run: Run) -> Charging | None:
    """A tidy schedule that meets every floor, or None if none was found.

    It is never worse than `least_laxity`, even if `run` is over, and optimal if nothing is
    discrete and the time suffices.
    """
    site, discrete = build_site(problem, grid, needs), is_discrete(problem, grid, needs)
    flow_run = run.share(0.4 if discrete else 0.85)
    guide = None
    if flow_run.remaining() > needs.cells * _FLOW_SECONDS_PER_CELL and not run.over():
        guide = relaxed_charging(*loosened(within_reach(site), grid), flow_run.over, anytime=True)
    if guide is not None and not guide.feasible:
        return None
    if guide is not None and not discrete:
        return tidy(problem, grid, needs, guide.charging, run)
    search = ScheduleSearch(site, grid, guide, run.share(0.9))
    search.converge(_FIRST_PATIENCE)
    if not search.settled() and not _finish_exactly(problem, grid, needs, search):
        search.converge(_PATIENCE)
    if search.best.short_kwh:
        return None
    return tidy(problem, grid, needs, search.best.charging, run)


def better_of(first: Charging, second: Charging | None) -> Charging:
    """The second if it loses less or else costs less."""
    return second if second and Found(0.0, second).beats(Found(0.0, first)) else first


def _finish_exactly(problem: Problem, grid: Grid, needs: Needs, search: ScheduleSearch) -> bool:
    """Offer the exact model's schedule if it is small or linear. Returns whether that is best."""
    only_curves = len(needs.curves) and not problem.site.chargers
    if needs.cells > (_LINEAR_CELLS if only_curves else _SMALL_CELLS):
        return False
    # Imported here because HiGHS is slow to load, and most sites never need it.
    from chargeyard.solvers.charging.exact.model import ChargingModel

    model = ChargingModel(problem, grid, needs)
    if needs.cells > _SMALL_CELLS and not model.program.is_linear:
        return False
    start = None if search.best.short_kwh else search.best.charging
    charging, proven = model.solve(search.run.share(0.6, _EXACT_SECONDS), start)
    if charging is not None:
        search.offer(Found(0.0, charging))
    return proven
