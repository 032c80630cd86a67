"""A replay of a day on faulty equipment. It gives no plan: what flows may break a plan's rules."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from random import Random

from chargeyard.live.config import SiteConfig
from chargeyard.live.dispatcher import Dispatcher
from chargeyard.live.events import DayPlanned, Tick
from chargeyard.live.policies import registry
from chargeyard.live.policy import Foresight
from chargeyard.live.site.state import SiteState
from chargeyard.live.site.timeline import MOMENT
from chargeyard.model import Plan, Problem
from chargeyard.model.errors import invalid
from chargeyard.simulation.equipment.defects import OF_OUTLETS, OF_SITE, Defect, knowing
from chargeyard.simulation.equipment.installation import (
    METER_LAG_SECONDS,
    READING_SECONDS,
    Installation,
)
from chargeyard.simulation.fleet import FleetWorld
from chargeyard.simulation.planning import PLANNING_SECONDS
from chargeyard.simulation.replay import (
    DEFAULT_NOTICE_MINUTES,
    replay_config,
    world_of,
)
from chargeyard.solvers.solve import solve


@dataclass(frozen=True)
class TrialResult:
    """What truly flowed, and what dispatch made of it."""

    faults: dict[str, str]  # by charger
    overload_seconds: float  # the longest that lower setpoints would have ended
    allowed_seconds: float  # one reading and one ramp, and a lagging meter's lag
    overload: str
    energy_kwh: float
    booked_kwh: float  # as dispatch has it
    sound_kwh: float  # on the chargers without a fault
    left_kwh: float  # what the grid connection's limit left for those, as far as they could take it
    unserved: int
    flat_trips: int
    alerts: dict[str, int]  # how many were raised, by kind


def run_trial(
    problem: Problem,
    defects: Sequence[Defect],
    *,
    policy: str = "auto",
    percent: float = 10,
    plan: Plan | None = None,
    seed: int = 0,
) -> TrialResult:
    """Replay the day with these defects, dealt out in turn to so many percent of the chargers."""
    chosen, names = registry.choose(problem, policy), [c.id for c in problem.site.chargers]
    if not names:
        raise invalid("site.chargers", "must be listed for any of them to be faulty")
    rng, own = Random(seed), [defect for defect in defects if defect in OF_OUTLETS]
    rng.shuffle(own)
    faulty = rng.sample(names, math.ceil(len(names) * percent / 100) if own else 0)
    dealt = {name: own[index % len(own)] for index, name in enumerate(faulty)}
    usual = {
        name: SiteConfig.model_fields[name].default for name in ("ramp_seconds", "valid_minutes")
    }
    config = knowing(replay_config(problem, policy, seed).model_copy(update=usual), dealt)

    world = world_of(problem, problem, chosen, DEFAULT_NOTICE_MINUTES)
    dispatcher = Dispatcher(config, SiteState(world.now))
    dispatcher.configure()
    of_site = [defect for defect in defects if defect in OF_SITE]
    real = Installation(config, dispatcher.handle, world.now, dealt, of_site, seed)
    news = []
    if chosen.foresight == Foresight.PLAN:
        plan = plan or solve(problem, time_limit_seconds=PLANNING_SECONDS, seed=seed)
        news = [world.event(day_planned=DayPlanned(problem=problem, plan=plan))]
    while world.now < world.end:
        answer, news = real.send([*news, *world.due()] or [world.event(tick=Tick())]), []
        world.obey(answer)
        next_time = min(world.next_time(), world.end)
        time = answer.wake_at if answer.wake_at < next_time - 2 * MOMENT else next_time
        real.run_until(time)
        world.run_until(time)
    dispatcher.handle((), world.end)

    lag_seconds = METER_LAG_SECONDS * (Defect.LAGGING_METER in defects)
    return TrialResult(
        faults={name: dealt[name].value for name in names if name in dealt},
        overload_seconds=round(real.fuses.longest_seconds, 3),
        allowed_seconds=READING_SECONDS + config.ramp_seconds + lag_seconds,
        overload=real.fuses.worst,
        energy_kwh=round(real.drawn_kwh, 3),
        booked_kwh=round(dispatcher.site.state.totals.energy_kwh, 3),
        sound_kwh=round(real.sound_kwh, 3),
        left_kwh=round(real.left_kwh, 3),
        unserved=len(world.result()[1].unserved),
        flat_trips=len(world.flat_trips) if isinstance(world, FleetWorld) else 0,
        alerts={kind.name.lower(): count for kind, count in sorted(real.alerts.items())},
    )
