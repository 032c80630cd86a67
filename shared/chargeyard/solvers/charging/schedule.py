"""When each vehicle charges, at any site.

With a plug each and any power, one flow is optimal. Otherwise that flow, on the site without its
discrete rules, is a bound and a guide. Least-laxity passes make that real, a flow within their
plug-in windows sets the power, and `reshuffle` changes who holds which charger when. The rounds
end at the bound or when they stop gaining. A small site is finished by the exact model.
"""

from dataclasses import replace

from chargeyard.model import Problem
from chargeyard.solvers.charging.flow import Relaxed, relaxed_charging
from chargeyard.solvers.charging.loosened import loosened, within_reach
from chargeyard.solvers.charging.needs import Charging, Needs
from chargeyard.solvers.charging.search.rounds import ScheduleSearch
from chargeyard.solvers.charging.search.working import Found
from chargeyard.solvers.charging.site import ChargingSite, build_site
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


def schedule(
    problem: Problem, grid: Grid, needs: Needs, run: Run, start: Charging | None = None
) -> Charging | None:
    """A tidy schedule that meets every floor, or None if none was found.

    It is never worse than `least_laxity` or a valid `start`, even if `run` is over, and optimal if
    nothing is discrete and the time suffices.
    """
    site, discrete = build_site(problem, grid, needs), is_discrete(problem, grid, needs)
    guide = guide_for(site, grid, needs, run.share(0.4 if discrete else 0.85), rough=discrete)
    if guide is not None and not guide.feasible:
        return start
    if guide is not None and not discrete:
        return tidy(problem, grid, needs, better_of(guide.charging, start), run)
    starts = [Found(0.0, start)] if start else []
    best = searched(problem, site, grid, needs, guide, run.share(0.9), *starts)
    return None if best.short_kwh else tidy(problem, grid, needs, best.charging, run)


def guide_for(
    site: ChargingSite, grid: Grid, needs: Needs, run: Run, rough: bool
) -> Relaxed | None:
    """The flow of the loosened site under its curves, if there is time for it."""
    if run.remaining() <= needs.cells * _FLOW_SECONDS_PER_CELL or run.over():
        return None
    loose_grid, loose = loosened(within_reach(site), grid)
    loose = replace(loose, margins_kwh=needs.margins_kwh)
    return relaxed_charging(loose_grid, loose, run.over, anytime=True, rough=rough)


def searched(
    problem: Problem,
    site: ChargingSite,
    grid: Grid,
    needs: Needs,
    guide: Relaxed | None,
    run: Run,
    *starts: Found,
) -> Found:
    """The best that the search for a discrete site finds, from these schedules too."""
    search = ScheduleSearch(site, grid, guide, run, needs.margins_kwh)
    for start in starts:
        search.offer(start)
    search.converge(_FIRST_PATIENCE)
    if not search.settled() and not _finish_exactly(problem, grid, needs, search):
        search.converge(_PATIENCE)
    return search.best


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
    if charging is not None and Found(0.0, charging).beats(search.best):
        search.offer(Found(0.0, charging))
    return proven
