"""Live sites and events in few words. Times are hours since `START`."""

from chargeyard.live.config import parse_config
from chargeyard.live.dispatcher import Dispatcher
from chargeyard.live.events import parse_event
from chargeyard.live.site.state import SiteState
from tests.support.build import START, at


def config(limit_kw=10, site_id="yard", site=None, **fields):
    """A site whose chargers obey at once, unless `ramp_seconds` says otherwise."""
    circuits = [{"id": "grid", "limit_kw": limit_kw}]
    site = {"id": site_id, "circuits": circuits, **(site or {})}
    return {"site": site, "ramp_seconds": 0, "budget_seconds": 60, **fields}


def chargers(count, kw=10, **fields):
    return {"chargers": [{"id": f"c{n}", "max_kw": kw, **fields} for n in range(1, count + 1)]}


def plug_in(name, kwh=40, departure=4, kw=10, **fields):
    need = {"departure": at(departure), "energy_kwh": kwh, "max_charge_kw": kw}
    return {"plug_in": {"id": name, **need, **fields}}


def unplug(name):
    return {"unplug": {"id": name}}


def reading(name, **figures):
    return {"meter_reading": {"id": name, **figures}}


def powers(update):
    """kW by car, from an answer or its message."""
    return {point.id: round(point.kw, 4) for point in update.setpoints}


def seconds(hours):
    return START.timestamp() + round(hours * 3600)


class Yard:
    """A dispatcher on a clock that wakes it whenever it asks, as the service's does."""

    def __init__(self, policy="equal-share", plugged_policy=None, **fields):
        settings = parse_config(config(policy=policy, **fields))
        self.dispatcher = Dispatcher(settings, SiteState(seconds(0)), policy=plugged_policy)
        self.dispatcher.configure()
        self.site, self.state = self.dispatcher.site, self.dispatcher.site.state
        self.answer, self.decisions = self.dispatcher.handle((), seconds(0)), []

    def send(self, *events):
        """kW by car after these events."""
        return self._handle([parse_event(event) for event in events], self.state.now)

    def wait_until(self, hours):
        """kW by car at that time."""
        while self.state.wake_at < seconds(hours):
            self._handle((), self.state.wake_at)
        return self._handle((), seconds(hours))

    def _handle(self, events, now):
        self.answer = self.dispatcher.handle(events, now)
        assert SiteState.load(self.state.dump()) == self.state
        self.decisions += self.answer.decisions
        return powers(self.answer)
