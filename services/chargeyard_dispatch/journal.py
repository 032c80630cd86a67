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
_QUICKEST = 1  # zlib's level

Tree = dict[str, Any]


class StateWrite(NamedTuple):
    """A record that replaces all before it, or one that follows the patches."""

    snapshot: bytes = b""
    patch: bytes = b""


class Journal:
    """Knows the state that the stored snapshot and patches add up to."""

    def __init__(self, snapshot: bytes = b"", patches: Sequence[bytes] = ()) -> None:
        self._tree: Tree = {}
        self._room_bytes, self._patches = 0, len(patches)
        if snapshot:
            record = unpack(snapshot, LiveStateRecord)
            self._tree = from_json(record.json or zlib.decompress(record.deflated))
            for patch in patches:
                _patch(self._tree, from_json(zlib.decompress(unpack(patch, LiveStateRecord).patch)))
            if record.deflated:
                self._room_bytes = _SNAPSHOTS_WORTH * len(snapshot) - sum(map(len, patches))

    @property
    def extensible(self) -> bool:
        """Whether anything may be stored after the snapshot: not after one of release 1.0."""
        return bool(self._room_bytes or self._patches)

    def state(self) -> SiteState:
        """A new copy of the state."""
        return SiteState.load(to_json(self._tree))

    def write(self, state: SiteState) -> StateWrite:
        """The record that brings the store up to `state`. The journal takes it to be stored."""
        data = state.dump()
        old, self._tree = self._tree, from_json(data)
        if self._room_bytes > 0 and self._patches < _MOST_PATCHES:
            patch = zlib.compress(to_json(_difference(old, self._tree)), _QUICKEST)
            record = pack(LiveStateRecord(patch=patch), _FORMAT_VERSION)
            self._room_bytes, self._patches = self._room_bytes - len(record), self._patches + 1
            return StateWrite(patch=record)
        record = pack(LiveStateRecord(deflated=zlib.compress(data, _QUICKEST)), _FORMAT_VERSION)
        self._room_bytes, self._patches = _SNAPSHOTS_WORTH * len(record), 0
        return StateWrite(snapshot=record)


def _difference(old: Tree, new: Tree) -> Tree:
    """By key that differs: `[]` if it has gone, `[value]` if it is new, or a difference within."""
    found: Tree = {name: [] for name in old if name not in new}
    for name, value in new.items():
        if name not in old:
            found[name] = [value]
        elif isinstance(value, dict) and isinstance(before := old[name], dict):
            # Order counts, as in the cars' order of arrival.
            if not _in_order(before, value):
                found[name] = [value]
            elif within := _difference(before, value):
                found[name] = within
        elif value != old[name]:
            found[name] = [value]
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
