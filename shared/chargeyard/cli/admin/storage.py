"""Direct access to the store, for the commands that no token can give the right to."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING

from chargeyard.cli.output import say

if TYPE_CHECKING:
    from chargeyard.runtime.store import Store

# A backup of a large store is one long answer.
_TIMEOUT_SECONDS = 600


def store_at(
    data: Path, *, create: bool = False, alone: bool = False
) -> "AbstractContextManager[Store]":
    """The store at CHARGEYARD_REDIS_URL or else in the data folder, running or not."""
    from chargeyard.model.errors import invalid
    from chargeyard.runtime.settings import Settings
    from chargeyard.stack import embedded
    from chargeyard.stack.local import opened_store

    settings = Settings.load().model_copy(update={"store_timeout_seconds": _TIMEOUT_SECONDS})
    if not (settings.redis_url or embedded.exists_in(data)):
        if not create:
            raise invalid("--data", f"{data} holds no store, and CHARGEYARD_REDIS_URL is not set")
        say(f"{data.resolve()} holds no store yet. If you meant another, give its --data.")
    return opened_store(settings, data, say, alone=alone)
