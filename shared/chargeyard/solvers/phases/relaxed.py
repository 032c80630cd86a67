"""A problem in kW alone, as if every load could spread evenly over the phases."""

from collections.abc import Sequence
from typing import TypeVar

from chargeyard.model import Booking, Charger, Problem, Session, Site, Vehicle, tolerance
from chargeyard.model.phases import PHASES, connect, standing_limit_kw, stated_phases

Car = TypeVar("Car", Session, Vehicle)


def in_kw(problem: Problem, share: float = 1.0) -> Problem:
    """The problem with each limit in amperes as `share` of the power of its three phases."""
    site, fewest = problem.site, min(stated_phases(problem).values(), default=None)
    circuits = [
        c
        if c.limit_amps is None
        else c.model_copy(
            update={
                "limit_amps": None,
                "limit_kw": standing_limit_kw(
                    site, c.model_copy(update={"limit_amps": c.limit_amps * share})
                ),
            }
        )
        for c in site.circuits
    ]
    chargers = [_charger(site, charger, fewest) for charger in site.chargers]
    parts = {"circuits": tuple(circuits), "chargers": tuple(chargers)}
    update: dict[str, object] = {"site": site.model_copy(update=parts)}
    if (fleet := problem.fleet) is not None:
        update["fleet"] = fleet.model_copy(update={"vehicles": _cars(site, fleet.vehicles)})
    if (parking := problem.parking) is not None:
        update["parking"] = parking.model_copy(update={"sessions": _cars(site, parking.sessions)})
    if (booking := problem.booking) is not None:
        rates_kw = usable_rates(site, booking) or booking.rates_kw
        update["booking"] = booking.model_copy(update={"rates_kw": rates_kw})
    return problem.model_copy(update=update)


def is_even(problem: Problem) -> bool:
    """Whether every load is on three phases and takes any current, so that kW say it all."""
    uneven = any(0 < len(c.phases) < 3 or c.step_amps for c in problem.site.chargers)
    return not uneven and all(phases == 3 for phases in stated_phases(problem).values())


def is_relaxation(problem: Problem) -> bool:
    """Whether every plan that the checker passes fits `in_kw(problem)`, so that its bounds hold."""
    site, fleet = problem.site, problem.fleet
    if fleet and fleet.uninterrupted and any(charger.step_amps for charger in site.chargers):
        return False
    # The checker holds a car on fewer wires to its charger's whole power, not to their share.
    cars: list[Vehicle | Session] = [
        *(fleet.vehicles if fleet else ()),
        *(problem.parking.sessions if problem.parking else ()),
    ]
    few = {(car.phases, car.max_charge_kw or 0.0) for car in cars if car.phases}
    return all(
        min(kw, c.max_kw) <= c.max_kw * phases / len(c.phases or PHASES) + tolerance.KW
        for phases, kw in few
        for c in _kinds(site)
    )


def usable_rates(site: Site, booking: Booking) -> tuple[float, ...]:
    """The rates that some charger can give."""
    couplings = [connect(site, c, None) for c in _kinds(site)] or [connect(site, None, None)]
    return tuple(kw for kw in booking.rates_kw if any(c.gives(kw) for c in couplings))


def _kinds(site: Site) -> list[Charger]:
    """One of each set of chargers that give the same powers."""
    kinds = {(c.max_kw, c.min_kw, len(c.phases), c.min_amps, c.step_amps): c for c in site.chargers}
    return list(kinds.values())


def _charger(site: Site, charger: Charger, fewest_phases: int | None) -> Charger:
    least_kw = max(
        charger.min_kw, charger.min_amps * connect(site, charger, fewest_phases).kw_per_amp
    )
    plain = {"phases": (), "min_amps": 0.0, "step_amps": 0.0}
    return charger.model_copy(update={**plain, "min_kw": min(least_kw, charger.max_kw)})


def _cars(site: Site, cars: Sequence[Car]) -> tuple[Car, ...]:
    """Each with the range of powers that the chargers open to it give on its wires."""
    kinds, by_id, narrowed = _kinds(site), {c.id: c for c in site.chargers}, []
    for car in cars:
        if not kinds or car.max_charge_kw is None:
            narrowed.append(car)
            continue
        pinned = by_id.get(getattr(car, "charger_id", None) or "")
        ranges = [
            connect(site, charger, car.phases).narrowed(car.min_charge_kw, car.max_charge_kw)
            for charger in ([pinned] if pinned else kinds)
        ]
        usable = [c for c in ranges if c.least_kw <= c.most_kw]
        powers = {
            "min_charge_kw": min((c.least_kw for c in usable), default=0.0),
            "max_charge_kw": max((c.most_kw for c in usable), default=0.0),
        }
        narrowed.append(car.model_copy(update=powers))
    return tuple(narrowed)
