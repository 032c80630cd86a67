"""From a file of any supported sort to a table."""

import re

from chargeyard.formats.archives import ZIP_MARK
from chargeyard.formats.files import parse_document
from chargeyard.formats.reading import Reading
from chargeyard.formats.source import Source
from chargeyard.formats.tables.delimited import text_table
from chargeyard.formats.tables.grid import Score, Table
from chargeyard.formats.tables.nested import document_table
from chargeyard.model.errors import invalid

_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"


def opening(source: Source) -> str:
    """The first few characters, which tell JSON and XML from a table."""
    head = source.data[:2048].decode(source.marked_encoding or "utf-8", errors="ignore")
    return head.lstrip("\ufeff \t\r\n")


def is_document(source: Source) -> bool:
    """Whether a file is JSON or YAML rather than a table."""
    named = re.search(r"\.(json|ya?ml)(\.gz)?$", source.name, re.IGNORECASE)
    return bool(named or re.match(r"\{|\[\s*[{\[\]]", opening(source)))


def load_table(source: Source, kind: str, score: Score, reading: Reading) -> Table:
    """The table of `kind`, such as "trips", in delimited text, a workbook, JSON or YAML."""
    if source.data.startswith((ZIP_MARK, _OLD_EXCEL_MARK)):
        from chargeyard.formats.tables.workbook import workbook_table

        return workbook_table(source, kind, score, reading)
    if is_document(source):
        document = parse_document(source, reading.encoding)
        return document_table(source.name, kind, document, score, reading)
    if re.match(r"<(\?xml|!doctype|html)", opening(source), re.IGNORECASE):
        raise invalid(source.name, "is XML or a web page, not a table")
    return text_table(source, score, reading)
