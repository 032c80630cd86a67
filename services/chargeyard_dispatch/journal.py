"""A site's state as it is stored: a snapshot, patches since, and meter readings since the last.

A patch is the difference between two states as JSON, so it covers whatever fields the state has.
Readings that changed no setpoint are kept as they came, which takes no look at the other cars.
"""

import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

from pydantic_core import from_json, to_json

from chargeyard.live.site.state import SiteState
from chargeyard.runtime.store import pack, unpack
from chargeyard.v1.dispatch_state_pb2 import LiveStateRecord

# Release 1.0 would take the snapshot for the whole state, so it is told that it cannot read it.
_FORMAT_VERSION = 2
# Loading a site applies every patch, so a snapshot follows when they outweigh this many.
_SNAPSHOTS_WORTH = 4
_MOST_PATCHES = 200
_SMALL_BYTES = 24_000  # of JSON: packed, that is less than a block of the disk, so no patch pays
_ABSENT = object()
_QUICKEST = 1  # zlib's level

Tree = dict[str, Any]


class StateWrite(NamedTuple):
    """A record that replaces all before it, or one that follows the patches."""

    snapshot: bytes = b""
    patch: bytes = b""


class Journal:
    """Knows the state that the stored snapshot and patches add up to."""

    def __init__(self, snapshot: bytes = b"", patches: Sequence[bytes] = ()) -> None:
        self._json, self._room_bytes, self._patches = b"", 0, len(patches)
        self._tree: Tree | None = None  # the same, once it has been needed
        # Nothing may be stored after a snapshot of release 1.0, which that would go on reading.
        self.extensible = False
        if snapshot:
            record = unpack(snapshot, LiveStateRecord)
            self._json, self.extensible = (
                record.json or zlib.decompress(record.deflated),
                not record.json,
            )
            self._room_bytes = _SNAPSHOTS_WORTH * len(snapshot) - sum(map(len, patches))
        if patches:
            self._tree = tree = from_json(self._json)
            for patch in patches:
                _patch(tree, from_json(zlib.decompress(unpack(patch, LiveStateRecord).patch)))
            self._json = to_json(tree)

    def state(self) -> SiteState:
        """A new copy of the state."""
        return SiteState.load(self._json)

    def write(self, state: SiteState) -> StateWrite:
        """The record that brings the store up to `state`. The journal takes it to be stored."""
        old, self._json = self._json, state.dump()
        room = self.extensible and self._room_bytes > 0 and self._patches < _MOST_PATCHES
        if room and len(self._json) > _SMALL_BYTES:
            before, self._tree = self._tree or from_json(old), from_json(self._json)
            patch = zlib.compress(to_json(_difference(before, self._tree or {})), _QUICKEST)
            record = pack(LiveStateRecord(patch=patch), _FORMAT_VERSION)
            self._room_bytes, self._patches = self._room_bytes - len(record), self._patches + 1
            return StateWrite(patch=record)
        deflated = zlib.compress(self._json, _QUICKEST)
        record = pack(LiveStateRecord(deflated=deflated), _FORMAT_VERSION)
        self._room_bytes, self._patches = _SNAPSHOTS_WORTH * len(record), 0
        self._tree, self.extensible = None, True
        return StateWrite(snapshot=record)


def _difference(old: Tree, new: Tree) -> Tree:
    """By key that differs: `[]` if it has gone, `[value]` if it is new, or a difference within."""
    found: Tree = {name: [] for name in old.keys() - new.keys()}
    for name, value in new.items():
        before = old.get(name, _ABSENT)
        # Order counts, as in the cars' order of arrival, but equality does not see it.
        if value == before and (type(value) is not dict or to_json(value) == to_json(before)):
            continue
        within = type(value) is type(before) is dict and _in_order(before, value)
        found[name] = _difference(before, value) if within else [value]
    return found


def _in_order(old: Tree, new: Tree) -> bool:
    """Whether dropping keys and adding others at the end turns the one into the other."""
    if (names := list(new)) == list(old):
        return True
    kept = [name for name in old if name in new]
    return names[: len(kept)] == kept


def _patch(tree: Tree, difference: Tree) -> None:
    for name, change in difference.items():
        if isinstance(change, dict):
            _patch(tree[name], change)
        elif change:
            tree[name] = change[0]
        else:
            del tree[name]
