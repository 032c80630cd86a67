"""Reservations by phase: each keeps its block if its charger's phases carry it, or gets another."""

import math
from collections.abc import Iterable, Iterator, Mapping

from chargeyard.model import Booking, Problem, Reservation, Unserved, UnservedReason, tolerance
from chargeyard.model.charge import Charge
from chargeyard.model.limit_rows import Rows
from chargeyard.model.phases import Coupling, connect
from chargeyard.solvers.method import Draft
from chargeyard.solvers.phases.room import NO_CURRENT, BlockRoom, phase_grid

Socket = tuple[Coupling, Rows]  # a charger's powers, and the limits that it weighs on


def best_block(
    room: BlockRoom,
    rules: Booking,
    request: Reservation,
    stay: tuple[float, float],
    sockets: Mapping[str, Socket],
    step_hours: float,
) -> Charge | None:
    """The most profitable block that fits on one of these chargers, and of those the cheapest."""
    # Like chargers on the same phases have the same room, so one speaks for all.
    unlike = {(c, tuple(rows)): name for name, (c, rows) in reversed(list(sockets.items()))}
    for kw, steps in _shapes(rules, request, step_hours):
        openings = [
            (opening, -float(room.free_kw(sockets[name][1]).clip(max=1e9).sum()), name)
            for (coupling, _), name in unlike.items()
            if coupling.gives(kw)
            and (opening := room.cheapest(sockets[name][1], kw, steps * step_hours, *stay))
        ]
        if openings:
            opening, _, name = min(openings)
            return Charge(opening.start, opening.start + steps * step_hours, kw, name)
    return None


def _shapes(rules: Booking, request: Reservation, step_hours: float) -> Iterator[tuple[float, int]]:
    """Each rate and number of steps that serves the request, the most profitable first."""
    shapes, wanted, weight = [], request.energy_kwh, rules.completion_weight
    least = wanted if request.min_energy_kwh is None else request.min_energy_kwh
    for kw in rules.rates_kw:
        if request.max_charge_kw is None or kw <= request.max_charge_kw + tolerance.KW / 2:
            shares = sorted(rules.completion_steps)
            fewest, most, *stepped = (
                max(math.ceil(kwh / (kw * step_hours) - 1e-9), 1)
                for kwh in (least, wanted, *(share * wanted for share in shares))
            )
            lengths = dict(zip(stepped, shares, strict=True)) or {
                steps: steps / most for steps in range(fewest, most + 1)
            }
            gentle = (1 - weight) * rules.gentle_kw / kw
            shapes += [(weight * share + gentle, kw, steps) for steps, share in lengths.items()]
    return (shape[1:] for shape in sorted(shapes, reverse=True))


def rebook(problem: Problem, draft: Draft, frugal: bool) -> Draft:
    """A valid draft. If `frugal`, all first get their least, so that as many as possible fit."""
    assert problem.booking is not None
    book = _Book(problem, problem.booking)
    requests = sorted(problem.booking.reservations, key=lambda request: request.arrival)
    planned = {name: charges[0] for name, charges in draft.charges.items() if charges}
    if frugal:
        book.place_least(sorted(requests, key=lambda request: request.departure))
    for request in requests:
        if request.id in planned and not frugal:
            book.keep(request, planned[request.id])
    for request in sorted(requests, key=lambda r: (r.id not in planned, r.energy_kwh)):
        if frugal or request.id not in book.blocks:
            book.place(request, book.rules)
    known = {row.id: row for row in draft.unserved}
    unserved = [
        known.get(r.id) or Unserved(id=r.id, reason=UnservedReason.NO_POWER, detail=NO_CURRENT)
        for r in problem.booking.reservations
        if r.id not in book.blocks
    ]
    return Draft({name: [block] for name, block in book.blocks.items()}, unserved=unserved)


class _Book:
    """The blocks so far, and the chargers that their cars hold."""

    def __init__(self, problem: Problem, rules: Booking) -> None:
        self.rules, self._horizon, site = rules, problem.horizon, problem.site
        at, hours = problem.horizon.hours_at, problem.horizon.hours
        self._stays = {r.id: (at(r.arrival), at(r.departure)) for r in rules.reservations}
        grid, limits, room_kw = phase_grid(problem, list(self._stays.values()))
        self._room, self._hours = BlockRoom(grid.edges, grid.price, room_kw), hours
        self._own: Socket = connect(site, None, None), limits.of(0)
        self._sockets: dict[str, Socket] = {}
        for charger in site.chargers:
            coupling, circuit = connect(site, charger, None), grid.wiring.number(charger.circuit_id)
            self._sockets[charger.id] = coupling, limits.of(circuit, coupling.phases)
        self._parked: dict[str | None, set[str]] = {}
        self.blocks: dict[str, Charge] = {}

    def keep(self, request: Reservation, block: Charge) -> None:
        """Give the request this very block, on its planned charger if it can be."""
        free = self._free(request)
        for name in sorted(free, key=lambda name: name != block.charger_id):
            coupling, rows = free[name]
            if coupling.gives(block.kw) and self._room.fits(rows, block.kw, *block[:2]):
                self._hold(request, block._replace(charger_id=name))
                return

    def place_least(self, requests: Iterable[Reservation]) -> None:
        """Give each the least that counts as serving it."""
        shares = self.rules.completion_steps
        rules = self.rules.model_copy(update={"completion_steps": (min(shares),) if shares else ()})
        for request in requests:
            least_kwh = None if shares else request.min_energy_kwh
            less = {"energy_kwh": least_kwh or request.energy_kwh}
            self.place(request.model_copy(update=less), rules)

    def place(self, request: Reservation, rules: Booking) -> None:
        """Give the request the best block that fits, in place of any that it has."""
        if old := self.blocks.pop(request.id, None):
            self._room.take(self._rows(old), -old.kw, *old[:2])
            self._parked[old.charger_id].discard(request.id)
        arrival, departure = self._stays[request.id]
        stay, step = (max(arrival, 0.0), min(departure, self._hours)), self._horizon.step_hours
        if block := best_block(self._room, rules, request, stay, self._free(request), step) or old:
            self._hold(request, block)

    def _free(self, request: Reservation) -> dict[str, Socket]:
        arrival, departure = self._stays[request.id]
        return {
            name: socket
            for name, socket in (self._sockets or {request.id: self._own}).items()
            if not any(
                self._stays[other][0] < departure and arrival < self._stays[other][1]
                for other in self._parked.get(name, ())
            )
        }

    def _hold(self, request: Reservation, block: Charge) -> None:
        self.blocks[request.id] = block
        self._parked.setdefault(block.charger_id, set()).add(request.id)
        self._room.take(self._rows(block), block.kw, *block[:2])

    def _rows(self, block: Charge) -> Rows:
        return self._sockets.get(block.charger_id or "", self._own)[1]
