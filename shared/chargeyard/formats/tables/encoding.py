"""The text of a table that may have been saved in a Windows code page."""

import re
from contextlib import suppress

from chargeyard.formats.source import Source

_CODE_PAGES = [f"cp{number}" for number in (*range(1250, 1259), 874, 932, 936, 949, 950)]
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
# Whole words outside ASCII, bytes that cp1252 lacks, or its symbols in the middle of a word.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|[a-z][\xa3\xb3\xb9\xbf][a-z]")
_CYRILLIC_WORD = re.compile("[\u0400-\u042f]?[\u0430-\u045f]+|[\u0400-\u042f]+")


def decode(source: Source, encoding: str | None) -> tuple[str, list[str]]:
    """The text, and a remark for the user if its encoding had to be inferred."""
    if not source.marked_encoding:
        # Text in a code page is hardly ever valid UTF-8, so `encoding` is for another file.
        with suppress(UnicodeDecodeError):
            return source.data.decode(), []
    if source.marked_encoding or encoding:
        return source.text(encoding, "save the file again, or name its --encoding"), []
    text = source.data.decode(errors="surrogateescape")
    strays = len(text) - len(source.data.decode(errors="ignore"))
    if len(text) - len(text.encode("ascii", errors="ignore")) >= 2 * strays:
        # UTF-8 into which another program wrote a few letters.
        page, text = "UTF-8 mixed with cp1252", _STRAY_BYTE.sub(_western, text)
    else:
        page = _code_page(source.data)
        text = source.text(page, "name the file's code page with --encoding")
    at = first.start() if (first := re.search(r"[^\0-\x7f]", text)) else 0
    sample = "".join(re.findall(r"\w*[^\0-\x7f]\w*", text[max(at - 20, 0) : at + 21])[:1])
    return text, [f"read as {page} (if {sample!r} looks wrong, pass --encoding)"]


def _western(match: re.Match[str]) -> str:
    return match[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _code_page(data: bytes) -> str:
    """A detector is asked last: on a sheet with a few accents it is more often wrong than right."""
    if not _NOT_WESTERN.search(data):
        return "cp1252"
    words = re.findall(r"[^\0-\x7f]+", data[: 2**20].decode("cp1251", errors="replace"))
    if all(_CYRILLIC_WORD.fullmatch(word) for word in words if len(word) > 2):
        return "cp1251" if any(len(word) > 3 for word in words) else "cp1250"
    from charset_normalizer import from_bytes

    best = from_bytes(data[: 2**20], cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
