"""A live site in memory, and how it is read from the store."""

from dataclasses import dataclass
from functools import lru_cache

from chargeyard.live.answer import Alert, Answer, Setpoint
from chargeyard.live.config import SiteConfig
from chargeyard.live.dispatcher import Dispatcher
from chargeyard.live.events import parse_events
from chargeyard.live.site.state import MAX_OPEN, SiteState
from chargeyard.model.parse import parse
from chargeyard.runtime.logs import log
from chargeyard.runtime.store import unpack
from chargeyard.solvers.run import clock
from chargeyard.v1 import dispatch_state_pb2 as pb
from chargeyard.v1.records_pb2 import ReadingsRecord
from chargeyard.wire.bridge import to_data
from chargeyard_dispatch.journal import Journal
from chargeyard_dispatch.repository import Stored

Announced = tuple[frozenset[Setpoint], str, list[Alert]]  # setpoints, fallback and alerts


@dataclass
class Loaded:
    """A site as of the write with this mark."""

    dispatcher: Dispatcher
    journal: Journal
    mark: str = ""
    version: int = 0
    readings: int = 0  # stored since the journal's last record
    announced: Announced | None = None  # as last logged
    setpoints: bytes | None = None  # a serialised SiteUpdate that holds nothing else
    published_at: float = 0.0  # when this process last wrote it; 0 if it was only loaded
    totals_at: float = 0.0  # when the figures for monitoring were last stored


def loaded_from(stored: Stored) -> Loaded:
    """The site with every stored reading applied."""
    journal = Journal(stored.snapshot, stored.patches)
    dispatcher = dispatcher_of(_config(stored.config), journal.state())
    announced, count = announced_by(dispatcher.answer()), 0
    for data in stored.readings:
        record = unpack(data, ReadingsRecord)
        result = dispatcher.note(parse_events(map(to_data, record.events)), record.now)
        # After an upgrade a reading may lead to a turn, which the next write must then store.
        count += MAX_OPEN if isinstance(result, Answer) else len(record.events)
    dispatcher.settle()
    return Loaded(dispatcher, journal, stored.mark, stored.version, count, announced)


def dispatcher_of(config: SiteConfig, state: SiteState) -> Dispatcher:
    """A dispatcher that keeps to its time budget, and logs a policy's failures."""

    def failed(error: Exception) -> None:
        log.error("policy failed", site=config.site.id, policy=config.policy, exc_info=error)

    return Dispatcher(config, state, stopwatch=clock, on_error=failed)


def announced_by(answer: Answer) -> Announced:
    """What watchers must hear of whenever it changes."""
    return frozenset(answer.setpoints), answer.fallback, answer.alerts


@lru_cache(maxsize=256)
def _config(record: bytes) -> SiteConfig:
    return parse(SiteConfig, to_data(unpack(record, pb.SiteConfig)))
