"""Direct access to the store, for the commands that no token can give the right to."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from chargeyard.runtime.store import Store

# A backup of a large store is one long answer.
_TIMEOUT_SECONDS = 600


def store_at(data: Path, *, create: bool = False) -> "AbstractContextManager[Store]":
    """The store at CHARGEYARD_REDIS_URL or else in the data folder, running or not."""
    from chargeyard.model.errors import invalid
    from chargeyard.runtime.settings import Settings
    from chargeyard.runtime.stack import opened_store

    settings = Settings.load().model_copy(update={"store_timeout_seconds": _TIMEOUT_SECONDS})
    if not (create or settings.redis_url or (data / "lock").exists()):
        raise invalid("--data", f"{data} is no stack's folder, and CHARGEYARD_REDIS_URL is not set")
    return opened_store(settings, data)
