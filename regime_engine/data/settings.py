"""Files of inputs, and files with one case in each row."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from itertools import islice

from regime_engine.data.documents import json_entries, toml_entries
from regime_engine.data.formats import is_workbook, open_sheets
from regime_engine.data.formats.delimited import SPACES
from regime_engine.data.formats.sheet import Row, Sheet, empty, within_memory
from regime_engine.data.formats.text import decoded
from regime_engine.data.listings import SAMPLE_ROWS, listed_cases, listed_inputs, lists_cases, lists_inputs
from regime_engine.data.literals import refuse_repeats
from regime_engine.data.table import Entry
from regime_engine.errors import listed
from regime_engine.errors.data import AmbiguousSheet, UnclosedQuote
from regime_engine.places import Place, Source

_TOML = re.compile(r"""(?!sep=)(?>(?:\s*+#.*+)*)\s*+(?:\[[\w."' ]+\]\s*\n|[\w.-]+ *=|"[^"\n]*" *=)""")


def read_inputs(content: bytes, file: str) -> list[Entry]:
    """The names and values of a TOML or JSON file, or of a table of two columns."""
    with within_memory(file):
        entries = None if is_workbook(content) else _document_entries(Source(file, decoded(content, file)))
        if entries is None:
            entries = listed_inputs(*_only_sheet(content, file, lists_inputs))
    refuse_repeats((entry.name, entry.place) for entry in entries)
    return entries


def read_cases(content: bytes, file: str) -> list[list[Entry]]:
    """One case for each row under a header row of names."""
    with within_memory(file):
        return listed_cases(*_only_sheet(content, file, lists_cases))


def _document_entries(source: Source) -> list[Entry] | None:
    start, name = source.text.lstrip()[:1], source.file.lower()
    if start == "{" or (start and name.endswith(".json")):
        return json_entries(source)
    if (start and name.endswith(".toml")) or _TOML.match(source.text):
        return toml_entries(source)
    return None


def _only_sheet(content: bytes, file: str, fits: Callable[[Sequence[Row]], bool]) -> tuple[Sheet, list[Row]]:
    """The likeliest split of a text file that fits, or the one sheet of a workbook that does."""
    heads: dict[Sheet, list[Row]] = {}
    for sheet in open_sheets(content, file):
        try:
            if not sheet.hidden and sheet.separator not in SPACES and (head := list(islice(sheet.rows(), SAMPLE_ROWS))):
                heads[sheet] = head
        except UnclosedQuote:
            # Under the wrong separator, sound quotation marks look stray.
            if not heads:
                raise
    if not heads:
        raise empty(file)
    fitting = [sheet for sheet, head in heads.items() if fits(head)] or list(heads)[:1]
    if len(fitting) > 1 and is_workbook(content):
        raise AmbiguousSheet(
            f"Sheets {listed(f'`{sheet.name}`' for sheet in fitting)} of `{file}` each hold names and values.",
            Place(file),
            "Hide the others, or save the one that you mean as a file of its own.",
        )
    return fitting[0], list(fitting[0].rows())
