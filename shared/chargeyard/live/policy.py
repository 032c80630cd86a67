"""What a live policy is: the contract that each file in the registry fulfils."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from chargeyard.live.answer import Block
from chargeyard.live.site.state import NEVER, Car
from chargeyard.live.site.view import LiveSite
from chargeyard.model import Fault, Problem, UnservedReason
from chargeyard.solvers.features import Feature


class Refusal(NamedTuple):
    """Why a reservation or a trip cannot be served."""

    reason: UnservedReason
    detail: str


@dataclass
class Orders:
    """What a policy wants. The safety layer grants as much of it as is safe.

    `kw` holds every car that is to charge, most important first: any cut falls on the last. The
    other mappings hold changes only. A booked car follows its promise and needs no `kw`.
    """

    kw: dict[str, float] = field(default_factory=dict)
    chargers: dict[str, str | None] = field(default_factory=dict)  # by car; None frees its charger
    vehicles: dict[str, str | None] = field(default_factory=dict)  # by trip
    promises: dict[str, Block] = field(default_factory=dict)  # by reservation
    refusals: dict[str, Refusal] = field(default_factory=dict)  # by trip or reservation
    outlook: list[Block] = field(default_factory=list)  # the charging load that it expects
    delays: dict[str, float] = field(default_factory=dict)  # by trip: when its vehicle is charged
    plan_wanted: str = ""  # why the rest of the day should be planned again, off the event's path
    wake_at: float = NEVER  # when it wants its next turn, if that is before the next step


class OutOfTimeError(Exception):
    """A policy has spent its time budget, and leaves this turn to the safe rule."""


class Foresight(Enum):
    """What a replay tells a fleet policy ahead of time."""

    NOTHING = auto()
    DEPARTURES = auto()
    PLAN = auto()  # the timetable and a day-ahead plan


@dataclass(frozen=True)
class Policy:
    """A way to run one kind of site. A policy's module exports one, named `POLICY`.

    `decide` has a turn after each event that matters, at each step, and when a car is full or a
    limit or price changes. It keeps nothing outside `state.policy`, where `learn` also notes what
    a past day teaches. With `queue`, waiting cars get the free chargers before each turn, lowest
    key first.
    """

    decide: Callable[[LiveSite], Orders]
    honours: Feature
    objections: Callable[[Problem], Iterable[Fault]] = lambda _: ()
    learn: Callable[[LiveSite, Problem], None] | None = None
    queue: Callable[[LiveSite, Car], float] | None = None
    foresight: Foresight = Foresight.NOTHING
