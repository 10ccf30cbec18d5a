"""Opening a data file as sheets of rows. The bytes tell the format, as a file's name often misleads."""

from __future__ import annotations

from regime_engine import limits
from regime_engine.tables.formats.sheet import Sheet, too_large

_ZIP = b"PK\x03\x04"
_COMPOUND_DOCUMENT = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _COMPOUND_DOCUMENT))


def open_sheets(content: bytes, file: str) -> list[Sheet]:
    """A workbook's sheets, or else each way to split a text file into cells, the likeliest first."""
    if len(content) > limits.DATA_BYTES:
        raise too_large(file)
    if content.startswith(_COMPOUND_DOCUMENT):
        from regime_engine.tables.formats.xls import xls_sheets

        return xls_sheets(content, file)
    if content.startswith(_ZIP):
        from regime_engine.tables.formats import ods, package, xlsx

        archive = package.Package(content, file)
        return ods.ods_sheets(archive) if archive.has("content.xml") else xlsx.xlsx_sheets(archive)
    from regime_engine.tables.formats.delimited import delimited_sheets

    return delimited_sheets(content, file)
