"""A replay against a running dispatch service."""

import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from chargeyard.client.client import Client
from chargeyard.live.answer import Answer
from chargeyard.live.config import SiteConfig
from chargeyard.live.events import Event
from chargeyard.model import ChargeyardError
from chargeyard.simulation.replay import Connect, SiteLink
from chargeyard.v1 import dispatch_events_pb2, dispatch_state_pb2
from chargeyard.wire.bridge import to_message
from chargeyard.wire.updates import answer_of


@contextmanager
def replay_site(client: Client, replay_id: str | None = None) -> Iterator[Connect]:
    """Replays on a site of its own, so that no live one is touched, and removes it afterwards."""
    site_id, made = replay_id or f"replay-{secrets.token_hex(8)}", []

    def send(events: Sequence[Event]) -> Answer:
        messages = (to_message(event, dispatch_events_pb2.Event) for event in events)
        return answer_of(client.dispatch.report(site_id, *messages, patient=True).update)

    def connect(config: SiteConfig) -> SiteLink:
        named = to_message(config, dispatch_state_pb2.SiteConfig)
        named.site.id = site_id
        made.append(client.dispatch.put_site(named, only_if_new=True))
        return SiteLink(send, lambda: client.dispatch.get_rest_of_day(site_id))

    try:
        yield connect
    finally:
        if made:
            with suppress(ChargeyardError):
                client.dispatch.delete_site(site_id)
