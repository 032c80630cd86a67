"""Random events on equipment with every defect, judged by the currents that truly flow."""

from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from chargeyard.live.config import parse_config
from chargeyard.live.dispatcher import Dispatcher
from chargeyard.live.events import parse_event
from chargeyard.live.policy import Orders, Policy
from chargeyard.live.site.state import SiteState
from chargeyard.live.site.timeline import instant
from chargeyard.simulation.equipment.defects import OF_OUTLETS, OF_SITE, Defect, knowing
from chargeyard.simulation.equipment.installation import (
    METER_LAG_SECONDS,
    READING_SECONDS,
    Installation,
)
from chargeyard.solvers.features import EVERYTHING
from tests.support.build import ev
from tests.support.live import seconds
from tests.support.phases import wallboxes

RAMP, CHARGERS = 5, 6
RECKLESS = Policy(lambda site: Orders(kw=dict.fromkeys(site.state.cars, 1e6)), EVERYTHING)
POLICIES = ["auto", "focs", "edf", "llf", "equal-share", "folp", "iocs", "iolp", "balanced", None]
CIRCUITS = [
    {"id": "grid", "limit_amps": 50, "limit_kw": 32},
    {"id": "wing", "parent_id": "grid", "limit_amps": 25},
]
numbers = st.integers(0, CHARGERS - 1)


class FaultySite(RuleBasedStateMachine):
    @initialize(
        policy=st.sampled_from(POLICIES),
        defects=st.lists(
            st.sampled_from([*OF_OUTLETS, None]), min_size=CHARGERS, max_size=CHARGERS
        ),
        of_site=st.sets(st.sampled_from(OF_SITE)),
        rotated=st.booleans(),
        seed=st.integers(0, 999),
    )
    def open(self, policy, defects, of_site, rotated, seed):
        chargers = wallboxes(CHARGERS, rotated)
        for charger in chargers[:3]:
            charger["circuit_id"] = "wing"
        self.is_fleet = policy == "balanced"
        vans = [ev(f"v{n}", max_charge_kw=11, phases=1 + n % 3) for n in range(CHARGERS)]
        fields = {"fleet": {"vehicles": vans}} if self.is_fleet else {}
        site = {"circuits": CIRCUITS, "chargers": chargers}
        config = {"site": site, "policy": policy or "auto", "ramp_seconds": RAMP, **fields}
        dealt = {f"c{n}": defect for n, defect in enumerate(defects) if defect}
        config = knowing(parse_config({**config, "budget_seconds": 60}), dealt)
        self.dispatcher = Dispatcher(
            config, SiteState(seconds(0)), policy=None if policy else RECKLESS
        )
        self.dispatcher.configure()
        self.real = Installation(config, self.dispatcher.handle, seconds(0), dealt, of_site, seed)
        self.allowed = (
            READING_SECONDS + RAMP + METER_LAG_SECONDS * (Defect.LAGGING_METER in of_site)
        )
        self.stays = 0
        self.send()
        for number in range(4):
            self.arrive(number, 1 + (seed + number) % 3, 30, 7200)

    def send(self, *events):
        self.wake_at = self.real.send([parse_event(event) for event in events]).wake_at

    @rule(
        number=numbers,
        phases=st.integers(1, 3),
        kwh=st.sampled_from([0.5, 5, 40]),
        stay=st.integers(600, 9000),
    )
    def arrive(self, number, phases, kwh, stay):
        self.leave(number)
        if self.is_fleet:
            if (name := f"v{number}") not in self.real.cars:
                self.send({"vehicle_returned": {"vehicle_id": name, "percent": 100 - kwh}})
            return
        self.stays += 1
        need = {"energy_kwh": kwh, "departure": instant(self.real.now + stay), "value": stay}
        car = {"id": f"s{self.stays}", "phases": phases, "max_charge_kw": 7.36 * phases, **need}
        self.send({"plug_in": {**car, "charger_id": f"c{number}"}})

    @rule(number=numbers)
    def leave(self, number):
        if car := self.real.chargers[f"c{number}"].car:
            self.send(
                {"vehicle_left": {"vehicle_id": car.id}}
                if self.is_fleet
                else {"unplug": {"id": car.id}}
            )

    @rule(number=numbers)
    def a_defect_comes_or_goes(self, number):
        self.real.chargers[f"c{number}"].spell_ends_at = self.real.now
        self.send()

    @rule(time=st.sampled_from([1, 4, 70, 200, 700]))
    def wait(self, time):
        end = self.real.now + time
        while self.real.now < end:
            self.real.run_until(min(end, self.wake_at))
            self.send()

    @invariant()
    def no_overload_outlasts_a_reading_and_a_ramp(self):
        assert self.real.fuses.longest_seconds <= self.allowed + 1e-3, self.real.fuses.worst

    @invariant()
    def the_state_can_be_stored(self):
        state = self.dispatcher.site.state
        assert SiteState.load(state.dump()) == state


TestFaultySite = FaultySite.TestCase
TestFaultySite.settings = settings(
    max_examples=50,
    stateful_step_count=30,
    deadline=None,
    derandomize=True,
    database=None,
    phases=[Phase.generate],  # shrinking a failure takes minutes
)
