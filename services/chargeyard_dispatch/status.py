"""A site's state as the messages that show it."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import pairwise

from chargeyard.live.answer import Block, Decision, Ruling
from chargeyard.live.control.safety import committed_kw
from chargeyard.live.control.trips import standing_decision
from chargeyard.live.dispatcher import Dispatcher
from chargeyard.live.handlers.cars import earned
from chargeyard.live.outlook.departures import Departure, departures
from chargeyard.live.site.accounts import PROFILE_STEP_SECONDS
from chargeyard.live.site.state import NO_KW
from chargeyard.live.site.timeline import HOUR
from chargeyard.live.site.view import LiveSite
from chargeyard.model.phases import PHASES
from chargeyard.v1 import dispatch_state_pb2 as pb
from chargeyard.v1.dispatch_pb2 import GetLiveSiteResponse
from chargeyard.v1.site_pb2 import PowerInterval
from chargeyard.wire.bridge import to_message
from chargeyard.wire.updates import stamp, update_of


def totals_of(site: LiveSite) -> pb.LiveTotals:
    """The site's figures, with what the cars that are still there have earned."""
    totals, cars = site.state.totals, site.state.cars.values()
    load_kw = sum(car.kw + car.excess_kw for car in cars) + site.supply.base_kw(site.now)[0]
    demand = site.supply.demand
    return pb.LiveTotals(
        load_kw=load_kw,
        limit_kw=_finite(site.supply.limit_kw(site.now)[0]),
        peak_kw=max(totals.peak_kw, load_kw),
        energy_kwh=totals.energy_kwh,
        unpriced_kwh=totals.unpriced_kwh,
        cost=totals.energy_cost + totals.demand_cost,
        revenue=totals.revenue + sum(earned(site, car) for car in cars if car.value),
        unserved=totals.unserved,
        fallbacks=totals.fallbacks,
        billed_peak_kw=demand.paid_kw(),
        billed_peaks_kw={name: demand.paid_kw(name) for name in demand.charges if name},
        served_trips=totals.trips,
        alerts=Counter(alert.kind.name.lower() for alert in site.state.alerts.values()),
    )


def status_of(dispatcher: Dispatcher, version: int) -> GetLiveSiteResponse:
    """All that there is to show of a site."""
    site, state, answer = dispatcher.site, dispatcher.site.state, dispatcher.answer()
    answer.version, answer.decisions = version, list(_standing(site))
    planned = (block for blocks in state.plan.blocks.values() for block in blocks)
    return GetLiveSiteResponse(
        config=to_message(site.config, pb.SiteConfig),
        update=(update := update_of(answer)),
        alerts=update.alerts,
        cars=_cars(site),
        vehicles=_vehicles(site),
        circuits=_circuits(site),
        offline_charger_ids=list(state.offline),
        totals=totals_of(site),
        past_load=_past(site),
        expected_load=_summed(state.outlook or list(planned) or _as_now(site), site.now),
        plan_end=stamp(state.plan.end) if state.plan.end else None,
        departures=map(_departure, departures(site)),
        out_of_service_charger_ids=list(state.out_of_service),
    )


def _departure(departure: Departure) -> pb.Departure:
    fields = departure._asdict()
    fields["start"], fields["ready_time"] = stamp(departure.start), stamp(fields.pop("ready_at"))
    return pb.Departure(**fields)


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _standing(site: LiveSite) -> Iterator[Decision]:
    for name, booked in site.state.bookings.items():
        yield Decision(name, Ruling.ACCEPTED, block=booked.block)
    for row in site.state.trips.values():
        yield standing_decision(site, row)


def _cars(site: LiveSite) -> Iterator[pb.CarStatus]:
    for car in site.state.cars.values():
        yield pb.CarStatus(
            id=car.id,
            arrival=stamp(car.arrival),
            departure=stamp(car.departure),
            delivered_kwh=car.delivered_kwh,
            remaining_kwh=_finite(car.remaining_kwh),
            metered_kw=car.meter.kw if car.meter else None,
        )


def _vehicles(site: LiveSite) -> Iterator[pb.VehicleStatus]:
    for name, status in site.state.vehicles.items():
        battery_kwh = site.vehicles[name].battery_kwh
        yield pb.VehicleStatus(
            id=name,
            percent=100 * status.kwh / battery_kwh if battery_kwh else None,
            distance_km=status.distance_km,
            away=status.away,
            trip_id=status.trip.id if status.trip else None,
            out_of_service=not site.due(status.out_until),
        )


def _circuits(site: LiveSite) -> Iterator[pb.CircuitStatus]:
    supply, stale = site.supply, site.supply.stale_circuits()
    limits, bases, committed = (
        supply.limit_kw(site.now),
        supply.base_kw(site.now),
        committed_kw(site),
    )
    for number, circuit in enumerate(supply.wiring.circuits):
        first, base = site.limits.phase_rows.get(number), bases[number]
        phases_kw = [] if first is None else committed[first : first + len(PHASES)]
        yield pb.CircuitStatus(
            id=circuit.id,
            limit_kw=_finite(limits[number]),
            base_kw=base,
            charging_kw=committed[number],
            stale=circuit.id in stale,
            amps=[1000 * (kw + base / len(PHASES)) / site.config.site.volts for kw in phases_kw],
        )


def _past(site: LiveSite) -> Iterator[PowerInterval]:
    for step, kwh in site.state.past_kwh.items():
        start = step * PROFILE_STEP_SECONDS
        end = min(start + PROFILE_STEP_SECONDS, site.now)
        if end > start:
            yield PowerInterval(start=stamp(start), end=stamp(end), kw=kwh * HOUR / (end - start))


def _as_now(site: LiveSite) -> list[Block]:
    """Each car goes on at its setpoint until it is full or due to leave."""
    return [
        Block(
            site.now, min(site.deadline(car), site.now + car.remaining_kwh / car.kw * HOUR), car.kw
        )
        for car in site.state.cars.values()
        if car.kw
    ]


def _summed(blocks: Iterable[Block], now: float) -> Iterator[PowerInterval]:
    rises: dict[float, float] = {}
    for block in blocks:
        if block.end > now:
            for time, kw in ((max(block.start, now), block.kw), (block.end, -block.kw)):
                rises[time] = rises.get(time, 0.0) + kw
    kw = 0.0
    for start, end in pairwise(sorted(time for time, rise in rises.items() if abs(rise) > NO_KW)):
        kw += rises[start]
        if kw > NO_KW:
            yield PowerInterval(start=stamp(start), end=stamp(end), kw=kw)
