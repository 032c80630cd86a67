"""One site's dispatcher: events go in, the policy has its turn, safe setpoints come out."""

import math
from collections.abc import Callable, Mapping, Sequence

from chargeyard.live.answer import Answer, Decision, Outcome, Setpoint
from chargeyard.live.config import SiteConfig
from chargeyard.live.control import holds
from chargeyard.live.control.currents import fit_currents
from chargeyard.live.control.fallback import safe_rule
from chargeyard.live.control.offers import add_offers
from chargeyard.live.control.promises import keep_promises, settle_promises
from chargeyard.live.control.safety import enforce
from chargeyard.live.control.seating import reseat, seat_waiting
from chargeyard.live.control.trips import settle_trips
from chargeyard.live.control.watch import review_alerts
from chargeyard.live.events import Event
from chargeyard.live.handlers.table import apply
from chargeyard.live.handlers.turn import Effect, Turn
from chargeyard.live.outlook.risks import review_risks
from chargeyard.live.policies import registry
from chargeyard.live.policy import Orders, OutOfTimeError, Policy
from chargeyard.live.readings.times import event_time
from chargeyard.live.readings.total import note_charging
from chargeyard.live.site import clock
from chargeyard.live.site.lag import Lag
from chargeyard.live.site.migration import migrate
from chargeyard.live.site.setup import adopt
from chargeyard.live.site.state import NEVER, Car, SiteState
from chargeyard.live.site.timeline import MOMENT
from chargeyard.live.site.view import LiveSite

# Of a turn's budget. The cars that are not seated by then follow in a turn straight after.
_SEATING_SHARE = 0.5
# The policy leaves the safe rule and control what they took last turn, up to this share.
_CONTROL_SHARE = 0.4


def _reraise(error: Exception) -> None:
    raise error


def _rounded(time: float) -> float:
    return time if time == NEVER else round(time * 1e6) / 1e6


def _in_full(site: LiveSite, car: Car) -> Setpoint:
    """The car's setpoint, also as its charger wants it."""
    amps = round(car.kw / site.coupling(car).kw_per_amp, 6) if site.amperes else None
    output_kw = car.kw * kept if (kept := site.kept_share(car)) < 1 else None
    return Setpoint(
        car.id, car.charger_id, car.kw, car.valid_until, car.planned_kw, amps, output_kw
    )


def _outcomes(effects: Sequence[Effect]) -> list[Outcome]:
    return [Outcome.LATE if effect == Effect.LATE else Outcome.APPLIED for effect in effects]


class Dispatcher:
    """Works on its state in place. After an error the state is spoilt: load the last good one.

    `stopwatch` gives the seconds by which a policy's budget is measured; without one there is no
    budget. `on_error` hears of a policy's failure and, if it returns, the safe rule takes over.
    """

    def __init__(
        self,
        config: SiteConfig,
        state: SiteState,
        *,
        policy: Policy | None = None,
        stopwatch: Callable[[], float] = lambda: 0.0,
        on_error: Callable[[Exception], None] = _reraise,
    ) -> None:
        self.site = LiveSite(config, state)
        migrate(self.site)
        self._lag = Lag(self.site)
        self._policy = policy or registry.choose(config.as_problem(), config.policy)
        self._stopwatch, self._on_error = stopwatch, on_error
        self._plan_wanted = ""
        self._decided_at = self._control_seconds = 0.0

    def configure(self, earlier: SiteConfig | None = None) -> None:
        """Fit a new state, or one that was kept under `earlier`, to this configuration."""
        adopt(self.site, earlier)
        self.site.state.replan_at = self.site.state.wake_at = self.site.now

    def handle(self, events: Sequence[Event], now: float | None = None) -> Answer:
        """Apply events as one batch at `now`. A replay has no clock but the times of its events."""
        times = self._times(events, now)
        self.settle()
        before = self._powers()
        clock.advance(self.site, max(times, default=self.site.now) if now is None else now)
        return self._conclude(events, *self._apply(events, times), before)

    def note(self, events: Sequence[Event], now: float | None = None) -> Answer | list[Outcome]:
        """As `handle`, but meter readings that change no setpoint give only their outcomes.

        Those take the same time at any size of site. Call `settle` before reading the state.
        """
        site, state = self.site, self.site.state
        raised, times = state.alert_changes, self._times(events, now)
        time = max(times, default=site.now) if now is None else now
        if not (events and all(e.meter_reading for e in events) and self._lag.may_reach(time)):
            return self.handle(events, now)
        names = dict.fromkeys(event.meter_reading.id for event in events if event.meter_reading)
        cars = [state.cars[name] for name in names if name in state.cars]
        with self._lag.only(cars, time):
            # If the first car to be full now takes longer, a replay must not wake in vain.
            first = site.config.replay and clock.next_full(site, cars) < state.full_at + MOMENT
            effects, decisions = self._apply(events, times)
            full_at = clock.next_full(site, cars)
        curved = any(site.vehicles[name].charge_curve for name in names if name in site.vehicles)
        news = decisions or state.alert_changes != raised
        if first or curved or news or Effect.REPLAN in effects or site.due(full_at):
            self.settle()
            return self._conclude(events, effects, decisions, self._powers())
        state.full_at = min(state.full_at, full_at)
        state.wake_at = min(state.wake_at, _rounded(full_at))
        return _outcomes(effects)

    def settle(self) -> None:
        """Bring the state's estimates up to its clock, after `note`."""
        self._lag.settle()

    def _powers(self) -> dict[str, float]:
        return {car.id: car.kw for car in self.site.state.cars.values()}

    def _apply(
        self, events: Sequence[Event], times: Sequence[float]
    ) -> tuple[list[Effect], list[Decision]]:
        site, state = self.site, self.site.state
        decisions: list[Decision] = []
        site.departed.clear()
        self._plan_wanted = ""
        alone = len(events) == 1
        effects = [
            apply(
                Turn(site, self._policy, min(time, state.now), decisions, alone),
                event,
                f"events[{i}]",
            )
            for i, (event, time) in enumerate(zip(events, times, strict=True))
        ]
        return effects, decisions

    def _conclude(
        self,
        events: Sequence[Event],
        effects: Sequence[Effect],
        decisions: list[Decision],
        before: Mapping[str, float],
    ) -> Answer:
        site, state = self.site, self.site.state
        decisions += (timed_out := list(clock.time_out(site)))
        turn_due = site.due(min(state.replan_at, state.full_at))
        if replan := bool(turn_due or timed_out or Effect.REPLAN in effects):
            site.news = [e for e, did in zip(events, effects, strict=True) if did != Effect.LATE]
            decisions += self._replan()
        # Otherwise the setpoints stand. Only a fleet's charging curves move with every reading.
        if enforced := replan or site.due(state.wake_at) or site.kind == "fleet":
            review_alerts(site, enforce(site))
        if replan and site.kind == "fleet":
            review_risks(site)
        if enforced or state.notices:
            state.upkeep_at = clock.next_upkeep(site)
        if state.total_meters:
            note_charging(site)
        state.full_at = clock.next_full(site, state.cars.values())
        wake_at = max(min(state.replan_at, state.full_at, state.upkeep_at), state.now + 1e-6)
        state.wake_at = _rounded(wake_at)
        answer = self.answer()
        answer.setpoints.sort(key=lambda point: point.kw >= before.get(point.id, 0.0))
        answer.decisions, answer.plan_wanted = decisions, self._plan_wanted
        answer.outcomes = _outcomes(effects)
        if replan:
            self._control_seconds = self._stopwatch() - self._decided_at
        return answer

    def answer(self, *, with_setpoints: bool = True) -> Answer:
        """The setpoints as they stand, or only what comes with them."""
        site, state = self.site, self.site.state
        setpoints = [
            _in_full(site, car)
            if site.particular
            else Setpoint(car.id, car.charger_id, car.kw, car.valid_until, car.planned_kw)
            for car in (state.cars.values() if with_setpoints else ())
        ]
        alerts = list(state.alerts.values())
        return Answer(state.now, state.wake_at, setpoints, fallback=state.fallback, alerts=alerts)

    def published(self, time: float) -> None:
        """Say that every answer so far had gone out by `time`, from which a cut's ramp counts."""
        holds.published(self.site, time)

    def _times(self, events: Sequence[Event], now: float | None) -> list[float]:
        return [event_time(self.site, event, now, index) for index, event in enumerate(events)]

    def _replan(self) -> list[Decision]:
        site, state = self.site, self.site.state
        began, budget, queue = self._stopwatch(), site.config.budget_seconds, self._policy.queue
        site.over = lambda: self._stopwatch() >= began + _SEATING_SHARE * budget
        seated = queue is None or seat_waiting(site, queue)
        deadline = began + budget - min(self._control_seconds, _CONTROL_SHARE * budget)
        site.over = lambda: self._stopwatch() >= deadline
        orders = self._ask_policy()
        self._plan_wanted = orders.plan_wanted
        decisions = [*settle_trips(site, orders), *settle_promises(site, orders)]
        if site.kind == "booking":
            keep_promises(site, orders)
        reseat(site, orders.chargers)
        fit_currents(site, orders)
        add_offers(site, orders)
        wishes = {
            n: float(kw) for n, kw in orders.kw.items() if 0 < kw < math.inf and n in state.cars
        }
        for car in state.cars.values():
            car.planned_kw = wishes.get(car.id, 0.0)
        state.priority, state.outlook = list(wishes), orders.outlook
        asked = NEVER if site.due(orders.wake_at) else float(orders.wake_at)
        state.replan_at = min(asked, clock.next_turn(site), NEVER if seated else site.now + budget)
        return decisions

    def _ask_policy(self) -> Orders:
        site, state = self.site, self.site.state
        state.fallback, budget = "", site.config.budget_seconds
        try:
            return Orders() if site.due(site.end) else self._policy.decide(site)
        except OutOfTimeError:
            cause = f"ran past its budget of {budget * 1000:g} ms"
        except Exception as error:
            self._on_error(error)
            cause = f"failed with {type(error).__name__}"
        finally:
            self._decided_at = self._stopwatch()
        state.fallback = f"{site.config.policy!r} {cause}, so the safe rule decided"
        state.totals.fallbacks += 1
        return safe_rule(site)
