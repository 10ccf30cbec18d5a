"""The zip archive of XML parts that holds an xlsx or ods workbook, read as a stream and within the limits."""

from __future__ import annotations

import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from xml.parsers import expat

from regime_engine import limits
from regime_engine.tables.formats.sheet import damaged, too_large

Attributes = dict[str, str]

_CHUNK = 1 << 16
_DEEPEST = 100_000
_LONGEST_TAG = 4_000_000
# What zipfile, zlib and expat raise on bad bytes, and what a handler raises on a part that breaks its schema.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, expat.ExpatError, EOFError, OSError, RuntimeError),
    *(ValueError, LookupError, ArithmeticError),
)


class Package:
    def __init__(self, content: bytes, file: str) -> None:
        self.file = file
        with self._reading():
            self._archive = zipfile.ZipFile(io.BytesIO(content))
        members = self._archive.infolist()
        # zipfile never gives more than a member's declared size, so the sizes can be trusted.
        if sum(member.file_size for member in members) > limits.DATA_BYTES:
            raise too_large(file)
        if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
            raise damaged(file)
        self._members = {member.filename.replace("\\", "/").lower(): member for member in members}

    def has(self, part: str) -> bool:
        return part.lower() in self._members

    def stream(
        self,
        part: str,
        start: Callable[[str, Attributes], None],
        end: Callable[[str], None] | None = None,
        text: Callable[[str], None] | None = None,
    ) -> Iterator[None]:
        """Feeds a part to the handlers, and pauses after each stretch so that the caller can take what they made."""
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, text
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        with self._reading(), self._archive.open(self._members[part.lower()]) as source:
            depth = 0
            while chunk := source.read(_CHUNK):
                # expat has no limits of its own. A rough count of open tags costs less than asking the handlers.
                depth += chunk.count(b"<") - 2 * chunk.count(b"</") - chunk.count(b"/>")
                if depth > _DEEPEST or source.tell() - parser.CurrentByteIndex > _LONGEST_TAG:
                    raise damaged(self.file)
                parser.Parse(chunk)
                yield
            parser.Parse(b"", True)
        yield

    def read(
        self,
        part: str,
        start: Callable[[str, Attributes], None],
        end: Callable[[str], None] | None = None,
        text: Callable[[str], None] | None = None,
    ) -> None:
        for _ in self.stream(part, start, end, text):
            pass

    def _refuse_doctype(self, *_: object) -> None:
        """No workbook has one, and its entities could expand without limit."""
        raise damaged(self.file)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except _DAMAGE as error:
            raise damaged(self.file) from error


@lru_cache(maxsize=256)
def local(name: str) -> str:
    """An XML name without its prefix, which each program chooses for itself."""
    return name.rpartition(":")[2]


def by_local_name(attributes: Attributes) -> Attributes:
    return {local(name): value for name, value in attributes.items()}
