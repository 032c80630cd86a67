"""Telling that the embedded store's files have lost something, and mending what can be.

The store keeps a base file, append-only files that follow it, and a manifest that lists them. It
drops a cut-off end and starts empty without a manifest, both with no word but in its log.
"""

import json
import mmap
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from chargeyard.model import ChargeyardError

_FILES = "appendonlydir"
_MANIFEST = "appendonly.aof.manifest"
_SIZES = "store-sizes.json"  # as last seen, since a file cut between two writes looks whole
_EMPTY_BASE_BYTES = 128
_NAME = re.compile(r"appendonly\.aof\.(\d+)\.(base|incr)\.(?:rdb|aof)")
_LENGTH = re.compile(rb"([*$])(\d{1,10})\r\n")
_NOTE = re.compile(rb"#(?:TS:(\d{1,10}))?[^\n]{0,100}\n")
_LIVE_SITE = re.compile(rb"\r\nchargeyard:live:([\w%.~-]+)\r\n")


class _Sound(NamedTuple):
    """How far an append-only file holds whole writes, and when the last was made."""

    size: int
    time: datetime | None


def sizes(folder: Path) -> dict[str, int]:
    """The bytes in each of the store's files."""
    found = {}
    for file in (folder / _FILES).glob("appendonly.aof.*.*.*"):
        with suppress(FileNotFoundError):  # The store may be replacing it.
            found[file.name] = file.stat().st_size
    return found


def remember_sizes(folder: Path) -> None:
    """Note what the files hold now, for `losses` to compare with at the next start."""
    with suppress(OSError):  # A full disk is no reason to stop serving.
        if (now := sizes(folder)) and now != remembered_sizes(folder):
            (draft := folder / f".{_SIZES}").write_text(json.dumps(now))
            draft.replace(folder / _SIZES)


def remembered_sizes(folder: Path) -> dict[str, int]:
    """What `remember_sizes` last saw, if anything."""
    try:
        return {str(k): int(v) for k, v in json.loads((folder / _SIZES).read_text()).items()}
    except (OSError, ValueError, TypeError, AttributeError):
        return {}


def refuse_unlisted(folder: Path) -> None:
    """Refuse to start the store on files that its manifest would have it ignore and overwrite."""
    listed, kinds = set(map(_kind, _listed(folder))), set(map(_kind, sizes(folder))) - {""}
    # A first start that is cut short leaves files with nothing in them, and no manifest.
    used = remembered_sizes(folder) or any(
        size > _EMPTY_BASE_BYTES if _kind(name) == "base" else size
        for name, size in sizes(folder).items()
    )
    if used and kinds - listed:
        cause = "does not list them" if (folder / _FILES / _MANIFEST).exists() else "is gone"
        raise needs_repair(folder, f"the store's files are there, but their manifest {cause}")


def needs_repair(folder: Path, cause: str) -> ChargeyardError:
    """The error for a store that must not or will not start."""
    command = f"chargeyard repair --data {folder}"
    return ChargeyardError(
        f"{cause}. Nothing has been changed. `{command}` keeps a copy and mends it"
    )


def faults(folder: Path) -> Iterator[str]:
    """What keeps the store from reading its files. It reads them all, so it takes a while."""
    found = sizes(folder)
    for name in _listed(folder):
        if name not in found:
            yield f"its file {name} is gone"
        elif _kind(name) == "incr" and (sound := _sound(folder, name)).size < found[name]:
            lost = _lost(found[name] - sound.size, sound)
            yield f"its append only file {name} is damaged: {lost}"


def losses(folder: Path, before: dict[str, int], remembered: dict[str, int]) -> Iterator[str]:
    """What a store that has just started lacks, by its files' sizes before and when last seen."""
    if remembered and not before:
        yield f"the store's files in {folder / _FILES} are gone, and it has started empty"
    for name, size in sizes(folder).items():
        if _kind(name) != "incr" or name not in before:
            continue
        if before[name] < remembered.get(name, 0):
            lost = _lost(remembered[name] - size, _sound(folder, name))
            yield f"the store's file {name} has been cut short: {lost}. A backup may have them"
        elif size < before[name]:
            lost = _lost(before[name] - size, _sound(folder, name))
            yield (
                f"the store's file {name} was cut short in mid-write: {lost}. After a crash, "
                "that is only a write that was never acknowledged"
            )


def repair(folder: Path) -> list[str]:
    """Keep all that is sound, so that the store can start. Returns what was done and lost."""
    found, listed = sizes(folder), _listed(folder)
    names = _in_use(found, listed)
    if not any(_kind(name) == "base" for name in names):
        raise ChargeyardError("the store's base file is gone: restore a backup into a new folder")
    ends = ((name, _sound(folder, name)) for name in names if _kind(name) == "incr")
    broken = next(((name, sound) for name, sound in ends if sound.size < found[name]), None)
    if names == listed and broken is None:
        return []
    copy = folder / f"{_FILES}.before-repair-{datetime.now(UTC):%Y%m%dT%H%M%S%f}"
    shutil.copytree(folder / _FILES, copy)
    os.sync()
    said = [f"Kept a copy of the files in {copy}."]
    said += [f"{name} is gone, with every write in it." for name in listed if name not in found]
    if broken is not None:
        name, sound = broken
        later, names = names[names.index(name) + 1 :], names[: names.index(name) + 1]
        dropped = _tail(copy / name, sound.size) + b"".join(_tail(copy / n, 0) for n in later)
        os.truncate(folder / _FILES / name, sound.size)
        for each in later:
            (folder / _FILES / each).unlink()
        said.append(f"Cut {name} where it is damaged: {_lost(len(dropped), sound)}.")
        if sites := sorted({unquote(site.decode()) for site in _LIVE_SITE.findall(dropped)}):
            said.append(f"They held events of the live sites {', '.join(sites[:20])}.")
    if names != listed:
        lines = (f"file {name} seq {_number(name)} type {_kind(name)[0]}\n" for name in names)
        (folder / _FILES / _MANIFEST).write_text("".join(lines))
        said.append("Wrote a new manifest of the files that are there.")
    if broken is not None:
        remember_sizes(folder)
    return said


def _in_use(found: dict[str, int], listed: list[str]) -> list[str]:
    """The base file and those that follow it: by the manifest or, failing that, by their names."""
    if {"base", "incr"} <= set(map(_kind, listed)):
        return [name for name in listed if name in found]
    bases, later = (
        sorted((n for n in found if _kind(n) == k), key=_number) for k in ("base", "incr")
    )
    # Two bases are left by a rewrite that had finished, and the newer holds all but the last file.
    return [*bases[-1:], *(later[-1:] if len(bases) > 1 else later)]


def _listed(folder: Path) -> list[str]:
    try:
        lines = (folder / _FILES / _MANIFEST).read_text(errors="replace").splitlines()
    except FileNotFoundError:
        return []
    rows = [re.fullmatch(r"file (\S+) seq \d+ type ([bih])( .*)?", line) for line in lines]
    return [row[1] for row in rows if row and row[2] != "h"] if all(rows) else []


def _kind(name: str) -> str:
    return found[2] if (found := _NAME.fullmatch(name)) else ""


def _number(name: str) -> int:
    return int(name.split(".")[2])


def _tail(file: Path, start: int) -> bytes:
    with file.open("rb") as opened:
        opened.seek(start)
        return opened.read()


def _lost(count: int, sound: _Sound) -> str:
    since = f"after {sound.time:%Y-%m-%d %H:%M:%S}Z" if sound.time else "at its end"
    return f"{count:,} bytes of writes {since} are lost"


def _sound(folder: Path, name: str) -> _Sound:
    """A transaction counts only once it has ended."""
    sound, at, time, in_transaction = _Sound(0, None), 0, None, False
    with (folder / _FILES / name).open("rb") as file:
        if not os.fstat(file.fileno()).st_size:
            return sound
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            while at < len(data):
                if note := _NOTE.match(data, at):
                    at, time = (
                        note.end(),
                        datetime.fromtimestamp(int(note[1]), UTC) if note[1] else time,
                    )
                    sound = sound if in_transaction else sound._replace(size=at)
                    continue
                if (command := _command(data, at)) is None:
                    break
                word, at = command
                if not (in_transaction := word == b"MULTI" or (in_transaction and word != b"EXEC")):
                    sound = _Sound(at, time)
    return sound


def _command(data: mmap.mmap, at: int) -> tuple[bytes, int] | None:
    """The name of the command at this place and where it ends, if it is whole."""
    if not (head := _LENGTH.match(data, at)) or head[1] != b"*":
        return None
    at, name = head.end(), b""
    for index in range(int(head[2])):
        if not (word := _LENGTH.match(data, at)) or word[1] != b"$":
            return None
        at = word.end() + int(word[2]) + 2
        if data[at - 2 : at] != b"\r\n":
            return None
        name = name if index else data[word.end() : at - 2].upper()
    return (name, at) if name.isalpha() else None
