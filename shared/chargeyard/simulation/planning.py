"""The planner's part in a fleet's replay: each day's plan, and the revisions that are asked for.

It knows the timetable and the prices. Of the errors it knows only what dispatch has seen.
"""

from collections.abc import Callable, Iterator
from datetime import timedelta
from functools import partial
from zoneinfo import ZoneInfo

from chargeyard.live.answer import Answer
from chargeyard.live.events import DayPlanned, Event
from chargeyard.live.site.timeline import HOUR
from chargeyard.model import Fleet, Plan, Problem
from chargeyard.nightly.dates import DailyTimes, PlanningDay, day_of
from chargeyard.nightly.drift import drift
from chargeyard.nightly.joining import Running, joined
from chargeyard.simulation.world import NEWS, World
from chargeyard.solvers.solve import solve

PLANNING_SECONDS = 10.0
_REVISION_SECONDS = 2.0
_AGAIN_SHARE = 0.25  # of PLANNING_SECONDS, for a night's plan that is made again from the last
_ARRIVES_AFTER_SECONDS = 30  # on the site's clock
_BETWEEN_CHECKS_SECONDS = HOUR


class ReplayPlanner:
    """Puts its plans in the world's diary."""

    def __init__(self, world: World, rest_of_day: Callable[[], Running], seed: int) -> None:
        self._world, self._rest_of_day, self._seed = world, rest_of_day, seed

    def announce(self, problem: Problem, plan: Plan, revision: bool = False) -> None:
        """Have a plan arrive: at once before the replay begins, and else a little later."""
        world, planned = self._world, DayPlanned(problem=problem, plan=plan, revision=revision)
        arrives = world.now + _ARRIVES_AFTER_SECONDS * (revision or world.now > world.start)
        world.later(arrives, NEWS, partial(world.event, day_planned=planned))

    def plan_nightly(self, times: DailyTimes) -> None:
        """Plan each day when it falls due, and again whenever its forecasts drift."""
        world = self._world
        for day in _days(world.announced, times):
            due = min(day.due.timestamp(), day.start.timestamp() - _ARRIVES_AFTER_SECONDS)
            world.later(due, NEWS, partial(self._plan_day, day, None, 0))

    def hear(self, answer: Answer) -> None:
        """Revise the rest of the day if the policy asks for that."""
        if answer.plan_wanted:
            problem, plan = self._rest_of_day()
            self.announce(problem, self._solve(problem, _REVISION_SECONDS, plan), revision=True)

    def _plan_day(self, day: PlanningDay, last: Running | None, times: int) -> Event | None:
        world = self._world
        running = self._rest_of_day() if day.start > world.announced.horizon.start else None
        problem = _problem_of(world.announced, day, running)
        if last is None or drift(last[0], problem, times):
            previous = last[1] if last else None
            seconds = PLANNING_SECONDS * (_AGAIN_SHARE if last else 1)
            times, last = times + bool(last), (problem, self._solve(problem, seconds, previous))
            self.announce(*last)
        if (again := world.now + _BETWEEN_CHECKS_SECONDS) < day.start.timestamp():
            world.later(again, NEWS, partial(self._plan_day, day, last, times))
        return None

    def _solve(self, problem: Problem, seconds: float, previous: Plan | None) -> Plan:
        return solve(problem, time_limit_seconds=seconds, seed=self._seed, previous=previous)


def _days(problem: Problem, times: DailyTimes) -> Iterator[PlanningDay]:
    """The days that the horizon touches, cut to it."""
    zone, start, end = ZoneInfo(problem.site.time_zone), problem.horizon.start, problem.horizon.end
    date = start.astimezone(zone).date() - timedelta(days=1)
    while (day := day_of(times, zone, date)).start < end:
        date += timedelta(days=1)
        if day_of(times, zone, date).start > start:
            yield PlanningDay(day.date, day.due, max(day.start, start), min(day.end, end))


def _problem_of(whole: Problem, day: PlanningDay, running: Running | None) -> Problem:
    fleet = whole.fleet or Fleet()
    own = tuple(
        t for t in fleet.trips if t.start < day.end and (t.start >= day.start or not running)
    )
    ahead = [trip for trip in fleet.trips if day.end <= trip.start < day.end + timedelta(days=1)]
    update = {
        "horizon": whole.horizon.model_copy(update={"start": day.start, "end": day.end}),
        "fleet": fleet.model_copy(update={"trips": own}),
    }
    return joined(whole.model_copy(update=update), running, ahead, monthly=False)
