"""Taking a meter's reading without a look at any other car.

Until the next wake-up every car draws evenly, so the estimates may lag behind the clock and catch
up later in one step. For a reading only its own car is brought forward, and then taken back again.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from chargeyard.live.site import clock
from chargeyard.live.site.accounts import book
from chargeyard.live.site.state import Car
from chargeyard.live.site.timeline import HOUR, MOMENT
from chargeyard.live.site.view import LiveSite


class Lag:
    """How far a site's estimates are behind its clock. Settle it before anything reads them."""

    def __init__(self, site: LiveSite) -> None:
        self._site = site
        self._since: float | None = None

    def may_reach(self, time: float) -> bool:
        """Whether nothing is due until then."""
        state = self._site.state
        return time + MOMENT < min(state.wake_at, state.bill.interval_end, state.bill.day_end)

    @contextmanager
    def only(self, cars: Sequence[Car], time: float) -> Iterator[None]:
        """Move the clock on to `time`, with these cars' estimates true to it meanwhile."""
        site, state = self._site, self._site.state
        self._since = since = state.now if self._since is None else self._since
        state.now = max(state.now, time)
        hours = (state.now - since) / HOUR
        credited = [_drawing_kw(car, since) * hours for car in cars]
        for car, kwh in zip(cars, credited, strict=True):
            clock.credit(site, car, kwh)
        yield
        for car, kwh in zip(cars, credited, strict=True):
            # Catching up will credit it at the power that it is now known to draw.
            again_kwh = _drawing_kw(car, since) * hours
            clock.credit(site, car, -again_kwh)
            if again_kwh != kwh:
                book(site, kwh - again_kwh, since)

    def settle(self) -> None:
        """Bring every estimate up to the clock."""
        if (since := self._since) is not None:
            state, self._since = self._site.state, None
            time, state.now = state.now, since
            clock.advance(self._site, time)


def _drawing_kw(car: Car, since: float) -> float:
    return car.drawing_kw if car.remaining_kwh and car.valid_until > since else 0.0
