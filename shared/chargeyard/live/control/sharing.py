"""Two ways to share the circuits' room among cars: in turn, and equally."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from operator import itemgetter

from chargeyard.live.site.state import NO_KW, Car
from chargeyard.live.site.timeline import HOUR
from chargeyard.live.site.view import LiveSite
from chargeyard.model.limit_rows import Rows, fitting_kw, take

# With more cars than this, a turn for each one that gets full would take too long.
MANY_CARS = 300
_ROW = itemgetter(0)


def in_turn(
    site: LiveSite,
    cars: Iterable[Car],
    room: list[float],
    most_kw: Mapping[str, float] | None = None,
) -> dict[str, float]:
    """Give each car all that it can take of what is left in `room`."""
    granted = {}
    for car in cars:
        (least, most), rows = _range(site, car, most_kw), site.rows(car)
        kw = site.round_down(car, min(most, fitting_kw(room, rows)))
        if kw >= max(least, NO_KW):
            granted[car.id] = kw
            take(room, rows, kw)
    return granted


def equally(
    site: LiveSite,
    cars: Sequence[Car],
    room: list[float],
    most_kw: Mapping[str, float] | None = None,
) -> dict[str, float]:
    """Raise all cars together until each meets its maximum or a full limit (max-min fairness).

    Where the minimum powers do not all fit, the cars that come first in `cars` get theirs.
    """
    granted, rising = {}, []
    for car in cars:
        (least, most), rows = _range(site, car, most_kw), site.rows(car)
        if fitting_kw(room, rows) >= least - NO_KW / 10:
            granted[car.id] = least
            rising.append((car.id, most, rows))
            take(room, rows, least)
    while rising:
        rising = _raise_lowest(rising, granted, room)
    return {name: kw for name, kw in granted.items() if kw > NO_KW}


def _range(site: LiveSite, car: Car, most_kw: Mapping[str, float] | None) -> tuple[float, float]:
    least, most = site.power_range(car)
    return least, min(most, max(most_kw[car.id], least)) if most_kw else most


_Rising = list[tuple[str, float, Rows]]


def _raise_lowest(rising: _Rising, granted: dict[str, float], room: list[float]) -> _Rising:
    """Lift the lowest cars until something stops one of them. Returns those that can still rise."""
    level = min(granted[name] for name, _, _ in rising)
    lowest = [car for car in rising if granted[car[0]] <= level + NO_KW]
    users: dict[int, float] = {}
    for _, _, rows in lowest:
        for row, share in rows:
            users[row] = users.get(row, 0) + share
    rise = min(
        *(max(room[row], 0) / count for row, count in users.items()),
        *(most - granted[name] for name, most, _ in lowest),
        *(granted[name] - level for name, _, _ in rising if granted[name] > level + NO_KW),
    )
    for name, _, _ in lowest:
        granted[name] += rise
    for row, count in users.items():
        room[row] -= rise * count
    full = {row for row in users if room[row] <= NO_KW}
    return [
        (name, most, rows)
        for name, most, rows in rising
        if granted[name] < most - NO_KW and (not full or full.isdisjoint(map(_ROW, rows)))
    ]


def by_rank(site: LiveSite, ranks: Mapping[str, tuple[float, ...]]) -> dict[str, float]:
    """Serve cars in order of rank, lowest first. Those of one rank share equally."""
    room, cars = site.room_kw(), site.state.cars
    granted: dict[str, float] = {}
    most_kw = None
    if site.kind == "parking" and len(ranks) > MANY_CARS:
        # Those that will be full in this step all end with it.
        hours = (site.step_after(site.now) - site.now) / HOUR
        most_kw = {name: cars[name].remaining_kwh / hours for name in ranks}
    # Among equals a car that is charging comes first, so a tie stops nobody.
    order = sorted(ranks, key=lambda name: (ranks[name], cars[name].kw == 0))
    for _, names in groupby(order, key=ranks.__getitem__):
        if room[0] <= NO_KW:
            break
        peers = [cars[name] for name in names]
        granted |= (in_turn if len(peers) == 1 else equally)(site, peers, room, most_kw)
    return granted
