"""Demand charges as the utility's meter sees them: on the site's mean draw in each interval."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from operator import attrgetter

from chargeyard.live.config import SiteConfig
from chargeyard.live.site.bill import PaidPeak
from chargeyard.live.site.state import NEVER, NO_KWH, SiteState
from chargeyard.live.site.timeline import HOUR, MOMENT, Piece, Timeline, instant, paint
from chargeyard.model import DemandCharge, DemandWindow, Tariff, billing

DEFAULT_INTERVAL_MINUTES = 15

_END = attrgetter("end")


class DemandMeter:
    """Keeps the running interval and the month's peaks in `state.bill`."""

    def __init__(self, config: SiteConfig, tariff: Tariff, state: SiteState) -> None:
        self._tariff, self._state, self._bill = tariff, state, state.bill
        self._zone = config.site.time_zone
        self._end = config.replay.end.timestamp() if config.replay else NEVER
        self.minutes = tariff.demand_interval_minutes or DEFAULT_INTERVAL_MINUTES
        self.charges = {charge.id: charge for charge in billing.demand_charges(tariff)}
        self._windows = {name: _painted([], row.windows) for name, row in self.charges.items()}
        if not self._bill.interval_end:  # The site is new, or was stored by release 1.0.
            self._bill.peaks[billing.FLAT] = PaidPeak(drawn_kw=state.totals.peak_kw)
            self._open_interval(state.now)

    def paid_kw(self, charge_id: str = billing.FLAT) -> float:
        """The month's peak so far under one charge."""
        peak = self._bill.peaks.get(charge_id)
        return peak.kw if peak else 0.0

    def billed_tariff(self) -> Tariff:
        """The tariff with the peaks so far, and with every window that is known and not over."""
        listed = tuple(map(self._with_windows, self._tariff.demand_charges))
        tariff = self._tariff.model_copy(update={"demand_charges": listed})
        return billing.with_peaks(tariff, {name: self.paid_kw(name) for name in self.charges})

    def changes(self, start: float, end: float) -> Iterator[float]:
        """The times strictly between the two at which the power that is paid for may change."""
        bill, priced = self._bill, [name for name, row in self.charges.items() if row.per_kw]
        times = [time for name in priced for span in self.spans(name, start, end) for time in span]
        hours = (self._state.now - bill.interval_start) / HOUR
        if any(bill.interval_kwh > self.paid_kw(name) * hours + NO_KWH for name in priced):
            times.append(bill.interval_end)  # Until then, what was drawn too much is made up for.
        return (time for time in times if start < time < end)

    def spans(self, charge_id: str, start: float, end: float) -> list[tuple[float, float]]:
        """The runs of whole intervals that touch the charge's windows between two times."""
        if not self._windows[charge_id]:
            return [(-NEVER, NEVER)]
        found, seconds = [], self.minutes * 60
        for line in (self._windows[charge_id], self._bill.windows.get(charge_id, [])):
            for index in range(bisect_right(line, start - seconds, key=_END), len(line)):
                if (piece := line[index]).start >= end + seconds:
                    break
                last = self.start_of(piece.end - 2 * MOMENT)
                found.append((self.start_of(piece.start), last + seconds))
        return found

    def start_of(self, time: float) -> float:
        """When the interval that holds `time` began."""
        return billing.interval_start(instant(time + MOMENT), self.minutes, self._zone).timestamp()

    def close_interval(self) -> None:
        """Pay for the running interval, which is over, and begin the next."""
        bill = self._bill
        start, end = bill.interval_start, bill.interval_end
        kw = max(bill.interval_kwh, 0.0) * HOUR / (end - start)
        bill.day_peak_kw = max(bill.day_peak_kw, kw)
        for name, charge in self.charges.items():
            if any(a <= start + MOMENT < b for a, b in self.spans(name, start, end)):
                peak = bill.peaks.setdefault(name, PaidPeak())
                rise = max(kw - peak.kw, 0.0)
                self._state.totals.demand_cost += rise * charge.per_kw
                peak.drawn_kw, peak.added_kw = max(peak.drawn_kw, kw), peak.added_kw + rise
        self._open_interval(end)

    def correct(self, charge_id: str, kw: float) -> None:
        """Take `kw` for the month's peak so far. Rises that never were leave the cost again."""
        peak = self._bill.peaks.setdefault(charge_id, PaidPeak())
        undone = min(max(peak.kw - kw, 0.0), peak.added_kw)
        self._state.totals.demand_cost -= undone * self.charges[charge_id].per_kw
        self._bill.peaks[charge_id] = PaidPeak(kw, min(peak.drawn_kw, kw), peak.added_kw - undone)

    def adopt(self, earlier: Tariff | None) -> None:
        """Take over the tariff's peaks so far, but none that it has stated before.

        So a configuration that is sent again revives neither last month's peak nor a wrong one.
        """
        bill, old = self._bill, billing.demand_charges(earlier) if earlier else ()
        stated = {charge.id: charge.peak_so_far_kw for charge in old}
        bill.peaks = {name: bill.peaks.get(name, PaidPeak()) for name in self.charges}
        bill.windows = {name: line for name, line in bill.windows.items() if name in self.charges}
        for name, charge in self.charges.items():
            if charge.peak_so_far_kw != stated.get(name, 0.0):
                bill.peaks[name].stated_kw = charge.peak_so_far_kw

    def learn_windows(self, tariff: Tariff) -> None:
        """Add a plan's windows to those of the site's charges with the same ids."""
        for charge in tariff.demand_charges:
            if charge.id in self.charges:
                _painted(self._bill.windows.setdefault(charge.id, []), charge.windows)

    def _with_windows(self, charge: DemandCharge) -> DemandCharge:
        if not charge.windows:
            return charge
        known = {*self._windows[charge.id], *self._bill.windows.get(charge.id, ())}
        ahead = sorted(piece for piece in known if piece.end > self._bill.interval_start)
        windows = tuple(DemandWindow(start=instant(p.start), end=instant(p.end)) for p in ahead)
        # With no window at all, it would apply at any time.
        return charge.model_copy(update={"windows": windows or charge.windows[:1]})

    def _open_interval(self, start: float) -> None:
        end = self.start_of(start) + self.minutes * 60
        self._bill.interval_start, self._bill.interval_kwh = start, 0.0
        self._bill.interval_end = min(end, self._end) if start + MOMENT < self._end else end


def _painted(line: Timeline, windows: Iterable[DemandWindow]) -> Timeline:
    for window in windows:
        paint(line, Piece(window.start.timestamp(), window.end.timestamp(), 1.0))
    return line
