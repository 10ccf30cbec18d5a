"""Decoding a text file whose encoding nobody recorded."""

from __future__ import annotations

import codecs

from regime_engine import limits
from regime_engine.errors.data import NotATable
from regime_engine.places import Place
from regime_engine.tables.formats.sheet import too_large

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_SAMPLE = 4096
_OTHER_FORMATS = (b"%PDF", b"\x1f\x8b", b"\x89PNG", b"\xff\xd8\xff", b"{\\rtf")


def decoded(content: bytes, file: str) -> str:
    """The text, with its line ends made `\\n`."""
    if len(content) > limits.DATA_BYTES:
        raise too_large(file)
    try:
        text = _decoded(content)
    except UnicodeDecodeError:
        text = None
    if text is None or "\0" in text or content.startswith(_OTHER_FORMATS):
        raise NotATable(
            f"`{file}` is not a workbook, and has bytes in it that are not text.",
            Place(file),
            "Save the table as CSV, TSV, xlsx, xls or ods. If it is one already, it is damaged: fetch it again.",
        )
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _decoded(content: bytes) -> str:
    for marks, encoding in _MARKS:
        if content.startswith(marks):
            return content.decode(encoding)
    sample = content[:_SAMPLE]
    for high_bytes, encoding in ((sample[1::2], "utf-16-le"), (sample[::2], "utf-16-be")):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return content.decode(encoding)
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
