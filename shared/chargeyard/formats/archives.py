"""Zip archives, opened within limits on what they unpack to."""

import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from chargeyard.formats.source import Packing, Source, read_capped
from chargeyard.model.errors import InvalidInputError, invalid
from chargeyard.model.limits import MAX_BYTES

ZIP_MARK = b"PK\x03\x04"
_MAX_MEMBERS = 10_000
# Timetables, workbooks and tables pack about 10 to 1. A table's rows take longest to read.
_ARCHIVE_PACKING = Packing(100, 4 * 2**20)
_TABLE_PACKING = Packing(100, 2**18)
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    NotImplementedError,
    OSError,
    ValueError,
)


@contextmanager
def open_archive(content: Path | bytes, name: str, max_bytes: int) -> Iterator[zipfile.ZipFile]:
    """An archive that unpacks to at most `max_bytes`. Damage found later is bad input too.

    The sizes checked are those that the archive declares, and `zipfile` reads no further.
    """
    try:
        with zipfile.ZipFile(
            io.BytesIO(content) if isinstance(content, bytes) else content
        ) as zip_:
            _check_sizes(zip_.infolist(), name, max_bytes)
            yield zip_
    except InvalidInputError:
        raise
    except _DAMAGE as error:
        raise invalid(name, f"is not a readable zip archive: {error}") from None


def members(archive: zipfile.ZipFile) -> list[str]:
    """The files in an archive, without the hidden ones that macOS adds."""
    return [
        info.filename
        for info in archive.infolist()
        if not info.is_dir() and not PurePosixPath(info.filename).name.startswith(".")
    ]


def unzipped(source: Source) -> Source:
    """The file inside an archive of one file, as markets deliver them; else `source` itself."""
    packed_size = source.packed_size or len(source.data)
    inner = _only_member(source) if source.data.startswith(ZIP_MARK) else source
    _TABLE_PACKING.check(len(inner.data), packed_size, source.name)
    return inner


def _only_member(source: Source) -> Source:
    with open_archive(source.data, source.name, 4 * MAX_BYTES) as archive:
        names = members(archive)
        if {"[Content_Types].xml", "mimetype"} & set(names):
            return source
        if len(names) != 1:
            raise invalid(source.name, f"holds {len(names)} files: unpack it and name one of them")
        with archive.open(names[0]) as member:
            return Source(source.name, read_capped(member, source.name))


def _check_sizes(infos: list[zipfile.ZipInfo], name: str, max_bytes: int) -> None:
    size = sum(info.file_size for info in infos)
    if len(infos) > _MAX_MEMBERS:
        raise invalid(name, f"holds {len(infos):,} files; the limit is {_MAX_MEMBERS:,}")
    if any(info.flag_bits & 1 for info in infos):
        raise invalid(name, "is protected by a password: unpack it first")
    if size > max_bytes:
        raise invalid(name, f"unpacks to {size >> 20:,} MiB; the limit is {max_bytes >> 20:,} MiB")
    _ARCHIVE_PACKING.check(size, sum(info.compress_size for info in infos), name)
