"""The replay itself: a world and a dispatcher take turns until the horizon ends."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from time import perf_counter
from typing import Self

from chargeyard.check import measure
from chargeyard.live.answer import Answer
from chargeyard.live.config import WORK, SiteConfig
from chargeyard.live.dispatcher import Dispatcher
from chargeyard.live.events import Event, Tick
from chargeyard.live.outlook.rest import rest_of_day
from chargeyard.live.policies import registry
from chargeyard.live.policy import Foresight, Policy
from chargeyard.live.site.state import SiteState
from chargeyard.live.site.timeline import MOMENT
from chargeyard.model import Plan, Problem
from chargeyard.model.errors import invalid
from chargeyard.nightly.dates import DailyTimes
from chargeyard.nightly.joining import Running
from chargeyard.simulation.booking import BookingWorld
from chargeyard.simulation.errors import Errors, with_errors
from chargeyard.simulation.fleet import FleetWorld
from chargeyard.simulation.parking import ParkingWorld
from chargeyard.simulation.planning import PLANNING_SECONDS, ReplayPlanner
from chargeyard.simulation.world import World
from chargeyard.solvers.finish import finish
from chargeyard.solvers.solve import solve

DEFAULT_NOTICE_MINUTES = 60.0


@dataclass(frozen=True)
class SiteLink:
    """The way to a site's dispatcher. Calling it sends events."""

    send: Callable[[Sequence[Event]], Answer]
    rest_of_day: Callable[[], Running]

    @classmethod
    def to(cls, dispatcher: Dispatcher) -> Self:
        """The link to a dispatcher in this process."""
        return cls(dispatcher.handle, partial(rest_of_day, dispatcher.site))

    def __call__(self, events: Sequence[Event]) -> Answer:
        return self.send(events)


Connect = Callable[[SiteConfig], SiteLink]


@dataclass(frozen=True)
class Replay:
    """The day as it happened, which differs from the problem only by errors, and its plan."""

    problem: Problem
    plan: Plan
    hindsight: Plan | None = None  # a plan that was made knowing this very day, if one was


def in_process(config: SiteConfig, policy: Policy | None = None) -> SiteLink:
    """A dispatcher in this process, with no time budget."""
    start = config.as_problem().horizon.start.timestamp()
    dispatcher = Dispatcher(config, SiteState(now=start), policy=policy)
    dispatcher.configure()
    return SiteLink.to(dispatcher)


def replay_config(problem: Problem, policy: str, seed: int = 0) -> SiteConfig:
    """The problem's site without its work, with chargers that obey at once and never fail."""
    work = WORK[problem.kind]
    rules = getattr(problem, problem.kind).model_copy(update={work: ()})
    return SiteConfig(
        site=problem.site,
        tariff=problem.tariff,
        policy=policy,
        step_minutes=problem.horizon.step_minutes,
        replay=problem.horizon,
        one_billing_period=True,
        seed=seed,
        budget_seconds=60,
        ramp_seconds=0,
        valid_minutes=30_000,
        **{problem.kind: rules},
    )


def simulate(
    problem: Problem,
    policy: str = "auto",
    *,
    history: Sequence[Problem] = (),
    plan: Plan | None = None,
    nightly: DailyTimes | None = None,
    errors: Errors = Errors(),  # noqa: B008 - it is immutable
    seed: int = 0,
    notice_minutes: float = DEFAULT_NOTICE_MINUTES,
    connect: Connect = in_process,
) -> Replay:
    """Replay `problem` under a policy, which hears of each thing only when it happens.

    A policy that follows a day-ahead plan gets `plan`, or else one made for the announced problem.
    With `nightly` it gets each day's plan at those times.
    """
    chosen = registry.choose(problem, policy)
    _check_inputs(problem, policy, chosen, history, plan, errors, nightly)
    hindsight = None
    if chosen.foresight == Foresight.PLAN and plan is None and nightly is None:
        plan = solve(problem, time_limit_seconds=PLANNING_SECONDS, seed=seed)
        hindsight = None if errors else plan
    world = world_of(problem, with_errors(problem, errors, seed), chosen, notice_minutes)
    started, send = perf_counter(), connect(replay_config(problem, policy, seed))
    for day in history:
        send([world.event(past_day=day)])
    planner = ReplayPlanner(world, lambda: send.rest_of_day(), seed)
    if plan is not None:
        planner.announce(problem, plan)
    if nightly is not None:
        planner.plan_nightly(nightly)
    if isinstance(world, FleetWorld):
        world.break_down(*errors.breakdowns(problem, seed))
    fallbacks = _run(world, send, planner)
    actual, draft = world.result()
    draft.method = policy
    if fallbacks:
        draft.notes.append(f"The safe rule made {fallbacks} of the policy's decisions.")
    seconds = round(perf_counter() - started, 3)
    delivered = finish(actual, draft).model_copy(update={"solve_seconds": seconds})
    if isinstance(world, FleetWorld):
        counts = {"low_trips": len(world.low_trips), "flat_trips": len(world.flat_trips)}
        summary = delivered.summary.model_copy(update=counts)
        delivered = delivered.model_copy(update={"summary": summary})
    return Replay(actual, delivered, hindsight)


def _check_inputs(
    problem: Problem,
    name: str,
    policy: Policy,
    history: Sequence[Problem],
    plan: Plan | None,
    errors: Errors,
    nightly: DailyTimes | None,
) -> None:
    if nightly is not None and policy.foresight != Foresight.PLAN:
        raise invalid("nightly", f"the policy {name!r} follows no day-ahead plan")
    if nightly is not None and plan is not None:
        raise invalid("nightly", "makes each day's plan itself, so no plan can be given")
    if (errors.charger_faults or errors.vehicle_faults) and problem.fleet is None:
        raise invalid("", f"breakdowns apply to a fleet, and this is a {problem.kind} problem")
    if errors.charger_faults and not problem.site.chargers:
        raise invalid("site.chargers", "must be listed for any of them to break down")
    if history and policy.learn is None:
        raise invalid("history", f"the policy {name!r} does not learn from past days")
    for index, day in enumerate(history):
        if day.kind != problem.kind:
            raise invalid(f"history[{index}]", f"is a {day.kind} problem, not a {problem.kind} one")
    if plan is not None and policy.foresight != Foresight.PLAN:
        raise invalid("plan", f"the policy {name!r} follows no day-ahead plan")
    if plan is not None and (faults := measure(problem, plan).faults):
        raise invalid("plan", f"does not fit the problem: {faults[0]}")


def world_of(announced: Problem, actual: Problem, policy: Policy, notice_minutes: float) -> World:
    """The world of the problem's kind."""
    if announced.kind == "fleet":
        return FleetWorld(announced, actual, policy.foresight)
    if announced.kind == "booking":
        return BookingWorld(announced, actual, notice_minutes)
    return ParkingWorld(announced, actual)


def _run(world: World, send: SiteLink, planner: ReplayPlanner) -> int:
    """Returns how many answers came from the safe rule."""
    fallbacks = 0
    while world.now < world.end:
        answer = send(world.due() or [world.event(tick=Tick())])
        fallbacks += bool(answer.fallback)
        world.obey(answer)
        planner.hear(answer)
        # A wake-up a rounding error before an event would find a trip due and its vehicle away.
        next_time = min(world.next_time(), world.end)
        world.run_until(answer.wake_at if answer.wake_at < next_time - 2 * MOMENT else next_time)
    return fallbacks
