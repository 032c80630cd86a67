"""Random events, chargers that are slow to obey, and a judge that shares no code with dispatch."""

from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from chargeyard.live.config import parse_config
from chargeyard.live.dispatcher import Dispatcher
from chargeyard.live.events import parse_event
from chargeyard.live.policy import Orders, Policy
from chargeyard.live.site.state import SiteState
from chargeyard.live.site.timeline import instant
from chargeyard.model import InvalidInputError
from chargeyard.solvers.features import EVERYTHING
from tests.support.live import seconds

LIMITS = {"grid": 20, "east": 12, "west": 15}
WIRED = {"c1": "east", "c2": "east", "c3": "west", "c4": "west", "c5": "grid"}
RAMP, MIN_KW, MAX_KW, DEFAULT_KW = 5, 2, 11, 1
RECKLESS = Policy(lambda site: Orders(kw=dict.fromkeys(site.state.cars, 1e6)), EVERYTHING)

cars, plugs = st.sampled_from("abcdefg"), st.sampled_from(sorted(WIRED))
circuits = st.sampled_from(sorted(LIMITS))


def feeds(circuit, charger):
    return circuit in ("grid", WIRED[charger])


class Site(RuleBasedStateMachine):
    @initialize(
        policy=st.sampled_from(
            ["auto", "focs", "edf", "llf", "equal-share", "folp", "iocs", "iolp", None]
        )
    )
    def open(self, policy):
        self.min_kw = 0 if policy in ("folp", "iocs", "iolp") else MIN_KW
        tree = [
            {"id": name, "limit_kw": kw, "parent_id": None if name == "grid" else "grid"}
            for name, kw in LIMITS.items()
        ]
        powers = {"min_kw": self.min_kw, "max_kw": MAX_KW}
        site = {
            "circuits": tree,
            "chargers": [{"id": c, "circuit_id": WIRED[c], **powers} for c in WIRED],
        }
        fields = {"ramp_seconds": RAMP, "default_kw": DEFAULT_KW, "valid_minutes": 5}
        self.config = parse_config({"site": site, "policy": policy or "auto", **fields})
        self.policy, self.now = None if policy else RECKLESS, seconds(0)
        self.stored = SiteState(self.now).dump()
        self.profiles, self.slowing, self.offline, self.limits = {}, [], set(), []
        self.send()
        for name, charger in zip("abc", ("c1", "c2", "c3"), strict=True):
            self.plug_in(name, charger, 30, 3600)

    def send(self, **event):
        """Every event meets a dispatcher that has just been restarted."""
        dispatcher = Dispatcher(self.config, SiteState.load(self.stored), policy=self.policy)
        try:
            answer = dispatcher.handle([parse_event(event)] if event else [], self.now)
        except InvalidInputError:
            return False
        self.stored, self.wake_at = dispatcher.site.state.dump(), answer.wake_at
        assert self.wake_at > self.now
        assert SiteState.load(self.stored) == dispatcher.site.state
        given = {point.charger_id: point for point in answer.setpoints}
        for charger in WIRED.keys() - self.offline:
            point = given.get(charger)
            if point is not None:
                assert point.kw == 0 or self.min_kw - 1e-6 <= point.kw <= MAX_KW + 1e-6
            # For a while it may go on with its old profile, also for the next car to plug in.
            old_kw, expiry = self.profiles.get(charger, (0, 0))
            self.slowing.append((charger, old_kw, min(expiry, self.now + RAMP)))
            self.slowing.append((charger, DEFAULT_KW, self.now + RAMP))
            self.profiles[charger] = (point.kw, point.valid_until) if point else (DEFAULT_KW, 0)
        return True

    def limit_of(self, charger, time):
        kw, until = self.profiles[charger]
        return kw if time < until - 1e-4 else DEFAULT_KW

    def drawn(self, circuit, time):
        """The most that the chargers on a circuit can be drawing."""
        return sum(
            max(
                [
                    self.limit_of(c, time),
                    *(kw for o, kw, end in self.slowing if o == c and time < end - 1e-4),
                ]
            )
            for c in WIRED
            if feeds(circuit, c)
        )

    def allowed(self, circuit, time):
        said = [
            kw for name, kw, start, end in self.limits if name == circuit and start <= time < end
        ]
        return min([LIMITS[circuit], *said[-1:]])

    @rule(name=cars, charger=plugs, kwh=st.sampled_from([0.05, 1, 30]), stay=st.integers(60, 9000))
    def plug_in(self, name, charger, kwh, stay):
        """Also a car that moves, one that takes another's place, and on an offline charger."""
        need = {"energy_kwh": kwh, "departure": instant(self.now + stay), "value": stay}
        self.send(plug_in={"id": name, "charger_id": charger, **need})

    @rule(name=cars)
    def unplug(self, name):
        self.send(unplug={"id": name})

    @rule(
        name=cars,
        kw=st.integers(0, 11),
        kwh=st.none() | st.integers(0, 40),
        age=st.sampled_from([0, 100]),
    )
    def meter(self, name, kw, kwh, age):
        self.send(
            time=instant(self.now - age), meter_reading={"id": name, "kw": kw, "energy_kwh": kwh}
        )

    @rule(name=cars, kwh=st.integers(0, 40), stay=st.integers(-100, 9000))
    def change_need(self, name, kwh, stay):
        self.send(
            need_changed={"id": name, "energy_kwh": kwh, "departure": instant(self.now + stay)}
        )

    @rule(charger=plugs)
    def go_offline(self, charger):
        self.offline.add(charger)
        self.send(charger_offline={"charger_id": charger})

    @rule(charger=plugs, name=cars, to=st.none() | plugs)
    def miss_an_order(self, charger, name, to):
        """A charger drops out just before a car leaves or moves, which is reported first."""
        self.offline.add(charger)
        self.unplug(name) if to is None else self.plug_in(name, to, 30, 3600)
        self.send(charger_offline={"charger_id": charger})

    @precondition(lambda self: self.offline)
    @rule()
    def come_online(self):
        self.offline.remove(charger := min(self.offline))
        self.send(charger_online={"charger_id": charger})

    @rule(
        circuit=circuits,
        kw=st.integers(5, 20),
        delay=st.integers(301, 500),
        length=st.integers(1, 900),
    )
    def limit(self, circuit, kw, delay, length):
        """Announced a profile's life ahead, so that even an offline charger can keep to it."""
        start, end = self.now + delay, self.now + delay + length
        self.limits.append((circuit, kw, start, end))
        self.send(
            limit_update={
                "circuit_id": circuit,
                "kw": kw,
                "start": instant(start),
                "end": instant(end),
            }
        )

    @rule(circuit=circuits)
    def lift_limit(self, circuit):
        self.limits.append((circuit, LIMITS[circuit], self.now, float("inf")))
        self.send(limit_update={"circuit_id": circuit})

    @rule(price=st.integers(-1, 3), delay=st.integers(0, 900))
    def price(self, price, delay):
        times = {"start": instant(self.now + delay), "end": instant(self.now + delay + 900)}
        self.send(price_update={"prices": [{"per_kwh": price, **times}]})

    @rule(time=st.sampled_from([1, 4, 70, 200, 400]))
    def wait(self, time):
        end = self.now + time
        while self.now < end:
            starts = [row[2] for row in self.limits if row[2] > self.now]
            self.now = min(end, self.wake_at, *starts)
            if self.now == self.wake_at:
                self.send()
            self.no_circuit_is_overloaded()

    @rule(time=st.sampled_from([200, 400]))
    def dispatch_is_down(self, time):
        for _ in range(time // 20):
            self.now += 20
            self.no_circuit_is_overloaded()
        self.send()

    @invariant()
    def no_circuit_is_overloaded(self):
        for circuit in LIMITS:
            assert self.drawn(circuit, self.now) <= self.allowed(circuit, self.now) + 1e-3


TestSite = Site.TestCase
TestSite.settings = settings(
    max_examples=40,
    stateful_step_count=40,
    deadline=None,
    derandomize=True,
    database=None,
    phases=[Phase.generate],  # shrinking a failure takes minutes
)
