"""The bytes and text of an input file, however it was packed and encoded."""

import codecs
import gzip
import io
import os
import re
import sys
import zlib
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, Protocol

from chargeyard.model.errors import InvalidInputError, invalid
from chargeyard.model.limits import MAX_BYTES

Location = str | os.PathLike[str]


class Packing(NamedTuple):
    """How many times its size a file may unpack to, once that is more than `harmless_bytes`."""

    ratio: int
    harmless_bytes: int

    def check(self, size: int, packed_size: int, name: str) -> None:
        """Refuse a small file that unpacks to a large one."""
        if size > max(self.harmless_bytes, self.ratio * packed_size):
            amount = f"{size >> 20:,} MiB" if size >> 20 else f"{size >> 10:,} KiB"
            cause = f"unpacks to {amount}, over {self.ratio} times its size"
            raise invalid(name, f"{cause}: remove empty and repeated rows, or unpack it first")


# A problem with thousands of like vehicles packs about 100 to 1, and blank lines 1,000 to 1.
_GZIP_PACKING = Packing(400, 2**20)
# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


class _Readable(Protocol):
    def __hash__(self) -> int: ...

    def read(self, size: int, /) -> bytes: ...


@dataclass(frozen=True)
class Source:
    """A file's unpacked content, and the name that messages call it by."""

    name: str
    data: bytes
    packed_size: int | None = None

    @property
    def marked_encoding(self) -> str | None:
        """The Unicode encoding that a byte-order mark, or UTF-16's zero bytes, give away."""
        for mark, encoding in _MARKS:
            if self.data.startswith(mark):
                return encoding
        if re.match(rb"(?:[^\0]\0){2}", self.data):
            return "utf-16-le"
        return "utf-16-be" if re.match(rb"(?:\0[^\0]){2}", self.data) else None

    def text(self, encoding: str | None = None, remedy: str = "save the file as UTF-8") -> str:
        """The content in its marked encoding, else in `encoding`, else in UTF-8."""
        encoding = self.marked_encoding or encoding or "utf-8"
        try:
            return self.data.decode(encoding).lstrip("\ufeff")
        except (LookupError, ValueError) as error:
            if isinstance(error, UnicodeDecodeError):
                raise self._undecodable(error, encoding, remedy) from None
            raise invalid(self.name, f"unknown text encoding {encoding!r}") from None

    def _undecodable(self, error: UnicodeDecodeError, encoding: str, remedy: str) -> Exception:
        line = self.data.count(b"\n", 0, error.start) + 1
        cause = f"the byte 0x{self.data[error.start]:02X} is not {encoding.upper()} text"
        return invalid(f"{self.name}:{line}", f"{cause}: {remedy}")


def read_source(path: Location) -> Source:
    """Read a file, or standard input for `-`, and undo gzip. Refuses more than `MAX_BYTES`."""
    name = "standard input" if os.fspath(path) == "-" else os.fspath(path)
    try:
        if os.fspath(path) == "-":
            data = _whole(sys.stdin.buffer, name)
        else:
            with Path(path).open("rb") as file:
                if os.fstat(file.fileno()).st_size > MAX_BYTES:
                    raise _too_large(name)
                data = read_capped(file, name)
    except OSError as error:
        raise invalid(name, f"cannot be read: {error.strerror or error}") from None
    return Source(name, _gunzip(data, name) if data.startswith(b"\x1f\x8b") else data, len(data))


@lru_cache(maxsize=1)
def _whole(stream: _Readable, name: str) -> bytes:
    """A stream's content, also for a reader that looks at it twice."""
    return read_capped(stream, name)


def read_capped(stream: _Readable, name: str) -> bytes:
    """All of a stream, which is dropped as soon as it passes the size limit."""
    chunks, size = [], 0
    while chunk := stream.read(2**20):
        if (size := size + len(chunk)) > MAX_BYTES:
            raise _too_large(name)
        chunks.append(chunk)
    return b"".join(chunks)


def _gunzip(data: bytes, name: str) -> bytes:
    try:
        content = read_capped(gzip.GzipFile(fileobj=io.BytesIO(data)), name)
    except (OSError, EOFError, zlib.error) as error:
        raise invalid(name, f"is a damaged gzip file: {error}") from None
    _GZIP_PACKING.check(len(content), len(data), name)
    return content


def _too_large(name: str) -> InvalidInputError:
    return invalid(name, f"holds more than the limit of {MAX_BYTES // 2**20} MiB")
